"""The pixels that a hand tool covers. Points are (x, y), and pixel (0, 0) spans 0 to 1."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.resampling import resize, shape_within

Point = tuple[float, float]

_SEARCHED_EDGE = 320  # a larger window is shrunk to this, which keeps the search quick
DETOUR = 0.4  # of the distance between the points: how far the path may leave their box
LEAST_DETOUR = 12  # pixels

DEFAULT_COUNT = 600
_SUPERPIXELS_EDGE = 1024


def brush_centre(point: Point, size: int) -> Point:
    """Odd sizes sit on a pixel's centre and even ones on a corner, so that widths are exact."""
    if size % 2:
        return math.floor(point[0]) + 0.5, math.floor(point[1]) + 0.5
    return math.floor(point[0] + 0.5), math.floor(point[1] + 0.5)


def stroke(start: Point, end: Point, size: int, shape: tuple[int, ...]) -> Area:
    """What a round brush, `size` pixels across, covers on its way from `start` to `end`."""
    (x0, y0), (x1, y1) = brush_centre(start, size), brush_centre(end, size)
    radius = size / 2
    box = _bounds([(x0, y0), (x1, y1)], radius).clipped(shape)
    rows = np.arange(box.top, box.bottom) + 0.5
    # The shape is convex, so each row is one span, and ends on a disc or on a straight side.
    ends = []
    for x, y in ((x0, y0), (x1, y1)):
        squares = radius**2 - (rows - y) ** 2
        reach = np.sqrt(np.where(squares >= 0, squares, np.nan))
        ends += [x - reach, x + reach]
    if y0 != y1:
        dx, dy = x1 - x0, y1 - y0
        for side in (radius / math.hypot(dx, dy), -radius / math.hypot(dx, dy)):
            along = (rows - y0 - side * dx) / dy
            ends.append(np.where(abs(along - 0.5) <= 0.5, x0 - side * dy + along * dx, np.nan))
    lefts, rights = (pick.reduce(ends).astype(np.float32)[:, None] for pick in (np.fmin, np.fmax))
    columns = np.arange(box.left, box.right, dtype=np.float32) + 0.5
    return Area(box, (columns >= lefts) & (columns <= rights))


def polygon(points: Sequence[Point], shape: tuple[int, ...]) -> Area:
    """The inside of a polygon, with the pixels that its outline passes through."""
    box = _bounds(points, 1).clipped(shape)
    mask = np.zeros(box.shape, np.uint8)
    if mask.size:
        corners = np.floor(np.array(points) - (box.left, box.top)).astype(np.int32)
        cv2.fillPoly(mask, [corners], (1,))
    return Area(box, mask.view(bool))


def connected(mask: np.ndarray, row: int, column: int, *, diagonals: bool = False) -> Area:
    """The piece of a mask that holds a pixel. It is empty if the pixel is outside the mask."""
    if not mask[row, column]:
        return Area.of(np.zeros((0, 0), bool))
    marks = mask.astype(np.uint8, order="C")
    *_, (left, top, width, height) = cv2.floodFill(
        marks, None, (column, row), (2,), flags=8 if diagonals else 4
    )
    box = Box(top, left, top + height, left + width)
    return Area(box, marks[box.slices] == 2)


def same_label(labelling: Labelling, row: int, column: int) -> Area:
    """What a fill covers: the connected pixels with this pixel's person, part and class."""
    alike = labelling.people == labelling.people[row, column]
    alike &= labelling.parts == labelling.parts[row, column]
    alike &= labelling.ignore == labelling.ignore[row, column]
    if labelling.classes is not None:
        alike &= labelling.classes == labelling.classes[row, column]
    return connected(alike, row, column)


def path_along_edges(photo: np.ndarray, start: Point, end: Point) -> list[Point]:
    """The points between `start` and `end`. There are none if either is off the photo."""
    ends = np.array([start, end])
    if (ends < 0).any() or (ends >= photo.shape[1::-1]).any():
        return []
    (left, top), (right, bottom) = np.sort(ends.astype(int), 0).tolist()
    detour = max(LEAST_DETOUR, round(DETOUR * math.dist(start, end)))
    box = Box(top, left, bottom + 1, right + 1).grown(detour).clipped(photo.shape)
    window = resize(photo[box.slices], shape_within(box.shape, _SEARCHED_EDGE))
    zoom, corner = np.divide(window.shape[1::-1], box.shape[::-1]), (box.left, box.top)
    first, last = ((ends - corner) * zoom).astype(int).tolist()

    scissors = cv2.segmentation.IntelligentScissorsMB()
    scissors.setEdgeFeatureCannyParameters(32, 100)
    scissors.setGradientMagnitudeMaxLimit(200)
    scissors.applyImage(window)
    scissors.buildMap(first)
    pixels = scissors.getContour(last).reshape(-1, 2)[1:-1]
    return [(x, y) for x, y in ((pixels + 0.5) / zoom + corner).tolist()]


class Superpixels:
    """About `count` SLIC patches. They are found on a reduced copy of a large photo."""

    def __init__(self, photo: np.ndarray, count: int = DEFAULT_COUNT) -> None:
        from scipy import ndimage  # these two are slow to import
        from skimage.segmentation import slic

        self._shape = height, width = photo.shape[:2]
        small = resize(photo, shape_within(photo.shape, _SUPERPIXELS_EDGE))
        self._labels = slic(small, n_segments=count, compactness=12, sigma=0.8, start_label=1)
        self._extents = ndimage.find_objects(self._labels)
        self._rows = np.arange(height) * small.shape[0] // height
        self._columns = np.arange(width) * small.shape[1] // width

    def at(self, point: Point) -> int:
        """The patch under a point, or 0 outside the photo."""
        column, row = map(math.floor, point)
        if 0 <= row < self._shape[0] and 0 <= column < self._shape[1]:
            return int(self._labels[self._rows[row], self._columns[column]])
        return 0

    def along(self, start: Point, end: Point) -> set[int]:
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


def _bounds(points: Sequence[Point], margin: float) -> Box:
    xs, ys = zip(*points, strict=True)
    return Box(
        math.floor(min(ys) - margin),
        math.floor(min(xs) - margin),
        math.ceil(max(ys) + margin),
        math.ceil(max(xs) + margin),
    )
