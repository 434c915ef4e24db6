"""Small labellings for the tests."""

import numpy as np

from detangle_core.labels.labelling import Labelling, Part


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
