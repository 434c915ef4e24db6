"""Rectangles of pixels, so that an edit touches only its own patch of a large photo."""

import math
from typing import NamedTuple

import numpy as np


class Box(NamedTuple):
    """Rows `top` to `bottom` and columns `left` to `right`, ends exclusive."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> "Box":
        return cls(0, 0, shape[0], shape[1])

    @classmethod
    def around(cls, mask: np.ndarray) -> "Box | None":
        """The smallest box that holds a mask, or None if the mask is empty."""
        rows = np.flatnonzero(mask.any(axis=1))
        if not rows.size:
            return None
        top, bottom = int(rows[0]), int(rows[-1]) + 1
        columns = np.flatnonzero(mask[top:bottom].any(axis=0))
        return cls(top, int(columns[0]), bottom, int(columns[-1]) + 1)

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def union(self, other: "Box | None") -> "Box":
        if other is None:
            return self
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def iou(self, other: "Box") -> float:
        shared = Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))
        both = math.prod(max(side, 0) for side in shared.shape)
        return both / max(math.prod(self.shape) + math.prod(other.shape) - both, 1)

    def clipped(self, shape: tuple[int, ...]) -> "Box":
        """The share of the box inside an image. It may be empty."""
        top, bottom = (min(max(row, 0), shape[0]) for row in (self.top, self.bottom))
        left, right = (min(max(column, 0), shape[1]) for column in (self.left, self.right))
        return Box(top, left, bottom, right)

    def grown(self, margin: int) -> "Box":
        return Box(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def shifted(self, rows: int, columns: int) -> "Box":
        return Box(self.top + rows, self.left + columns, self.bottom + rows, self.right + columns)


class Area(NamedTuple):
    """A set of pixels: a box, and a mask of the box's shape."""

    box: Box
    mask: np.ndarray

    @classmethod
    def of(cls, mask: np.ndarray, top: int = 0, left: int = 0) -> "Area":
        """A mask whose first pixel lies at (`top`, `left`), cropped to what it holds."""
        box = Box.around(mask) or Box(0, 0, 0, 0)
        return cls(box.shifted(top, left), mask[box.slices])
