"""The arrays of an open document, with their pixel counts and the copy that saving reads."""

import functools
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from detangle_core.editing.history import Flips, runs
from detangle_core.labels.box import Area, Box
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.labelling import Labelling, Part

_IGNORED = 0, 0  # the person and part under which ignored pixels are counted
_BAND = 64  # rows that are counted together

Values = np.ndarray | int | None
Counts = Counter[tuple[int, int]]


class ChangedPlanes(NamedTuple):
    """What edits left on a copy: the arrays that they changed, by name, and where."""

    arrays: dict[str, np.ndarray]
    box: Box | None
    counts: dict[int, Counts]
    class_set: ClassSet


class Planes:
    """The arrays of `labelling`, and `by_hand`. Each plane is known by its attribute's name.

    The copy and the counts are renewed only when asked for, and only where something has changed,
    so that strokes stay quick. The caller keeps `snapshot` from running during a change.
    """

    def __init__(self, labelling: Labelling, by_hand: np.ndarray) -> None:
        self.labelling, self.by_hand = labelling, by_hand
        self._snapshot: dict[str, np.ndarray] = {}
        self._not_in_snapshot: set[Box] = set()
        self._flipped: set[str] = set()
        self._band_counts: dict[int, Counts] = {}
        self._totals: Counts = Counter()
        self._uncounted = set(_bands_of(Box.whole(labelling.shape)))

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        labels = self.labelling
        arrays = {"people": labels.people, "parts": labels.parts, "ignore": labels.ignore}
        if labels.classes is not None:
            arrays["classes"] = labels.classes
        return arrays | {"by_hand": self.by_hand}

    def warm_up(self) -> None:
        """Do now what would otherwise stall the first stroke or the first save."""
        self._snapshot = {name: array.copy() for name, array in self.arrays.items()}
        self.counts()
        for array in (self.labelling.people, self.labelling.parts, self.by_hand):
            array |= False  # the system maps memory on its first write

    def flips_for(self, area: Area, values: dict[str, Values]) -> Flips:
        """What `flip` needs to give an area these values. Planes that have them are left out."""
        flips = {}
        for name, array in self.arrays.items():
            if values[name] is not None:
                flip = array[area.box.slices] ^ np.asarray(values[name], array.dtype)
                flip *= area.mask
                if np.count_nonzero(flip):
                    flips[name] = flip
        return flips

    def flip(self, box: Box, flips: Flips) -> None:
        arrays = self.arrays
        for name, flip in flips.items():
            arrays[name][box.slices] ^= flip
        self._flipped.update(flips)
        self._not_in_snapshot.add(box)
        self._uncounted.update(_bands_of(box))

    def set_classes(self, class_set: ClassSet) -> None:
        """Take a longer list of classes. Their plane exists only once there are some."""
        classes = self.labelling.classes
        if classes is None:
            classes = np.zeros(self.labelling.shape, np.uint16)
            self._snapshot["classes"] = np.zeros(self.labelling.shape, np.uint16)
        self.labelling = replace(self.labelling, classes=classes, class_set=class_set)

    def snapshot(self) -> tuple[Labelling, np.ndarray]:
        """Copies of `labelling` and `by_hand`, which stay as they are until the next snapshot."""
        while self._not_in_snapshot:
            patch = self._not_in_snapshot.pop().slices
            for name, array in self.arrays.items():
                self._snapshot[name][patch] = array[patch]
        return self._made_of(self._snapshot)

    def counts(self) -> Counts:
        """The number of pixels of each person and part. Ignored pixels count under (0, 0)."""
        if self._uncounted:
            for top in self._uncounted:
                self._totals.subtract(self._band_counts.get(top, {}))
                self._band_counts[top] = self._count(slice(top, top + _BAND))
                self._totals.update(self._band_counts[top])
            self._uncounted.clear()
            self._totals = +self._totals
        return self._totals

    def copy(self) -> "Planes":
        """A copy to edit on another thread. It gives `changes`, but no snapshot."""
        return Planes(self.labelling.copy(), self.by_hand.copy())

    def changes(self) -> ChangedPlanes:
        self.counts()
        arrays = {name: self.arrays[name] for name in self._flipped}
        boxes = self._not_in_snapshot
        box = functools.reduce(Box.union, boxes) if boxes else None
        return ChangedPlanes(arrays, box, self._band_counts, self.labelling.class_set)

    def take_over(self, changes: ChangedPlanes) -> None:
        """Put the arrays of an edited copy in place of these."""
        if changes.class_set:
            self.set_classes(changes.class_set)
        self.labelling, self.by_hand = self._made_of(self.arrays | changes.arrays)
        if changes.box:
            self._not_in_snapshot.add(changes.box)
        self._band_counts, self._totals = dict(changes.counts), Counter()
        for counts in changes.counts.values():
            self._totals.update(counts)
        self._totals = +self._totals
        self._uncounted.clear()

    def _made_of(self, arrays: dict[str, np.ndarray]) -> tuple[Labelling, np.ndarray]:
        people, parts, ignore = arrays["people"], arrays["parts"], arrays["ignore"]
        labelling = Labelling(
            people, parts, ignore, arrays.get("classes"), self.labelling.class_set
        )
        return labelling, arrays["by_hand"]

    def _count(self, rows: slice) -> Counts:
        people, parts = self.labelling.people[rows], self.labelling.parts[rows]
        counts = Counter({_IGNORED: int(np.count_nonzero(self.labelling.ignore[rows]))})
        if people.any():
            keys, lengths = runs(people * np.uint32(len(Part)) + parts)
            sums = np.bincount(keys, lengths)
            for key in (np.flatnonzero(sums[1:]) + 1).tolist():
                counts[divmod(key, len(Part))] = int(sums[key])
        return counts


def _bands_of(box: Box) -> Iterable[int]:
    """The first row of each band that a box reaches into."""
    return range(box.top // _BAND * _BAND, box.bottom, _BAND)
