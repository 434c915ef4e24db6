"""Who each pixel belongs to, and which part of them it is."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class Part(IntEnum):
    BACKGROUND = 0
    HEAD = 1
    TORSO = 2
    ARM = 3
    LEG = 4
    UNKNOWN = 5


BODY_PARTS = (Part.HEAD, Part.TORSO, Part.ARM, Part.LEG)


def run_starts(values: np.ndarray) -> np.ndarray:
    """Where each run of equal values begins. Labels have far fewer runs than pixels."""
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1]][: len(values)])


@dataclass(frozen=True, eq=False)
class Labelling:
    """Three arrays of one (height, width).

    `people` (uint16) is 0 for nobody and k for person k. `parts` (uint8) holds `Part` values
    and is background exactly where `people` is 0. `ignore` (bool) marks pixels that count for
    nothing.
    """

    people: np.ndarray
    parts: np.ndarray
    ignore: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, int]) -> "Labelling":
        return cls(np.zeros(shape, np.uint16), np.zeros(shape, np.uint8), np.zeros(shape, bool))

    @property
    def shape(self) -> tuple[int, int]:
        height, width = self.people.shape
        return height, width

    def person_ids(self) -> list[int]:
        """The people who own at least one pixel, in ascending order."""
        flat = self.people.ravel()
        present = np.zeros(np.iinfo(np.uint16).max + 1, bool)
        present[flat[run_starts(flat)]] = True
        return (np.flatnonzero(present[1:]) + 1).tolist()

    def without_gaps(self) -> "Labelling":
        """With the people numbered 1 to n, in the same order."""
        ids = self.person_ids()
        numbers = np.zeros(max(ids, default=0) + 1, np.uint16)
        numbers[ids] = np.arange(1, len(ids) + 1)
        return Labelling(numbers[self.people], self.parts, self.ignore)

    def copy(self) -> "Labelling":
        return Labelling(self.people.copy(), self.parts.copy(), self.ignore.copy())
