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
from detangle_core.method.regions.outlines import Refine, refined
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
        self._last_classes: tuple[Labelling, _Runs] | None = None

    def pixels(self, box: Box) -> np.ndarray:
        if self._pixels.shape[:2] == self.shape:
            return self._pixels[box.slices]
        sides = np.multiply(box, len(self._pixels) / self.shape[0])
        kept = Box(*np.r_[np.floor(sides[:2]), np.ceil(sides[2:])].astype(int).tolist())
        return resize(self._pixels[kept.slices], box.shape)

    def has_refined(self, small: Labelling, refine: Refine) -> bool:
        return self._remembered(small, refine) is not None

    def refined(
        self, small: Labelling, refine: Refine, progress: Progress = no_progress
    ) -> Labelling:
        """The people and parts of `small`, with refined outlines and without specks or scraps."""
        if (planes := self._remembered(small, refine)) is None:
            with self._lock:  # another thread may be at work on the same draft
                planes = self._remembered(small, refine) or self._refine(small, refine, progress)
                self._last = small, refine, planes
        people, parts = (np.repeat(*runs).reshape(self.shape) for runs in planes)
        return Labelling(people, parts, np.zeros(self.shape, bool))

    def _remembered(self, small: Labelling, refine: Refine) -> list[_Runs] | None:
        if (last := self._last) is None or last[1] != refine:
            return None
        is_same = map(np.array_equal, (last[0].people, last[0].parts), (small.people, small.parts))
        return last[2] if all(is_same) else None

    def _refine(self, small: Labelling, refine: Refine, progress: Progress) -> list[_Runs]:
        large = refined(
            self._pixels,
            Labelling(small.people, small.parts, small.ignore),
            refine,
            max(self._pixels.shape[:2]) / FIRST_EDGE,
            after_each_size=lambda each: tidy(each) if each.people.size < MOST_TIDIED else None,
            progress=progress,
        )
        large = enlarged(large, self.shape)
        return [_Runs.of(large.people), _Runs.of(large.parts)]

    def with_classes(self, small: Labelling, large: Labelling) -> Labelling:
        """`large` is `small` refined. Its classes are kept too, for the window to draw at once."""
        if small.classes is None:
            return large
        if (last := self._last_classes) is None or last[0] is not small:
            classes = with_classes_of(small, large, self.shape).classes
            assert classes is not None
            last = self._last_classes = small, _Runs.of(classes)
        classes = np.repeat(*last[1]).reshape(self.shape)
        return replace(large, classes=classes, class_set=small.class_set)
