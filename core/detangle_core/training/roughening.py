"""Spoiling an exact mask in the ways that drafts, clicks and drawn polygons do."""

import cv2
import numpy as np

from detangle_core.training.augmenting import log_uniform

POLYGON_SHARE = 0.2
PATCH_SHARE = 0.35


def roughened(mask: np.ndarray, random: np.random.Generator) -> np.ndarray:
    if random.random() < POLYGON_SHARE:
        return simplified(mask, random.uniform(1, 8))
    size = log_uniform(random, 0.4, 3) if random.random() < 0.12 else log_uniform(random, 2.5, 9)
    soft = cv2.GaussianBlur(mask.astype(np.float32), (0, 0), size * random.uniform(0.4, 1.1))
    blob = soft > random.uniform(0.35, 0.55)  # without fingers or gaps
    depth = _distance_outside(blob) - _distance_outside(~blob) + size * random.uniform(-0.3, 0.5)
    for cells in (int(random.integers(2, 5)), int(random.integers(5, 13))):
        depth += size * random.uniform(0.15, 0.65) * _noise(mask.shape, cells, random)
    rough = (depth > 0).astype(np.uint8)
    rim = np.argwhere(abs(depth) < 1)
    while len(rim) and size > 2 and random.random() < PATCH_SHARE:
        axes = (size * random.uniform(1, 3, 2) * (1.6, 1)).astype(int).tolist()
        middle, angle = random.choice(rim)[::-1].tolist(), random.uniform(0, 180)
        cv2.ellipse(rough, middle, axes, angle, 0, 360, int(random.integers(2)), -1)
    return cv2.GaussianBlur(rough.astype(np.float32), (0, 0), size / 3) > 0.5


def simplified(mask: np.ndarray, tolerance: float) -> np.ndarray:
    """The polygons that stay within `tolerance` pixels of the mask's outlines."""
    outlines, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    polygons = [cv2.approxPolyDP(outline, tolerance, True) for outline in outlines]
    filled = np.zeros(mask.shape, np.uint8)
    cv2.fillPoly(filled, [corners for corners in polygons if len(corners) > 2], 1)
    return filled > 0


def _distance_outside(mask: np.ndarray) -> np.ndarray:
    return np.minimum(cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 3), 100)


def _noise(shape: tuple[int, ...], cells: int, random: np.random.Generator) -> np.ndarray:
    values = random.standard_normal((cells, cells), np.float32)
    return cv2.resize(values, shape[::-1], interpolation=cv2.INTER_CUBIC)
