"""A photo's integer programs and their solves, with just enough of the photo to draw them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from detangle_core.explain.outlines import Outline, contains, outline_of
from detangle_core.explain.question import MatchedTruth, PixelQuestion
from detangle_core.explain.stages import (
    NetworkEvidence,
    StageOutputs,
    evidence_of,
    stage_outputs_of,
)
from detangle_core.method.provenance import Provenance, provenance_of
from detangle_core.solver import NOBODY, Program, Solution

if TYPE_CHECKING:
    from detangle_core.method.assembly.problems import SolvedProblem
    from detangle_core.method.result import Result


OWNERSHIP_TERM = "ownership"
"""The key of the term through which the ownership evidence enters a problem's costs."""


class Region(NamedTuple):
    number: int  # its index in the pool, by which users know it
    area: int
    source: str
    outline: Outline


class CasePerson(NamedTuple):
    number: int
    x: float
    y: float
    radius: float


@dataclass(frozen=True, eq=False, kw_only=True)
class CaseProblem:
    """One problem. `regions` and `people` are its program's rows and columns.

    `terms` sum to the program's `cost`, and `person_terms` to its `person_cost`.
    """

    name: str
    program: Program
    solution: Solution
    terms: dict[str, np.ndarray]
    person_terms: dict[str, np.ndarray]
    regions: tuple[Region, ...]
    people: tuple[CasePerson, ...]

    def region_name(self, region: int) -> str:
        return f"region {self.regions[region].number}"

    def person_name(self, person: int) -> str:
        return "nobody" if person == NOBODY else f"person {self.people[person].number}"

    def column_of(self, number: int) -> int | None:
        return next((j for j, person in enumerate(self.people) if person.number == number), None)

    def number_of(self, column: int) -> int:
        """The number of a column's person, or 0 for NOBODY."""
        return 0 if column == NOBODY else self.people[column].number

    def owner_of(self, region: int) -> int:
        """The number of the person who has this region in the answer, or 0."""
        return self.number_of(self.solution.owner[region])

    def rows_of(self, numbers: tuple[int, ...]) -> list[int]:
        """The program's rows for those of these pool regions that it has."""
        row_of = {region.number: row for row, region in enumerate(self.regions)}
        return [row_of[number] for number in numbers if number in row_of]

    def regions_at(self, x: float, y: float) -> list[int]:
        """The rows whose regions hold this point, smallest first."""
        rows = [row for row, region in enumerate(self.regions) if contains(region.outline, x, y)]
        return sorted(rows, key=lambda row: self.regions[row].area)


@dataclass(frozen=True, eq=False)
class Case:
    """`photo` is RGB at the working size, in whose pixels regions and heads are given.

    `problems` hold the solves that made the prediction. `searches` are other solves of the same
    programs, by problem name. A trace of version 1 has no `evidence` and no `provenance`, and one
    of version 2 no `stages`. `question` is the pixel that was last asked about.
    """

    photo: np.ndarray
    problems: tuple[CaseProblem, ...]
    evidence: NetworkEvidence | None = None
    provenance: Provenance = field(default_factory=dict)
    searches: dict[str, Solution] = field(default_factory=dict)
    stages: StageOutputs | None = None
    truth: MatchedTruth | None = None
    question: PixelQuestion | None = None

    def problem_named(self, name: str) -> CaseProblem | None:
        return next((problem for problem in self.problems if problem.name == name), None)


def same_answer(one: Solution, other: Solution) -> bool:
    return np.array_equal(one.owner, other.owner) and np.array_equal(one.selected, other.selected)


def case_of(result: "Result") -> Case:
    problems = tuple(_problem(result, problem) for problem in result.assembly.problems)
    evidence, stages = evidence_of(result), stage_outputs_of(result)
    return Case(result.photo, problems, evidence, provenance_of(result), stages=stages)


def _problem(result: "Result", problem: "SolvedProblem") -> CaseProblem:
    pool, heads = result.pool, {head.person: head for head in result.heads}
    return CaseProblem(
        name=problem.name,
        program=problem.program,
        solution=problem.solution,
        terms=problem.terms,
        person_terms=problem.person_terms,
        regions=tuple(
            Region(int(i), int(pool.area[i]), str(pool.source[i]), outline_of(pool.mask(i)))
            for i in problem.regions
        ),
        people=tuple(
            CasePerson(int(k), float(heads[k].x), float(heads[k].y), float(heads[k].radius))
            for k in problem.people
        ),
    )
