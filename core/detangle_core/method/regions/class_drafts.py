"""Drafting a set of classes inside each person: from a learned layer, the looks, or joints."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from cachetools import LRUCache
from scipy.ndimage import find_objects

from detangle_core.errors import DetangleError
from detangle_core.labels.box import Box
from detangle_core.labels.class_file import LIMBS, SIDES
from detangle_core.labels.class_set import NO_CLASSES, ClassSet, LabelClass
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.masks import nearest_known
from detangle_core.labels.resampling import Shape, enlarged, resize
from detangle_core.method.maps.bones import side_distances
from detangle_core.method.maps.heads import Head
from detangle_core.networks.class_layer import ClassLayer, load_layer
from detangle_core.networks.interface import Networks, Seen
from detangle_core.networks.loading import LoadedNetworks
from detangle_core.networks.looks import Look
from detangle_core.progress import Progress, no_progress

NEAR_A_LIMB = 1.5  # head radii, beyond which a pixel may be the other side's if that has no joints
OUTLINE_MOVES = 24  # working pixels, at most, on the way to the photo's own size
REMEMBERED_PEOPLE = 64
_RECENT_LOCK = threading.Lock()


@dataclass(frozen=True)
class ClassDrafter:
    """Drafts those classes of a set that `layer` has learned, and those of `limbs` and `sides`."""

    class_set: ClassSet
    layer: ClassLayer | None = None

    @classmethod
    def for_weights(
        cls, weights: Path | None, class_set: ClassSet = NO_CLASSES
    ) -> "ClassDrafter | None":
        """Drafts `class_set`, or else the classes learned in `weights`. None without either."""
        layer = load_layer(weights)
        if layer and not class_set.classes:
            class_set = layer.class_set
        return cls(class_set, layer) if class_set.classes else None

    @property
    def drafts_any(self) -> bool:
        return bool(self.taught.any() or self.limbs.any() or self.sides.any())

    @cached_property
    def taught(self) -> np.ndarray:
        """For each number in the layer's own set, the number here."""
        if self.layer is None:
            return np.zeros(1, np.uint16)
        known, learned = self.layer.class_set.classes, set(self.layer.learned)
        numbers = (
            self.class_set.number_of(c) or 0 if n in learned else 0 for n, c in enumerate(known, 1)
        )
        return np.array([0, *numbers], np.uint16)

    @cached_property
    def limbs(self) -> np.ndarray:
        return self._unlearned(LIMBS.classes)

    @cached_property
    def sides(self) -> np.ndarray:
        return self._unlearned(SIDES.classes)

    def _unlearned(self, classes: Sequence[LabelClass]) -> np.ndarray:
        """Their numbers here, in a row for arms and a row for legs."""
        numbers = [self.class_set.number_of(each) or 0 for each in classes]
        return np.where(np.isin(numbers, self.taught), 0, numbers).reshape(2, 2)

    def obstacle(self, networks: Networks) -> str:
        """Why the layer cannot be used with these networks, if so."""
        if self.layer is None:
            return ""
        if not isinstance(networks, LoadedNetworks):
            return "" if hasattr(networks, "describe") else "these networks give no features"
        return self.layer.obstacle(networks.name, networks.weights)

    def draft(
        self,
        people: Labelling,
        networks: Networks,
        seen: Seen,
        heads: Sequence[Head] = (),
        looks: Sequence[Look] = (),
        progress: Progress = no_progress,
    ) -> Labelling:
        """`people`, at the working size, with the classes."""
        if why_not := self.obstacle(networks):
            raise DetangleError(why_not)
        classes = np.zeros_like(people.people)
        posed = {head.person: head for head in heads if head.joints}
        for person, box in people_boxes(people):
            progress("Finding the classes", 0.9)
            own = people.people == person
            if self.taught.any():
                window, found = self._learned(networks, seen, box)
                np.copyto(classes[window.slices], self.taught[found], where=own[window.slices])
            for row, part in enumerate((Part.ARM, Part.LEG)):
                limb = own & (people.parts == part)
                if self.sides[row].any() and person in posed:
                    _paint_halves(classes, limb, self.sides[row], _sides(posed[person], part, limb))
                if self.limbs[row].any():
                    _paint_halves(classes, limb, self.limbs[row], _upper_and_lower(looks, own))
        return replace(people, classes=classes, class_set=self.class_set)

    def _learned(self, networks: Networks, seen: Seen, box: Box) -> tuple[Box, np.ndarray]:
        """A window and the classes in it. They are kept, since a pin moves few people."""
        assert self.layer is not None
        recent = seen.memory.setdefault("classes", LRUCache(REMEMBERED_PEOPLE))
        key = self.layer, box
        with _RECENT_LOCK:
            found = recent.get(key)
        if found is None:
            features = networks.describe(seen, box, self.layer.features)
            found = features.window, self.layer.classes_in(features, seen.photo)
            with _RECENT_LOCK:
                recent[key] = found
        return found


def people_boxes(labelling: Labelling) -> Iterator[tuple[int, Box]]:
    for person, found in enumerate(find_objects(labelling.people), 1):
        if found is not None:
            yield person, Box(found[0].start, found[1].start, found[0].stop, found[1].stop)


def with_classes_of(
    small: Labelling, large: Labelling, shape: Shape, window: tuple[slice, slice] | None = None
) -> Labelling:
    """`large` shows a window of the photo. Each part of each person in it gets the classes that it
    has in `small`, so that they end at its refined outline."""
    if small.classes is None:
        return large
    rows, columns = (part.indices(n) for part, n in zip(window or np.s_[:, :], shape, strict=True))
    classes, zoom = np.zeros_like(large.people), np.tile(np.divide(shape, small.shape), 2)
    for person, around in people_boxes(small):
        box = Box(*map(int, around.grown(OUTLINE_MOVES) * zoom))
        box = box.shifted(-rows[0], -columns[0]).clipped(large.shape)
        own = small.people == person
        for part in np.unique(small.parts[own & (small.classes > 0)]):
            wanted = (large.people[box.slices] == person) & (large.parts[box.slices] == part)
            if inner := Box.around(wanted):
                here = inner.shifted(box.top, box.left)
                spread = _nearest(small.classes, own & (small.parts == part))
                # Enlarging smooths the borders between people, so the classes pose as people.
                votes = Labelling(spread, small.parts | 1, small.ignore)
                found = enlarged(votes, shape, here.shifted(rows[0], columns[0]).slices).people
                np.copyto(classes[here.slices], found - 1, where=wanted[inner.slices])
    return replace(large, classes=classes, class_set=small.class_set)


def _nearest(classes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """One more than the class of the nearest known pixel."""
    return classes[known][nearest_known(known)] + np.uint16(1)


def _paint_halves(
    classes: np.ndarray, limb: np.ndarray, numbers: np.ndarray, halves: Sequence[np.ndarray]
) -> None:
    for number, half in zip(numbers, halves, strict=False):
        classes[limb & half & (classes == 0)] = number


def _upper_and_lower(looks: Sequence[Look], own: np.ndarray) -> Sequence[np.ndarray]:
    """The upper and the lower limbs, according to the look that covers most of this person."""
    looks = [look for look in looks if look.lower is not None]
    shares = [float(look.mask()[own[look.window.slices]].sum()) for look in looks]
    if not any(shares):
        return ()
    look, lower = looks[int(np.argmax(shares))], np.full(own.shape, np.nan, np.float32)
    assert look.lower is not None
    lower[look.window.slices] = resize(look.lower, look.window.shape)
    return lower <= 0.5, lower > 0.5


def _sides(head: Head, part: Part, limb: np.ndarray) -> Sequence[np.ndarray]:
    left, right = side_distances(head.joints, part, limb.shape)
    if np.isinf(left).any() or np.isinf(right).any():
        return left < NEAR_A_LIMB * head.radius, right < NEAR_A_LIMB * head.radius
    return left <= right, right < left
