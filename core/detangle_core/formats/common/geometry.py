"""From polygons, ellipses and COCO's runs to pixels, and from masks back to polygons."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw
from pycocotools import mask as coco_mask

from detangle_core.formats.common.checks import MOST_SHAPES, coordinate, whole
from detangle_core.formats.common.entries import Size
from detangle_core.formats.common.report import Report, Unusable
from detangle_core.labels import rle
from detangle_core.labels.box import Area, Box

Point = tuple[float, float]
Pixel = tuple[int, int]

TOO_FEW_POINTS = "polygons with fewer than three points"
SHARES = "Took coordinates from 0 to 1 as shares of the photo's width and height"
_FARTHEST_SHARE = 2.5  # points are also estimated or dragged beyond the photo's edge
_SLACK = 2  # pixels by which tools overshoot the edge of a photo
_DEEPEST = 4
_MERGED = 100


def are_shares(places: np.ndarray) -> bool:
    """Whether coordinates are too small to be pixels, and so are shares of the photo's sides."""
    return bool((places % 1).any() and np.abs(places).max() <= _FARTHEST_SHARE)


def in_pixels(points: Sequence[Point], size: Size, report: Report) -> list[Point]:
    """A polygon's points, scaled if they are given as shares of the photo's sides."""
    if len(points) < 3:
        raise Unusable(TOO_FEW_POINTS)
    places = np.array(points)
    if are_shares(places) and np.median(places) < 1 and min(size) > 2:
        report.note(SHARES)
        return [(x * size[1], y * size[0]) for x, y in points]
    beyond = places.max(axis=0) > np.add(size[::-1], _SLACK)
    if beyond.any() and (places.min(axis=0) < size[::-1]).all():
        report.note("Cut polygons that reach beyond the photo, as they do if it was resized")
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


def decode_mask(segmentation: Any, size: Size) -> np.ndarray:
    """The bool mask of a whole photo. Raises ValueError, with the values, if it is unsound."""
    mask = np.zeros(size, bool)
    try:
        area = decode_area(segmentation, size, Report())
    except Unusable:
        return mask
    mask[area.box.slices] = area.mask
    return mask


def decode_area(segmentation: Any, size: Size, report: Report) -> Area:
    """The pixels of a COCO segmentation, for which only their own box is allocated."""
    if isinstance(segmentation, list) and len(segmentation) == 1 and _is_runs(segmentation[0]):
        segmentation = segmentation[0]
    if isinstance(segmentation, dict):
        return _runs(segmentation, size)
    rings = list(_rings(segmentation, _DEEPEST))
    if len(rings) > MOST_SHAPES:
        raise ValueError(f"{len(rings):,} polygons are beyond the limit of {MOST_SHAPES:,}")
    polygons = [ring for ring in rings if len(ring) >= 3]
    if not polygons:
        raise Unusable(TOO_FEW_POINTS)
    if strays := sum(0 < len(ring) < 3 for ring in rings):
        report.note("Dropped pieces of fewer than three points from polygons", count=strays)
    points = iter(in_pixels([point for ring in polygons for point in ring], size, report))
    return fill([[next(points) for _ in ring] for ring in polygons], size)


def fill(polygons: Sequence[Sequence[Point]], size: Size) -> Area:
    """The pixels whose centres lie in any of the polygons. Pixel (0, 0) spans 0 to 1."""
    flat = [np.ravel(polygon).astype(float) for polygon in polygons]
    # pycocotools sets memory aside for every step of the outline.
    if any(np.abs(ring).max() > 10 * max(size) + 1000 for ring in flat):
        raise ValueError("a polygon lies far outside the photo")
    encoded = coco_mask.frPyObjects([ring.tolist() for ring in flat], *size)
    while len(encoded) > _MERGED:  # pycocotools goes over all earlier pieces for each one
        encoded = [
            coco_mask.merge(encoded[i : i + _MERGED]) for i in range(0, len(encoded), _MERGED)
        ]
    return rle.decode_area(coco_mask.merge(encoded), size)


def outlines(area: Area) -> list[np.ndarray]:
    """For each piece of a mask, the (x, y) of the pixels at the corners of its edge.

    A polygon has no holes, so the outline runs to each hole and back, along a row of the mask.
    """
    import cv2

    mask = np.pad(area.mask, 1)
    contours, links = cv2.findContours(mask.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
    pieces: list[list[Pixel]] = []
    holes: dict[Pixel, list[list[Pixel]]] = defaultdict(list)
    for contour, (*_, parent) in zip(contours, links[0] if contours else (), strict=True):
        ring = [(x, y) for x, y in contour[:, 0].tolist()]
        if parent < 0:
            pieces.append(ring)
            continue
        start = ring.index(min(ring))
        x, y = ring[start]
        edge = int(np.flatnonzero(~mask[y, :x])[-1]) + 1, y
        holes[edge].append([*ring[start:], *ring[: start + 1], edge])
    corner = area.box.left - 1, area.box.top - 1
    return [_turning_points(np.array(_with_holes(piece, holes))) + corner for piece in pieces]


def _drawn(draw: Callable[..., None], points: Sequence[Point], size: Size) -> Area:
    """Draw a shape in its own rows alone. Moving it sideways would change Pillow's rounding."""
    xs, ys = zip(*points, strict=True)
    box = Box(math.floor(min(ys)), 0, math.ceil(max(ys)) + 2, math.ceil(max(xs)) + 2).clipped(size)
    image = Image.new("1", box.shape[::-1])
    draw(ImageDraw.Draw(image), [(x, y - box.top) for x, y in points], fill=1, outline=1)
    box, mask = Area.of(np.asarray(image), box.top)
    return Area(box, mask.copy())


def _is_runs(value: Any) -> bool:
    return isinstance(value, dict) and "counts" in value


def _runs(encoded: dict[str, Any], size: Size) -> Area:
    counts, sides = encoded["counts"], list(map(whole, encoded["size"]))
    if isinstance(counts, list):
        counts = list(map(whole, counts))
    elif isinstance(counts, str) and counts.startswith("b'"):  # written with str() of the bytes
        counts = counts[2:-1].replace("\\\\", "\\")
    return rle.decode_area({"size": sides, "counts": counts}, size)


def _rings(value: Any, depth: int) -> Iterator[list[Point]]:
    """The rings in nested lists. Each is x, y, x, y or a list of points."""
    if not isinstance(value, list) or not depth:
        raise ValueError(f"the segmentation is neither polygons nor runs: {value!r:.40}")
    if not any(isinstance(item, list | dict) for item in value):
        if len(value) % 2:
            raise ValueError("a polygon has an odd number of coordinates")
        numbers = list(map(coordinate, value))
        yield list(zip(numbers[::2], numbers[1::2], strict=True))
    elif all(isinstance(item, dict) for item in value):
        yield [(coordinate(point["x"]), coordinate(point["y"])) for point in value]
    elif all(len(item) == 2 and not isinstance(item[0], list | dict) for item in value):
        yield [(coordinate(x), coordinate(y)) for x, y in value]
    else:
        for item in value:
            yield from _rings(item, depth - 1)


def _with_holes(piece: list[Pixel], holes: dict[Pixel, list[list[Pixel]]]) -> list[Pixel]:
    path, waiting = [], piece[::-1]
    while waiting:
        path.append(pixel := waiting.pop())
        for detour in holes.pop(pixel, ()):
            waiting += detour[::-1]
    return path


def _turning_points(path: np.ndarray) -> np.ndarray:
    """A path without the points on straight stretches, but with the three of a polygon."""
    onward = np.sign(np.roll(path, -1, axis=0) - path)
    turns = (onward != np.roll(onward, 1, axis=0)).any(axis=1)
    kept = path[turns] if turns.any() else path[:1]
    return np.pad(kept, ((0, max(3 - len(kept), 0)), (0, 0)), mode="edge")
