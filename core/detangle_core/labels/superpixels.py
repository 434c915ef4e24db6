"""Small patches that follow the photo's edges, for the superpixel brush."""

import math

import cv2
import numpy as np

from detangle_core.labels import shapes
from detangle_core.labels.box import Area, Box

DEFAULT_COUNT = 600
_LONGEST_EDGE = 1024


class Superpixels:
    """About `count` SLIC patches. They are found on a reduced copy of a large photo."""

    def __init__(self, photo: np.ndarray, count: int = DEFAULT_COUNT) -> None:
        from scipy import ndimage  # these two are slow to import
        from skimage.segmentation import slic

        self._shape = height, width = photo.shape[:2]
        shrink = min(1.0, _LONGEST_EDGE / max(height, width))
        size = max(1, round(width * shrink)), max(1, round(height * shrink))
        small = cv2.resize(photo, size, interpolation=cv2.INTER_AREA)
        self._labels = slic(small, n_segments=count, compactness=12, sigma=0.8, start_label=1)
        self._extents = ndimage.find_objects(self._labels)
        self._rows = np.arange(height) * size[1] // height
        self._columns = np.arange(width) * size[0] // width

    def at(self, point: shapes.Point) -> int:
        """The patch under a point, or 0 outside the photo."""
        column, row = map(math.floor, point)
        if 0 <= row < self._shape[0] and 0 <= column < self._shape[1]:
            return int(self._labels[self._rows[row], self._columns[column]])
        return 0

    def along(self, start: shapes.Point, end: shapes.Point) -> set[int]:
        """The patches that a line crosses."""
        steps = math.ceil(math.dist(start, end)) + 1
        return {self.at((x, y)) for x, y in np.linspace(start, end, steps)} - {0}

    def area(self, patch: int) -> Area:
        """A patch's pixels, at the photo's full size."""
        rows, columns = self._extents[patch - 1]
        top, bottom = np.searchsorted(self._rows, [rows.start, rows.stop]).tolist()
        left, right = np.searchsorted(self._columns, [columns.start, columns.stop]).tolist()
        labels = self._labels[np.ix_(self._rows[top:bottom], self._columns[left:right])]
        return Area(Box(top, left, bottom, right), labels == patch)
