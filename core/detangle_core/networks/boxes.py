"""A detector's boxes. Each is a row of x0, y0, x1 and y1, which may be followed by its score."""

import numpy as np

from detangle_core.labels.resampling import Shape
from detangle_core.networks import signature

Corners = tuple[float, float, float, float]


def areas(boxes: np.ndarray) -> np.ndarray:
    return np.prod(np.maximum(boxes[..., 2:4] - boxes[..., :2], 0), -1)


def box_ious(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The IoU of each pair of boxes. The arrays broadcast over all but their last axis."""
    sides = np.minimum(some[..., 2:4], others[..., 2:4]) - np.maximum(
        some[..., :2], others[..., :2]
    )
    both = np.prod(np.maximum(sides, 0), -1)
    return both / np.maximum(areas(some) + areas(others) - both, 1e-6)


def within_boxes(
    boxes: np.ndarray, places: np.ndarray, margin: float | np.ndarray = 0
) -> np.ndarray:
    """Whether each x and y lies within `margin` of each box. They broadcast likewise."""
    return np.maximum(boxes[..., :2] - places, places - boxes[..., 2:4]).max(-1) <= margin


def expected_boxes(signatures: np.ndarray) -> np.ndarray:
    """The owner's box (..., 4) according to each signature (channels, ...)."""
    middle, half = signatures[signature.MIDDLE], np.exp(signatures[signature.LOG_EXTENT]) / 2
    return np.moveaxis(np.concatenate([middle - half, middle + half]), 0, -1)


def turned_back(shares: np.ndarray, turns: int, shape: Shape) -> np.ndarray:
    """Scored boxes in pixels of a photo, best first, from shares of that photo turned upright."""
    corners = shares[:, :4].reshape(-1, 2, 2).clip(0, 1) - 0.5
    corners = np.sort(corners @ np.linalg.matrix_power([[0, -1], [1, 0]], turns), 1) + 0.5
    boxes = np.column_stack([(corners * shape[::-1]).reshape(-1, 4), shares[:, 4]])
    return boxes[np.argsort(-boxes[:, 4], kind="stable")].astype(np.float32)
