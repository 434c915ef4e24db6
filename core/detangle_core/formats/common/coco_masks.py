"""The one decoder of COCO's `segmentation` field, in all the forms in which tools write it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pycocotools import mask as coco_mask

from detangle_core.formats.common.account import Account, Unusable
from detangle_core.formats.common.checks import MOST_SHAPES, coordinate, whole
from detangle_core.formats.common.drawing import TOO_FEW_POINTS, Point, in_pixels
from detangle_core.formats.common.entries import Size
from detangle_core.labels import rle
from detangle_core.labels.box import Area

_DEEPEST = 4
_MERGED = 100


def decode_mask(segmentation: Any, size: Size) -> np.ndarray:
    """The bool mask of a whole photo. Raises ValueError, with the values, if it is unsound."""
    mask = np.zeros(size, bool)
    try:
        area = decode_area(segmentation, size, Account())
    except Unusable:
        return mask
    mask[area.box.slices] = area.mask
    return mask


def decode_area(segmentation: Any, size: Size, account: Account) -> Area:
    """Like `decode_mask`, but only the box that the mask fills is built."""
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
        account.note("Dropped pieces of fewer than three points from polygons", count=strays)
    points = iter(in_pixels([point for ring in polygons for point in ring], size, account))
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
    """Each ring is x, y, x, y or a list of pairs, inside any number of lists."""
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
