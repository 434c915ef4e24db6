"""Small labellings and labelled sets for the tests."""

from dataclasses import replace

import numpy as np
from PIL import Image

from detangle_core import solver
from detangle_core.formats.png import write_png
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.method.assembly.painting import paint
from detangle_core.method.maps.npz import save_maps


def labelling(people, parts=None, ignore=None):
    people = np.atleast_2d(np.array(people, np.uint16))
    parts = np.where(people, Part.UNKNOWN, 0) if parts is None else np.atleast_2d(parts)
    ignore = np.zeros(people.shape) if ignore is None else np.atleast_2d(ignore)
    return Labelling(people, parts.astype(np.uint8), ignore.astype(bool))


def random_pair(seed):
    """A truth of random boxes with an ignored patch, and a prediction that roughly follows it."""
    rng = np.random.default_rng(seed)
    sides = np.zeros((2, 40, 50), int)
    for person in range(1, rng.integers(2, 7)):
        box = np.array([*rng.integers(3, 30, 2), *rng.integers(6, 20, 2)])
        for side, name in zip(sides, (person, 9 - person), strict=True):
            top, left, height, width = box + rng.integers(-1, 2, 4)
            side[top : top + height, left : left + width] = name * (rng.random() < 0.85)
    ignore = np.zeros((40, 50), bool)
    ignore[: rng.integers(0, 20), : rng.integers(0, 30)] = True
    sides[0][ignore] = 0
    parts = (1 + (np.arange(40)[:, None] + rng.integers(0, 2, (2, 1, 1))) // 4 % 4) * (sides > 0)
    return labelling(sides[0], parts[0], ignore), labelling(sides[1], parts[1])


def misleading(maps, first_head=180):
    """Maps of `drawn_people` whose evidence gives every body to the head in this column."""
    signatures = maps.signatures.copy()
    signatures[:, 92:] = maps.signatures[:, 70, first_head, None, None]
    return replace(maps, signatures=signatures)


def cut_short(result):
    """The result as it would be had every solve stopped before it gave out a region."""

    def stopped(problem):
        owner = np.full(len(problem.regions), solver.NOBODY)
        objective = solver.energy(problem.program, owner, problem.solution.selected).total
        changes = {"status": solver.SolveStatus.LIMIT, "owner": owner, "objective": objective}
        return replace(problem, solution=replace(problem.solution, **changes))

    problems = tuple(map(stopped, result.assembly.problems))
    assembly = replace(result.assembly, problems=problems, owner=0 * result.assembly.owner)
    painted = paint(result.scene, assembly, result.parameters.finish)
    return replace(result, assembly=assembly, labelling=painted)


def write_set(folder, scenes):
    """images/, people/, parts/ and maps/ from {name: (photo, maps, truth)}."""
    (folder / "images").mkdir(parents=True)
    for name, (photo, maps, truth) in scenes.items():
        Image.fromarray(photo).save(folder / "images" / f"{name}.png")
        save_maps(maps, folder / "maps" / f"{name}.npz")
        write_png(truth, folder, name)
    return folder
