"""Small operations on masks."""

import cv2
import numpy as np

from detangle_core.labels.box import Area
from detangle_core.labels.specks import specks_of

STRAY_SHARE = 3e-4  # of the photo


def deepest_place(mask: np.ndarray) -> tuple[float, float]:
    """The x and y of the middle of the pixel that is farthest inside a mask."""
    depth = cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    row, column = divmod(int(depth.argmax()), depth.shape[1])
    return column + 0.5, row + 0.5


def grown(mask: np.ndarray, pixels: int) -> np.ndarray:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * pixels + 1,) * 2, np.uint8)) > 0


def piece_under(seeds: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The seeds, and all of the mask that is connected to them."""
    filled = np.ascontiguousarray(mask | seeds).view(np.uint8)
    box, inside = Area.of(seeds)
    while len(places := np.argwhere(inside & (filled[box.slices] == 1))):
        cv2.floodFill(filled, None, (places[0] + box[:2])[::-1].tolist(), 2, flags=8)
    return filled == 2


def stray_pieces(person: np.ndarray) -> list[Area]:
    """The pieces of a person's mask that are too small for a draft to keep."""
    return specks_of(Area.of(person), STRAY_SHARE * person.size)
