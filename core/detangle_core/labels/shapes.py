"""The pixels that a hand tool covers. Points are (x, y), and pixel (0, 0) spans 0 to 1."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling

Point = tuple[float, float]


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


def _bounds(points: Sequence[Point], margin: float) -> Box:
    xs, ys = zip(*points, strict=True)
    return Box(
        math.floor(min(ys) - margin),
        math.floor(min(xs) - margin),
        math.ceil(max(ys) + margin),
        math.ceil(max(xs) + margin),
    )
