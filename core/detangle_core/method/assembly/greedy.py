"""The paper's Greedy baseline: the person with the cheapest body takes it, and then the next."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from detangle_core import solver
from detangle_core.labels.labelling import Part
from detangle_core.method.assembly.costs import anchor_distances
from detangle_core.method.assembly.parameters import Parameters
from detangle_core.method.assembly.problems import Assembly, pose_problem
from detangle_core.method.assembly.scene import Scene
from detangle_core.progress import Progress
from detangle_core.solver import FREE, Limits


class CheapestBody(NamedTuple):
    """One head's best torso, arms and legs. The arrays run over the regions of the pool."""

    cost: float
    exists: bool
    regions: np.ndarray
    overlapped: np.ndarray


def greedy(scene: Scene, parameters: Parameters, progress: Progress) -> Assembly:
    owner, taken = np.zeros(len(scene.pool), np.uint16), np.zeros(len(scene.pool), bool)
    waiting, people = list(range(len(scene.heads))), []
    bodies: dict[int, CheapestBody] = {}
    while waiting:
        for index in waiting:
            progress("Grouping people", 1 - len(waiting) / len(scene.heads))
            if index not in bodies or (bodies[index].regions & taken).any():
                bodies[index] = _best_body(scene, index, taken, parameters)
        index = min(waiting, key=lambda candidate: bodies[candidate].cost)
        waiting.remove(index)
        body, person = bodies[index], scene.heads[index].person
        owner[body.regions] = person
        taken |= body.regions | body.overlapped
        if body.exists:
            people.append(person)
    return Assembly(people=tuple(sorted(people)), owner=owner, conflicts=scene.marks.conflicts)


def _best_body(scene: Scene, index: int, taken: np.ndarray, parameters: Parameters) -> CheapestBody:
    """The three programs, solved for this head alone."""
    limits = Limits(seconds=parameters.solver.seconds, nodes=parameters.solver.nodes)
    regions, overlapped = np.zeros((2, len(scene.pool)), bool)
    trunk, cost = scene.head_region(index), 0.0
    for part in (Part.TORSO, Part.ARM, Part.LEG):
        problem = pose_problem(scene, part, anchor_distances({index: trunk}), parameters)
        program = problem.program
        fixed = np.where(taken[problem.regions, None] & (program.fixed == FREE), 0, program.fixed)
        solution = solver.solve(replace(program, fixed=fixed.astype(np.int8)), limits=limits)
        cost += solution.objective
        if not solution.selected[0]:
            return CheapestBody(cost, False, regions, overlapped)
        used = solution.owner == 0
        regions[problem.regions[used]] = True
        overlapped[problem.regions[program.overlaps[used[program.overlaps].any(1)]]] = True
        if part == Part.TORSO:
            torso = problem.regions[used].tolist()
            trunk = trunk | (scene.pool.paint(torso, [1] * len(torso)) > 0)
    return CheapestBody(cost, True, regions, overlapped)
