"""Filling in labels from the nearest pixel that has them."""

import cv2
import numpy as np


def nearest_known(known: np.ndarray) -> np.ndarray:
    """For each pixel, the nearest one of a mask, as an index into `plane[known]`."""
    _, numbers = cv2.distanceTransformWithLabels(
        (~known).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    return numbers - 1
