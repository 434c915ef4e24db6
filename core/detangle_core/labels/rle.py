"""COCO run-length masks: column-major runs over the whole image, starting with zeros."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pycocotools import mask as coco_mask

from detangle_core.labels.box import Area, Box
from detangle_core.photos import MAX_PIXELS


def encode(mask: np.ndarray) -> dict[str, Any]:
    """A mask as `{"size": [height, width], "counts": text}`."""
    for _, encoded in encode_values(mask.astype(bool, copy=False)):
        return encoded
    return _compress(np.array([mask.size]), mask.shape)


def encode_values(*planes: np.ndarray) -> Iterator[tuple[tuple[int, ...], dict[str, Any]]]:
    """One mask for each combination of the planes' values that occurs, except all zeros.

    The image is read once, however many masks it holds.
    """
    height, width = planes[0].shape
    begins_run = np.ones((height, width), bool)
    np.not_equal(planes[0][1:], planes[0][:-1], out=begins_run[1:])
    for plane in planes[1:]:
        begins_run[1:] |= plane[1:] != plane[:-1]
    begins_run[0, 1:] = np.any([plane[0, 1:] != plane[-1, :-1] for plane in planes], axis=0)
    rows, columns = np.divmod(np.flatnonzero(begins_run), width)
    starts = np.sort(columns * height + rows)
    ends = np.append(starts[1:], height * width)
    keys = np.zeros(len(starts), np.int64)
    for plane in planes:
        keys = keys << 16 | plane[starts % height, starts // height]
    order = np.argsort(keys, kind="stable")
    for runs in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        column, row = divmod(int(starts[runs[0]]), height)
        values = tuple(int(plane[row, column]) for plane in planes)
        if any(values):
            edges = np.column_stack([starts[runs], ends[runs]]).ravel()
            counts = np.diff(edges, prepend=0, append=height * width)
            yield values, _compress(counts if counts[-1] else counts[:-1], (height, width))


def decode(encoded: Any) -> np.ndarray:
    """The bool mask of either COCO form. Raises ValueError, with the values, if it is unsound."""
    shape = checked_shape(encoded.get("size") if isinstance(encoded, dict) else None)
    area = decode_area(encoded, shape)
    mask = np.zeros(shape, bool)
    mask[area.box.slices] = area.mask
    return mask


def decode_area(encoded: Any, shape: tuple[int, int]) -> Area:
    """Like `decode`, but only the box that the mask fills is built."""
    size = encoded.get("size") if isinstance(encoded, dict) else None
    if size != list(shape) and size != shape:
        raise ValueError(f"a mask has size {size!r:.40} where {list(shape)} is expected")
    height, width = shape
    counts = _counts(encoded.get("counts"))
    if counts.sum() != height * width:
        raise ValueError(
            f"the runs cover {counts.sum()} pixels, but a mask of {width} x {height} "
            f"has {height * width}"
        )
    if len(counts) < 2:
        return Area.of(np.zeros((0, 0), bool))
    left = int(counts[0]) // height
    counts[0] -= left * height
    if len(counts) % 2:
        counts[-1] %= height
    columns = np.repeat(np.arange(len(counts)) % 2 == 1, counts).reshape(-1, height)
    box = Box.around(columns.T) or Box(0, 0, 0, 0)
    return Area(box.shifted(0, left), np.ascontiguousarray(columns.T[box.slices]))


def checked_shape(size: Any) -> tuple[int, int]:
    """A file's `[height, width]`, refused before anything is allocated if it is absurd."""
    is_pair = isinstance(size, list | tuple) and len(size) == 2
    if not is_pair or not all(type(side) is int and side > 0 for side in size):
        raise ValueError(f"the size must be [height, width] in whole pixels, not {size!r:.40}")
    height, width = size
    if height * width > MAX_PIXELS:
        raise ValueError(
            f"{width} x {height} pixels is over the limit of {MAX_PIXELS // 10**6} megapixels"
        )
    return height, width


def _compress(counts: np.ndarray, shape: tuple[int, ...]) -> dict[str, Any]:
    size = [int(side) for side in shape]
    packed = coco_mask.frPyObjects({"size": size, "counts": counts.tolist()}, *size)
    return {"size": size, "counts": packed["counts"].decode("ascii")}


def _counts(counts: Any) -> np.ndarray:
    if isinstance(counts, str | bytes):
        runs = _expand(counts.encode() if isinstance(counts, str) else counts)
    elif isinstance(counts, list) and all(type(n) is int and abs(n) < 2**40 for n in counts):
        runs = np.array(counts, np.int64)
    else:
        raise ValueError("a mask's counts must be text or a list of whole numbers")
    if (runs < 0).any():
        raise ValueError(f"a mask has a run of {runs.min()} pixels")
    return runs


def _expand(text: bytes) -> np.ndarray:
    """COCO's text form. pycocotools trusts its input, and returns garbage for damaged text.

    Each number is a group of 5-bit digits, lowest first; bit 5 says that another follows, and
    bit 4 of the last is the sign. From the fourth on, numbers are relative to the last but one.
    """
    digits = np.frombuffer(text, np.uint8).astype(np.int64) - ord("0")
    if not digits.size or digits.min() < 0 or digits.max() > 63 or digits[-1] & 32:
        raise ValueError("a mask's counts are not COCO run-length text")
    lasts = np.flatnonzero(digits & 32 == 0)
    lengths = np.diff(lasts, prepend=-1)
    if lengths.max() > 7:
        raise ValueError("a mask's counts hold a run that is longer than any photo")
    firsts = lasts - lengths + 1
    places = np.arange(len(digits)) - np.repeat(firsts, lengths)
    runs = np.add.reduceat((digits & 31) << 5 * places, firsts)
    runs -= (digits[lasts] >> 4 & 1) << 5 * lengths
    runs[1::2] = np.cumsum(runs[1::2])
    runs[2::2] = np.cumsum(runs[2::2])
    return runs
