"""Photos, maps and labellings at another size."""

from dataclasses import replace
from itertools import product

import cv2
import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling

Shape = tuple[int, int]

_TILE = 256
_SPREAD = 0.6  # of the smoothing when enlarging, in pixels of the small labelling


def scaled_shape(shape: tuple[int, ...], factor: float) -> Shape:
    return max(1, round(shape[0] * factor)), max(1, round(shape[1] * factor))


def shape_within(shape: tuple[int, ...], longest_edge: int) -> Shape:
    """A height and a width, reduced if either is longer than `longest_edge`."""
    return scaled_shape(shape, min(1, longest_edge / max(shape[:2])))


def resize(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A photo or a single map at another size."""
    shrinks = shape[0] < image.shape[0]
    method = cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR
    return cv2.resize(image, (shape[1], shape[0]), interpolation=method)


def resize_stack(stack: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Maps of shape (count, height, width) at another size."""
    result = np.empty((len(stack), *shape[:2]), np.float32)
    for target, source in zip(result, stack, strict=True):
        target[:] = resize(np.ascontiguousarray(source, np.float32), shape)
    return result


def resize_labels(
    labels: np.ndarray, shape: tuple[int, ...], window: tuple[slice, slice] | None = None
) -> np.ndarray:
    """The label nearest to each new pixel's centre, or to those in a window of the new shape."""
    rows, columns = (
        ((np.arange(new)[part] + 0.5) * old / new).astype(int)
        for old, new, part in zip(
            labels.shape, shape[:2], window or (slice(None),) * 2, strict=True
        )
    )
    return labels.take(rows, 0).take(columns, 1)


def in_frame(whole: np.ndarray, photo: Shape, frame: Box, shape: Shape) -> np.ndarray:
    """From a map or a mask over a photo of this shape, the piece in `frame`, at `shape`."""
    per_pixel = np.divide(whole.shape, photo)
    down, across = step = per_pixel * frame.shape / shape
    top, left = per_pixel * frame[:2] + step / 2 - 0.5
    values = cv2.warpAffine(
        whole.astype(np.float32),
        np.array([[across, 0, left], [0, down, top]]),
        shape[::-1],
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    return values > 0.5 if whole.dtype == bool else values


def resized(labelling: Labelling, shape: Shape) -> Labelling:
    return labelling.map_planes(lambda plane: resize_labels(plane, shape))


def check_photo(photo: np.ndarray) -> None:
    if photo.ndim != 3 or photo.shape[2] != 3 or photo.dtype != np.uint8 or not photo.size:
        raise DetangleError(
            f"a photo must be uint8 with shape (height, width, 3), not {photo.dtype} {photo.shape}"
        )


def working_photo(photo: np.ndarray, longest_edge: int) -> np.ndarray:
    check_photo(photo)
    return resize(photo, scaled_shape(photo.shape, longest_edge / max(photo.shape[:2])))


def enlarged(
    small: Labelling, shape: tuple[int, int], window: tuple[slice, slice] | None = None
) -> Labelling:
    """`small` at `shape`, or just a window of that. A window equals that part of the whole."""
    rows, columns = (
        range(*part.indices(length))
        for part, length in zip(window or (slice(None),) * 2, shape, strict=True)
    )
    if small.shape == shape:
        cut = slice(rows.start, rows.stop), slice(columns.start, columns.stop)
        return small.map_planes(lambda plane: plane[cut].copy())
    large = Labelling.empty((len(rows), len(columns)))
    if small.classes is not None:
        large = replace(large, classes=np.zeros_like(large.people), class_set=small.class_set)
    strips = _strips(rows, shape[0], small.shape[0]), _strips(columns, shape[1], small.shape[1])
    for (into_rows, from_rows, down), (into_columns, from_columns, across) in product(*strips):
        people, parts = small.people[from_rows, from_columns], small.parts[from_rows, from_columns]
        if people.any():
            owners = _strongest(people, np.unique(people), down, across)
            kinds = _strongest(parts, np.unique(parts[people > 0]), down, across)
            large.people[into_rows, into_columns] = owners
            large.parts[into_rows, into_columns] = kinds * (owners > 0)
        if small.classes is not None and large.classes is not None:
            classes, into = small.classes[from_rows, from_columns], (into_rows, into_columns)
            # People and the background vote apart, so that classes end where their person does.
            for own, grown in (
                (people > 0, large.people[into] > 0),
                (people == 0, large.people[into] == 0),
            ):
                if classes[own].any():
                    votes = np.where(own, classes, np.int32(-1))
                    found = _strongest(votes, np.unique(classes[own]), down, across)
                    np.copyto(large.classes[into], found, where=grown)
    return large


def _strips(wanted: range, length: int, small: int) -> list[tuple[slice, slice, np.ndarray]]:
    """For each strip of an axis: where it goes, where it comes from, and the weights between."""
    strips = []
    for start in range(wanted.start, wanted.stop, _TILE):
        places = (np.arange(start, min(start + _TILE, wanted.stop)) + 0.5) * small / length - 0.5
        source = np.arange(max(int(places[0]) - 2, 0), min(int(places[-1]) + 4, small))
        apart = np.abs(places[:, None] - source)
        # Whole numbers sum exactly, so ties fall the same way in any window.
        weights = np.round(1000 * np.exp(-0.5 * (apart / _SPREAD) ** 2) * (apart < 2))
        into = slice(start - wanted.start, start - wanted.start + len(places))
        strips.append((into, slice(source[0], source[-1] + 1), weights.astype(np.float32)))
    return strips


def _strongest(
    labels: np.ndarray, values: np.ndarray, down: np.ndarray, across: np.ndarray
) -> np.ndarray:
    result = np.full((len(down), len(across)), values[0])
    if len(values) > 1:
        best = np.zeros(result.shape, np.float32)
        for value in values:
            strength = down @ (labels == value).astype(np.float32) @ across.T
            result[strength > best] = value
            np.maximum(best, strength, out=best)
    return result
