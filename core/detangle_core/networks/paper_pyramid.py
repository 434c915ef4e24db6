"""The paper's network over the paper's pyramid."""

from pathlib import Path

import cv2
import numpy as np

from detangle_core.maps.part_maps import PartMaps, max_pooled, summed_by_part
from detangle_core.maps.points import PART_OF_CLASS
from detangle_core.maps.resampling import resize, scaled_shape
from detangle_core.networks.paper_network import PATCH, STRIDE
from detangle_core.networks.running import run_network
from detangle_core.progress import Progress

SCALES = tuple(percent / 100 for percent in range(100, 20, -5))


def predict_paper_maps(photo: np.ndarray, weights: Path | None, progress: Progress) -> PartMaps:
    """The maps of a photo that already has its working size."""
    progress("Loading the network", 0.0)
    points = []
    for index, scale in enumerate(SCALES):
        progress(f"Finding body parts at {scale:.0%}", index / len(SCALES))
        points.append(_point_probabilities(photo, scale, weights))
    levels = tuple(summed_by_part(level, PART_OF_CLASS) for level in points)
    pooled = max_pooled(levels, photo.shape[:2])
    return PartMaps(scales=SCALES, levels=levels, pooled=pooled, points=tuple(points))


def _point_probabilities(photo: np.ndarray, scale: float, weights: Path | None) -> np.ndarray:
    rows, columns = scaled_shape(photo.shape, scale / STRIDE)
    level = resize(photo, (rows * STRIDE, columns * STRIDE))
    # The margin puts a patch's middle at the middle of each cell.
    margins = ((PATCH - STRIDE) // 2, (PATCH - STRIDE + 1) // 2) * 2
    padded = cv2.copyMakeBorder(level, *margins, cv2.BORDER_REPLICATE)
    return run_network("paper", weights, padded[None])[0].softmax(0).numpy()
