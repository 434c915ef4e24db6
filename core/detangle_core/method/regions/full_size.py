"""A draft at the photo's own size. Refining takes a while, so it is done once, when first asked."""

import math
import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling, run_starts
from detangle_core.labels.masks import tidy
from detangle_core.labels.resampling import enlarged, resize, scaled_shape
from detangle_core.method.regions.class_drafts import with_classes_of
from detangle_core.method.regions.outlines import Moving, Refine, planes_of, refined
from detangle_core.progress import Progress, no_progress

FIRST_EDGE = 640  # the photo's longest side, at the size where a draft's refining starts
MOST_PIXELS = 30e6  # results keep their photo, so a huge one is kept and refined smaller
MOST_TIDIED = 3e6  # pixels; the last, small moves at a larger size seldom cut a piece off


class _Runs(NamedTuple):
    """An array in a hundredth of its memory."""

    values: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, plane: np.ndarray) -> "_Runs":
        starts = run_starts(plane.ravel())
        return cls(plane.ravel()[starts], np.diff(starts, append=plane.size))


class FullPhoto:
    """What the results for one photo share: its pixels, and the last draft that was refined."""

    def __init__(self, photo: np.ndarray) -> None:
        self.shape = photo.shape[0], photo.shape[1]
        shrink = math.sqrt(MOST_PIXELS / math.prod(self.shape))
        # A copy, since the caller may put the next photo into the same array.
        self._pixels = resize(photo, scaled_shape(self.shape, min(shrink, 1)))
        self._lock = threading.Lock()
        self._last: tuple[Labelling, Refine, list[_Runs]] | None = None

    def pixels(self, box: Box) -> np.ndarray:
        if self._pixels.shape[:2] == self.shape:
            return self._pixels[box.slices]
        sides = np.multiply(box, len(self._pixels) / self.shape[0])
        kept = Box(*np.r_[np.floor(sides[:2]), np.ceil(sides[2:])].astype(int).tolist())
        return resize(self._pixels[kept.slices], box.shape)

    def has_refined(self, small: Labelling, refine: Refine) -> bool:
        return len(self._remembered(small, refine)) == len(planes_of(small))

    def refined(
        self, small: Labelling, refine: Refine, progress: Progress = no_progress
    ) -> Labelling:
        """`small` with refined outlines and borders, and without specks or scraps."""
        if len(planes := self._remembered(small, refine)) < len(planes_of(small)):
            with self._lock:  # another thread may be at work on the same draft
                planes = self._remembered(small, refine) or self._bodies(small, refine, progress)
                if len(planes) < len(planes_of(small)):
                    planes.append(self._classes(small, self._unpacked(planes), refine, progress))
                self._last = small, refine, planes
        return replace(self._unpacked(planes), class_set=small.class_set)

    def _remembered(self, small: Labelling, refine: Refine) -> list[_Runs]:
        """The refined people and parts if they are known, and then the classes if those are."""
        if (last := self._last) is None or last[1] != refine:
            return []
        is_same = list(map(np.array_equal, planes_of(last[0]), planes_of(small)))
        return last[2][: sum(is_same)] if all(is_same[:2]) else []

    def _unpacked(self, planes: list[_Runs]) -> Labelling:
        people, parts, *classes = (np.repeat(*runs).reshape(self.shape) for runs in planes)
        return Labelling(people, parts, np.zeros(self.shape, bool), next(iter(classes), None))

    def _bodies(self, small: Labelling, refine: Refine, progress: Progress) -> list[_Runs]:
        """The people and their parts, which are the same with any classes."""
        large = refined(
            self._pixels,
            Labelling(small.people, small.parts, small.ignore),
            refine,
            max(self._pixels.shape[:2]) / FIRST_EDGE,
            moving=Moving.PEOPLE | Moving.PARTS,
            after_each_size=lambda each: tidy(each) if each.people.size < MOST_TIDIED else None,
            progress=progress,
        )
        large = enlarged(large, self.shape)
        return [_Runs.of(large.people), _Runs.of(large.parts)]

    def _classes(
        self, small: Labelling, bodies: Labelling, refine: Refine, progress: Progress
    ) -> _Runs:
        rough = with_classes_of(small, bodies, self.shape)
        reduction = max(self._pixels.shape[:2]) / FIRST_EDGE
        exact = refined(
            self._pixels, rough, refine, reduction, moving=Moving.CLASSES, progress=progress
        )
        exact = enlarged(exact, self.shape)
        assert exact.classes is not None and rough.classes is not None
        # The bodies keep their own edges, which a smaller size has blurred.
        agrees = (exact.people == rough.people) & (exact.parts == rough.parts)
        return _Runs.of(np.where(agrees, exact.classes, rough.classes))
