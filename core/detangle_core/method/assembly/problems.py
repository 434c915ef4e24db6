"""The integer program in two rounds: torsos to heads, then arms and legs to head-and-torso."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from detangle_core import solver
from detangle_core.labels.labelling import Part
from detangle_core.method.assembly.costs import (
    Anchors,
    anchor_distances,
    person_terms,
    region_terms,
)
from detangle_core.method.assembly.scene import Scene
from detangle_core.method.parameters import REFERENCE, Parameters
from detangle_core.method.regions.pool import colour_distances, overlaps
from detangle_core.progress import Progress, no_progress
from detangle_core.solver import FAST, FREE, PLAIN, Limits, Program, Solution

DENIED_SHARE = 0.3  # of a region, above which a denying pin rules it out
LARGEST_COLOUR_DISTANCE = 2.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """One of the three programs, and what its rows and columns stand for."""

    name: str
    regions: np.ndarray  # the pool index of each row
    people: tuple[int, ...]  # the person of each column
    program: Program
    terms: dict[str, np.ndarray]  # they sum to `program.cost`
    person_terms: dict[str, np.ndarray]  # they sum to `program.person_cost`


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedProblem(Problem):
    solution: Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class Assembly:
    people: tuple[int, ...]  # those chosen
    owner: np.ndarray  # the person of each region of the pool, or 0
    problems: tuple[SolvedProblem, ...] = ()  # empty for the baselines
    conflicts: tuple[str, ...] = ()


Chooser = Callable[[Problem], tuple[np.ndarray, np.ndarray]]
"""Gives a problem's answer: the column of each row or -1, and which columns are chosen."""


def assemble(scene: Scene, parameters: Parameters, progress: Progress = no_progress) -> Assembly:
    limits = Limits(seconds=parameters.solver.seconds, nodes=parameters.solver.nodes)
    strategy = FAST if parameters.solver.shortcuts else PLAIN
    solved: list[SolvedProblem] = []

    def solve(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        report = partial(progress, f"Assembling {problem.name}s", len(solved) / 3)
        report()
        solution = solver.solve(
            problem.program, limits=limits, strategy=strategy, watch=lambda _: report()
        )
        solved.append(SolvedProblem(**vars(problem), solution=solution))
        return solution.owner, solution.selected

    people, owner = in_two_rounds(scene, parameters, solve)
    return Assembly(
        people=people, owner=owner, problems=tuple(solved), conflicts=scene.marks.conflicts
    )


def in_two_rounds(
    scene: Scene, parameters: Parameters, choose: Chooser
) -> tuple[tuple[int, ...], np.ndarray]:
    """The people chosen, and the person of each region of the pool."""
    owner = np.zeros(len(scene.pool), np.uint16)

    def settle(part: Part, anchors: Anchors) -> np.ndarray:
        problem = pose_problem(scene, part, anchors, parameters)
        columns, selected = choose(problem)
        owner[problem.regions] = np.array([*problem.people, 0])[columns]
        return np.flatnonzero(selected)

    heads = {index: scene.head_region(index) for index in range(len(scene.heads))}
    chosen = settle(Part.TORSO, anchor_distances(heads)).tolist()
    used = np.flatnonzero(owner)
    torsos = scene.pool.paint(used.tolist(), owner[used].tolist())
    trunks = {index: heads[index] | (torsos == scene.heads[index].person) for index in chosen}
    from_trunks = anchor_distances(trunks)
    settle(Part.ARM, from_trunks)
    settle(Part.LEG, from_trunks)
    return tuple(scene.heads[index].person for index in chosen), owner


def pose_problem(scene: Scene, part: Part, anchors: Anchors, parameters: Parameters) -> Problem:
    """The program for one part."""
    pool, costs, limits = scene.pool, parameters.costs, parameters.constraints
    heads = [scene.heads[index] for index in anchors]
    people = tuple(head.person for head in heads)
    regions = np.flatnonzero(pool.part == part) if people else np.zeros(0, np.int64)
    terms = region_terms(scene, part, regions, anchors, costs)
    chooses_people = part == Part.TORSO
    of_heads = person_terms(scene, costs) if chooses_people else {}
    of_people = {name: term[list(anchors)] for name, term in of_heads.items()}
    exists = [person in scene.certain or not chooses_people for person in people]

    size = pool.area[regions, None] / np.array([head.scale**2 for head in heads])
    fixed = _fixed_by_pins(scene, regions, people)
    pinned = fixed == 1
    clashes = np.zeros((len(regions),) * 2, bool)
    if limits.epsilon < LARGEST_COLOUR_DISTANCE:
        clashes = colour_distances(pool, regions, scene.photo, limits.histogram) > limits.epsilon
    # What the user has pinned outranks the colour and size constraints.
    clashes &= ~np.outer(pinned.any(1), pinned.any(1))
    largest = limits.size_slack * REFERENCE[part].largest_area
    program = Program(
        cost=np.sum(list(terms.values()), 0),
        person_cost=sum(of_people.values(), np.zeros(len(people))),
        size=size,
        size_limit=np.maximum(largest, 1.001 * (size * pinned).sum(0)),
        size_target=np.full(len(people), float(REFERENCE[part].mean_area)),
        size_weight=costs.phi,
        target_needs_person=costs.by_area,
        overlaps=_pairs(overlaps(pool, regions, of_smaller=costs.by_area) > limits.tau),
        colour_clashes=_pairs(clashes),
        fixed=fixed,
        person_fixed=np.where(exists, 1, FREE).astype(np.int8),
    )
    return Problem(
        name=part.name.lower(),
        regions=regions,
        people=people,
        program=program,
        terms=terms,
        person_terms=of_people,
    )


def _fixed_by_pins(scene: Scene, regions: np.ndarray, people: tuple[int, ...]) -> np.ndarray:
    pool, marks = scene.pool, scene.marks
    fixed = np.full((len(regions), len(people)), FREE, np.int8)
    for column, person in enumerate(people):
        if person in marks.denied:
            fixed[pool.mean(pool.values(marks.denied[person]))[regions] > DENIED_SHARE, column] = 0
    given = pool.least(pool.values(marks.given))[regions]
    fixed[given > 0] = given[given > 0, None] == np.array(people)
    return fixed


def _pairs(related: np.ndarray) -> np.ndarray:
    return np.argwhere(np.triu(related, 1))
