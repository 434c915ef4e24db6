"""Simpler ways to group the same maps, to measure the assembly against."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from detangle_core import solver
from detangle_core.assembly.painting import likeliest_people, obeying_pins
from detangle_core.assembly.parameters import Parameters
from detangle_core.assembly.problems import Assembly, Problem, in_two_rounds
from detangle_core.assembly.scene import Scene
from detangle_core.labels.labelling import Labelling
from detangle_core.maps.ownership import likeliest
from detangle_core.progress import Progress
from detangle_core.solver import FREE, NOBODY, Limits, Program

# Voting cannot drop a false head, so it starts from surer ones than the assembly does.
LEAST_VOTING_CONFIDENCE = 0.4  # its best, of 0.25 to 0.55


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


def greedy(scene: Scene, parameters: Parameters, progress: Progress) -> Assembly:
    """The paper's Greedy: the person with the cheapest group takes it, then the next."""
    limits = Limits(seconds=parameters.solver.seconds, nodes=parameters.solver.nodes)

    def one_by_one(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        program = problem.program
        owner, selected = np.full(len(problem.regions), NOBODY), np.zeros(len(problem.people), bool)
        taken = np.zeros(len(owner), bool)
        groups: dict[int, tuple[float, np.ndarray, bool]] = {}
        waiting = list(range(len(selected)))
        while waiting:
            progress(f"Grouping {problem.name}s", 1 - len(waiting) / len(selected))
            for person in waiting:
                if person not in groups or (groups[person][1] & taken).any():
                    groups[person] = _best_group(program, person, taken, limits)
            person = min(waiting, key=lambda candidate: groups[candidate][0])
            waiting.remove(person)
            _, group, selected[person] = groups[person]
            owner[group] = person
            taken |= group
            taken[program.overlaps[group[program.overlaps].any(1)]] = True
        return owner, selected

    people, owner = in_two_rounds(scene, parameters, one_by_one)
    return Assembly(people=people, owner=owner, conflicts=scene.marks.conflicts)


def _best_group(
    program: Program, person: int, taken: np.ndarray, limits: Limits
) -> tuple[float, np.ndarray, bool]:
    """The cost and regions of one person's best group, and whether they exist at all."""
    fixed = program.fixed[:, [person]]
    alone = replace(
        program,
        cost=program.cost[:, [person]],
        person_cost=program.person_cost[[person]],
        size=program.size[:, [person]],
        size_limit=program.size_limit[[person]],
        size_target=program.size_target[[person]],
        fixed=np.where(taken[:, None] & (fixed == FREE), 0, fixed).astype(np.int8),
        person_fixed=program.person_fixed[[person]],
    )
    solution = solver.solve(alone, limits=limits)
    return solution.objective, solution.owner == 0, bool(solution.selected[0])


PIXEL_METHODS = {"connected": connected, "nearest": nearest, "vote": vote}
