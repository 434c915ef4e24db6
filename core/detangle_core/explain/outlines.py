"""A mask as a few rings of points, which are small to keep and easy to draw."""

import cv2
import numpy as np

Outline = tuple[np.ndarray, ...]
"""Rings of (x, y) pixels. A point is inside if it lies on a ring or within an odd number."""


def outline_of(mask: np.ndarray, top: int = 0, left: int = 0) -> Outline:
    """The outline of a mask whose first pixel lies at (`top`, `left`)."""
    rings, _ = cv2.findContours(
        mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE, offset=(left, top)
    )
    return tuple(ring.reshape(-1, 2) for ring in rings)


def mask_of(outline: Outline, shape: tuple[int, ...]) -> np.ndarray:
    mask = np.zeros(shape[:2], np.uint8)
    cv2.drawContours(mask, list(outline), -1, 1, cv2.FILLED)
    return mask.view(bool)


def contains(outline: Outline, x: float, y: float) -> bool:
    sides = [cv2.pointPolygonTest(ring, (int(x), int(y)), False) for ring in outline]
    return 0 in sides or sides.count(1) % 2 == 1
