"""The pixels of polygons, ellipses and placed masks, as LabelMe and CVAT fill them."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from PIL import Image, ImageDraw

from detangle_core.formats.common.account import Account, Unusable
from detangle_core.formats.common.entries import Size
from detangle_core.labels.box import Area, Box

Point = tuple[float, float]

TOO_FEW_POINTS = "polygons with fewer than three points"
_SLACK = 2  # pixels by which tools overshoot the edge of a photo


def in_pixels(points: Sequence[Point], size: Size, account: Account) -> list[Point]:
    """A polygon's points, scaled if they are given as shares of the photo's sides."""
    if len(points) < 3:
        raise Unusable(TOO_FEW_POINTS)
    places = np.array(points)
    if places.min() > -0.01 and places.max() < 1.01 and (places % 1).any() and min(size) > 2:
        account.note("Took coordinates from 0 to 1 as shares of the photo's width and height")
        return [(x * size[1], y * size[0]) for x, y in points]
    beyond = places.max(axis=0) > np.add(size[::-1], _SLACK)
    if beyond.any() and (places.min(axis=0) < size[::-1]).all():
        account.note("Cut polygons that reach beyond the photo, as they do if it was resized")
    return list(points)


def placed(mask: np.ndarray, top: int, left: int, size: Size) -> Area:
    """The share of a mask that lies in the photo."""
    box = Box.whole(mask.shape).shifted(top, left).clipped(size)
    if 0 in box.shape:
        return Area(box, np.zeros(box.shape, bool))
    return Area(box, mask[box.shifted(-top, -left).slices])


def polygon(points: Sequence[Point], size: Size, *, stray: bool = False) -> Area:
    """The pixels inside and on the outline.

    One that may be a `stray` click, and would be a person of its own, must enclose something.
    """
    if len(points) < 3:
        raise Unusable(TOO_FEW_POINTS)
    if stray and np.linalg.matrix_rank(np.subtract(points, points[0])) < 2:
        raise Unusable("polygons whose points lie on one line")
    return _drawn(ImageDraw.ImageDraw.polygon, points, size)


def corners(x0: float, y0: float, x1: float, y1: float) -> list[Point]:
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def ellipse(x: float, y: float, x_radius: float, y_radius: float, size: Size) -> Area:
    bounds = [(x - x_radius, y - y_radius), (x + x_radius, y + y_radius)]
    return _drawn(ImageDraw.ImageDraw.ellipse, bounds, size)


def _drawn(draw: Callable[..., None], points: Sequence[Point], size: Size) -> Area:
    """Only the shape's own rows are drawn. Moving it sideways would change Pillow's rounding."""
    xs, ys = zip(*points, strict=True)
    box = Box(math.floor(min(ys)), 0, math.ceil(max(ys)) + 2, math.ceil(max(xs)) + 2).clipped(size)
    image = Image.new("1", box.shape[::-1])
    draw(ImageDraw.Draw(image), [(x, y - box.top) for x, y in points], fill=1, outline=1)
    box, mask = Area.of(np.asarray(image), box.top)
    return Area(box, mask.copy())
