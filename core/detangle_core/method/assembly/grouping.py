"""The ways to group a scene's pixels into people: the assembly, and the baselines."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detangle_core import solver
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.method.assembly.costs import anchor_distances
from detangle_core.method.assembly.painting import likeliest_people, obeying_pins, paint
from detangle_core.method.assembly.problems import Assembly, assemble, pose_problem
from detangle_core.method.assembly.scene import Scene
from detangle_core.method.maps.ownership import likeliest
from detangle_core.method.parameters import METHODS, Parameters
from detangle_core.progress import Progress, no_progress
from detangle_core.solver import FREE, Limits

# Voting cannot drop a false head, so it starts from surer ones than the assembly does.
LEAST_VOTING_CONFIDENCE = 0.65


def group(
    scene: Scene, parameters: Parameters, method: str = "assembly", progress: Progress = no_progress
) -> tuple[Assembly, Labelling]:
    if method not in METHODS:
        raise DetangleError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    if method in REGION_METHODS:
        assembly = REGION_METHODS[method](scene, parameters, progress)
        return assembly, paint(scene, assembly, parameters.finish)
    labelling = PIXEL_METHODS[method](scene, parameters)
    people, unused = tuple(labelling.person_ids()), np.zeros(len(scene.pool), np.uint16)
    return Assembly(people=people, owner=unused, conflicts=scene.marks.conflicts), labelling


def connected(scene: Scene, parameters: Parameters) -> Labelling:
    """The paper's Connected: each connected piece of the foreground is a person."""
    pieces, _ = ndimage.label(scene.foreground, np.ones((3, 3)))
    large = np.bincount(pieces.ravel()) >= parameters.regions.least_area
    large[0] = False
    return obeying_pins(scene, (np.cumsum(large) * large)[pieces], scene.part_map)


def nearest(scene: Scene, parameters: Parameters) -> Labelling:
    """Each pixel goes to the nearest head, in head radii."""
    heads = [scene.heads[index] for index in _sure_heads(scene)]
    people = np.zeros(scene.maps.shape, np.uint16)
    if heads:
        closeness = np.stack([-head.distances(scene.maps.shape) / head.radius for head in heads])
        people = np.array([head.person for head in heads])[likeliest(closeness)[0]]
    return obeying_pins(scene, people * scene.foreground, scene.part_map)


def vote(scene: Scene, parameters: Parameters) -> Labelling:
    """Each pixel goes to the head that the network says owns it."""
    people = np.zeros(scene.maps.shape, np.uint16)
    least_odds = parameters.finish.least_odds
    people[scene.foreground] = likeliest_people(
        scene, _sure_heads(scene), scene.foreground, least_odds
    )
    return obeying_pins(scene, people, scene.part_map)


def _sure_heads(scene: Scene) -> list[int]:
    return [
        index
        for index, head in enumerate(scene.heads)
        if head.confidence >= LEAST_VOTING_CONFIDENCE or head.person in scene.certain
    ]


class CheapestBody(NamedTuple):
    """One head's best torso, arms and legs. The arrays run over the regions of the pool."""

    cost: float
    exists: bool
    regions: np.ndarray
    overlapped: np.ndarray


def greedy(scene: Scene, parameters: Parameters, progress: Progress) -> Assembly:
    """The paper's Greedy: the person with the cheapest body takes it, and then the next."""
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


REGION_METHODS = {"assembly": assemble, "greedy": greedy}
PIXEL_METHODS = {"connected": connected, "nearest": nearest, "vote": vote}
