"""Who each pixel belongs to, and which part of them it is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from detangle_core.labels.box import Box
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.parts import BODY_PARTS, Part

__all__ = ["BODY_PARTS", "MAX_PERSON", "Labelling", "Part", "renumbered", "run_starts", "runs"]

MAX_PERSON = 65_534  # 65535 marks ignored pixels in 16-bit label PNGs


def run_starts(values: np.ndarray) -> np.ndarray:
    """Where each run of equal values begins. Labels have far fewer runs than pixels."""
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1]][: len(values)])


def runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value and the length of each run of equal values, row by row."""
    flat = values.ravel()
    starts = run_starts(flat)
    return flat[starts], np.diff(starts, append=flat.size).astype(np.uint32)


def renumbered(people: np.ndarray, numbers: Mapping[int, int]) -> np.ndarray:
    """A plane of people under new numbers. Whoever `numbers` leaves out becomes nobody."""
    table = np.zeros(np.iinfo(np.uint16).max + 1, np.uint16)
    table[list(numbers)] = list(numbers.values())
    return table[people]


@dataclass(frozen=True, eq=False)
class Labelling:
    """Arrays of one (height, width).

    `people` (uint16) is 0 for nobody and k for person k. `parts` (uint8) holds `Part` values
    and is background exactly where `people` is 0. `ignore` (bool) marks pixels that count for
    nothing. `classes` (uint16), if there are any, is 0 for no class and k for the k-th class of
    `class_set`, whatever the other arrays hold.
    """

    people: np.ndarray
    parts: np.ndarray
    ignore: np.ndarray
    classes: np.ndarray | None = None
    class_set: ClassSet = field(default=NO_CLASSES, repr=False)

    @classmethod
    def empty(cls, shape: tuple[int, int]) -> "Labelling":
        return cls(np.zeros(shape, np.uint16), np.zeros(shape, np.uint8), np.zeros(shape, bool))

    @property
    def shape(self) -> tuple[int, int]:
        height, width = self.people.shape
        return height, width

    @property
    def has_classes(self) -> bool:
        return self.classes is not None and bool(self.classes.any())

    def person_ids(self) -> list[int]:
        """The people who own at least one pixel, in ascending order."""
        present = np.zeros(np.iinfo(np.uint16).max + 1, bool)
        present[runs(self.people)[0]] = True
        return (np.flatnonzero(present[1:]) + 1).tolist()

    def without_gaps(self) -> "Labelling":
        """With the people numbered 1 to n, in the same order."""
        numbers = {person: number for number, person in enumerate(self.person_ids(), 1)}
        return replace(self, people=renumbered(self.people, numbers))

    def copy(self) -> "Labelling":
        return self.map_planes(np.ndarray.copy)

    def cropped(self, box: Box) -> "Labelling":
        """A view, through which the labels can be changed."""
        return self.map_planes(lambda plane: plane[box.slices])

    def map_planes(self, change: Callable[[np.ndarray], np.ndarray]) -> "Labelling":
        """With every array changed in the same way, such as cropped or resized."""
        classes = None if self.classes is None else change(self.classes)
        return Labelling(
            change(self.people), change(self.parts), change(self.ignore), classes, self.class_set
        )

    def in_classes(self, class_set: ClassSet, *, by_name: bool = False) -> "Labelling":
        """Numbered by another set, such as the folder's, with its merges and deletions applied.

        Classes that it does not know are added at its end. See `ClassSet.number_of` for `by_name`.
        """
        class_set = class_set.including(self.class_set, by_name=by_name)
        numbers = [class_set.number_of(each, by_name=by_name) for each in self.class_set.classes]
        classes = None if self.classes is None else np.array([0, *numbers], np.uint16)[self.classes]
        return replace(self, classes=classes, class_set=class_set)
