"""Small operations on masks."""

import cv2
import numpy as np

SPECK_SHARE = 3e-4  # of the photo


def deepest_place(mask: np.ndarray) -> tuple[float, float]:
    """The x and y of the middle of the pixel that is farthest inside a mask."""
    depth = cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    row, column = divmod(int(depth.argmax()), depth.shape[1])
    return column + 0.5, row + 0.5


def grown(mask: np.ndarray, pixels: int) -> np.ndarray:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * pixels + 1,) * 2, np.uint8)) > 0


def specks(mask: np.ndarray) -> np.ndarray:
    """The mask's tiny pieces, but never its largest one, since a distant person may be tiny."""
    _, pieces, statistics, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    areas = statistics[:, cv2.CC_STAT_AREA]
    is_speck = areas < min(SPECK_SHARE * mask.size, areas[1:].max(initial=0))
    return is_speck[pieces.astype(np.intp)] & mask if is_speck[1:].any() else np.zeros_like(mask)
