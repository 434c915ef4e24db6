"""Resizing photos and stacks of maps."""

import cv2
import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling

Shape = tuple[int, int]


def scaled_shape(shape: tuple[int, ...], factor: float) -> Shape:
    return max(1, round(shape[0] * factor)), max(1, round(shape[1] * factor))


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
