"""A photo's integer programs and their solves, with just enough of the photo to draw them."""

from dataclasses import dataclass, field
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from detangle_core.explain.outlines import Outline, contains, outline_of
from detangle_core.explain.question import MatchedTruth, PixelQuestion
from detangle_core.explain.stages import (
    NetworkEvidence,
    StageOutputs,
    evidence_of,
    stage_outputs_of,
)
from detangle_core.method.limbs.following import LimbArea
from detangle_core.method.limbs.problem import EndsProblem
from detangle_core.method.provenance import Provenance, provenance_of
from detangle_core.solver import NOBODY, Program, Solution
from detangle_core.solver.solution import NodeOutcome
from detangle_core.words import counted

if TYPE_CHECKING:
    from detangle_core.method.assembly.problems import SolvedProblem
    from detangle_core.method.result import Result


_MAX_REGIONS = 20_000
ROOT_SHARE = 0.3  # of a head's radius, at which a shoulder or hip is drawn
OWNERSHIP_TERM = "ownership"
"""The key of the term through which the ownership evidence enters a problem's costs."""


class Region(NamedTuple):
    number: int  # its index in the pool, by which users know it
    area: int
    source: str
    outline: Outline
    bones: tuple[tuple[float, float], ...] = ()  # of a hand or foot: its place, and then its bend


class CasePerson(NamedTuple):
    """A column: a person at their head, or with `joint` one of their shoulders or hips."""

    number: int
    x: float
    y: float
    radius: float
    joint: str = ""  # such as "left shoulder"

    @property
    def heading(self) -> str:
        return f"{self.number}, {self.joint.split()[0]}" if self.joint else f"Person {self.number}"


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

    @property
    def gives_out_ends(self) -> bool:
        """Whether its rows are hands or feet, and its columns shoulders or hips."""
        return any(person.joint for person in self.people)

    @property
    def row_noun(self) -> str:
        return self.name if self.gives_out_ends else "region"

    @property
    def plural(self) -> str:
        """Of its name."""
        return "feet" if self.name == "foot" else f"{self.name}s"

    def counted_rows(self, count: int) -> str:
        return counted(count, self.row_noun, self.plural if self.gives_out_ends else None)

    def row_number(self, region: int) -> int:
        """The number by which users know a row."""
        return region + 1 if self.gives_out_ends else self.regions[region].number

    def region_name(self, region: int) -> str:
        return f"{self.row_noun} {self.row_number(region)}"

    def person_name(self, person: int) -> str:
        if person == NOBODY:
            return "nobody"
        number, joint = self.people[person].number, self.people[person].joint
        return f"person {number}'s {joint}" if joint else f"person {number}"

    def column_of(self, number: int, region: int | None = None) -> int | None:
        """A person's column. If they have two, it is the cheaper one for `region`."""
        columns = [j for j, person in enumerate(self.people) if person.number == number]
        costs = np.zeros(len(self.people)) if region is None else self.program.cost[region]
        return min(columns, key=costs.__getitem__, default=None)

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

    def check(self) -> None:
        """Raise ValueError for an index out of range, which compiled code would follow."""
        regions, people = shape = self.program.shape
        solution, nodes = self.solution, self.solution.trace.nodes
        owners = [solution.owner, *([] if solution.trace.start is None else [solution.trace.start])]

        def within(values: np.ndarray, low: int, high: Any) -> bool:
            return bool(((low <= values) & (values < high)).all())

        if regions > _MAX_REGIONS:
            raise ValueError(f"the {self.name} problem has more than {_MAX_REGIONS:,} regions")
        if not (
            (len(self.regions), len(self.people)) == shape
            and all(term.shape == shape for term in self.terms.values())
            and all(owner.shape == (regions,) and within(owner, NOBODY, people) for owner in owners)
            and all(
                row.shape == (people,) for row in (solution.selected, *self.person_terms.values())
            )
        ):
            raise ValueError(f"the {self.name} problem's tables do not fit its program")
        parents = nodes["parent"][1:]
        if not (
            within(nodes["parent"][:1], -1, 0)
            and within(parents, 0, np.arange(1, len(nodes)))
            and (nodes["outcome"][parents] == NodeOutcome.BRANCHED).all()
            and within(nodes["outcome"], 0, len(NodeOutcome))
            and within(nodes["value"], 0, 2)
            and within(nodes["split_region"], NOBODY, regions)
            and within(nodes["split_person"], NOBODY, people)
            and len(np.unique(2 * parents + nodes["value"][1:])) == len(parents)
        ):
            raise ValueError(f"the {self.name} problem's nodes do not form a search tree")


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
    if isinstance(problem, EndsProblem):
        # They are numbered on from the pool, so that a selection means one thing in all problems.
        regions = tuple(
            _limb_region(len(pool) + index, each)
            for index, each in enumerate(result.limbs)
            if each.part == problem.kind.part
        )
        joints = cycle(f"{side} {problem.kind.root.name.lower()}" for side in ("left", "right"))
        people = tuple(
            CasePerson(int(k), at.real, at.imag, ROOT_SHARE * heads[k].radius, joint)
            for k, at, joint in zip(problem.people, problem.roots, joints, strict=False)
        )
    else:
        regions = tuple(
            Region(int(i), int(pool.area[i]), str(pool.source[i]), outline_of(pool.mask(i)))
            for i in problem.regions
        )
        people = tuple(
            CasePerson(int(k), float(heads[k].x), float(heads[k].y), float(heads[k].radius))
            for k in problem.people
        )
    return CaseProblem(
        name=problem.name,
        program=problem.program,
        solution=problem.solution,
        terms=problem.terms,
        person_terms=problem.person_terms,
        regions=regions,
        people=people,
    )


def _limb_region(number: int, limb: LimbArea) -> Region:
    (box, mask), chain = limb.area, limb.limb.chain
    source = f"{chain.end.kind.name.lower()} with a score of {chain.end.score:.2f}"
    bones = tuple((at.real, at.imag) for at in (chain.end.place, chain.bend))
    return Region(number, int(mask.sum()), source, outline_of(mask, box.top, box.left), bones)
