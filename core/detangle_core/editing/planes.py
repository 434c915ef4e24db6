"""The arrays of an open document, with their pixel counts and the copy that saving reads.

`carried_classes` says what becomes of pixels' classes when only their owner or part changes.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from detangle_core.editing.history import Flips
from detangle_core.labels.box import Area, Box
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.labelling import Labelling, Part, runs

_IGNORED = 0, 0  # the person and part under which ignored pixels are counted
_BAND = 64  # rows that are counted together

Values = np.ndarray | int | None
Counts = Counter[tuple[int, int]]

BORROWING_REACH = 0.02
"""An outline that moves further than this share of the longer side takes no class along."""
_GRID = 1500  # cells along the longer side, in which the nearest class is looked for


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
        self._band_counts = dict(changes.counts)
        self._totals = sum(changes.counts.values(), Counter())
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


def carried_classes(
    labelling: Labelling,
    area: Area,
    people: Values,
    parts: Values,
    implied_part: Callable[[int], Part | None],
    *,
    borrow: bool,
) -> np.ndarray:
    """The classes of the area's box, once it has these people and parts.

    A pixel loses its class with its owner, or when it gets a part that the class rules out. With
    `borrow`, a thin strip that joins a person or a part takes the class beside it, as when an
    outline moves. Anything larger keeps its class, as when a whole arm changes hands.
    """
    box, mask = area
    old = labelling.cropped(box)
    assert old.classes is not None
    people = np.broadcast_to(old.people if people is None else people, box.shape)
    parts = np.broadcast_to(old.parts if parts is None else parts, box.shape)
    classes = old.classes.copy()
    renamed = mask & (parts != old.parts)
    classes[renamed & (people == 0)] = 0
    if (at_stake := renamed & (classes > 0)).any():
        for number in np.flatnonzero(np.bincount(classes[at_stake])).tolist():
            if part := implied_part(number):
                classes[at_stake & (classes == number) & (parts != part)] = 0
    if borrow and (moved := mask & (people > 0) & (renamed | (people != old.people))).any():
        labels = people.astype(np.uint32) * len(Part) + parts
        _borrow(labelling, Area(box, moved), labels, classes)
    return classes


def _bands_of(box: Box) -> Iterable[int]:
    """The first row of each band that a box reaches into."""
    return range(box.top // _BAND * _BAND, box.bottom, _BAND)


def _borrow(labelling: Labelling, moved: Area, labels: np.ndarray, classes: np.ndarray) -> None:
    """`labels` has the new person and part of each pixel in the box, as one number."""
    assert labelling.classes is not None
    reach = round(BORROWING_REACH * max(labelling.shape)) + 1
    step = max(labelling.shape) // _GRID + 1
    for label in np.flatnonzero(np.bincount(labels[moved.mask])).tolist():
        person, part = divmod(label, len(Part))
        joins = Area.of(moved.mask & (labels == label), *moved.box[:2])
        near = joins.box.grown(reach).clipped(labelling.shape)
        around = labelling.map_planes(lambda plane: plane[near.slices][::step, ::step])  # noqa: B023
        assert around.classes is not None
        theirs = (around.people == person) & (around.parts == part)
        if not around.classes[theirs].any():
            continue
        rows, columns = np.nonzero(joins.mask)
        rows, columns = rows + joins.box.top, columns + joins.box.left
        cells = (rows - near.top) // step, (columns - near.left) // step
        joining = np.zeros(theirs.shape, bool)
        joining[cells] = True
        nearest, is_strip = _nearest_class(around.classes, theirs, joining, reach / step)
        takes = is_strip[cells]
        pixels = rows[takes] - moved.box.top, columns[takes] - moved.box.left
        classes[pixels] = nearest[cells][takes]


def _nearest_class(
    classes: np.ndarray, theirs: np.ndarray, joining: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The class of the nearest of `theirs`, and where `joining` is a thin strip beside them."""
    apart, nearest = cv2.distanceTransformWithLabels(
        (~theirs).view(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    class_of = np.zeros(nearest.max() + 1, np.uint16)
    class_of[nearest[theirs]] = classes[theirs]
    from_far = cv2.distanceTransform((~joining | (apart <= reach)).view(np.uint8), cv2.DIST_L2, 5)
    return class_of.take(np.asarray(nearest, int)), from_far > 1.5 * reach
