"""The path between two points that follows a photo's edges: "intelligent scissors"."""

import math

import cv2
import numpy as np

from detangle_core.labels.box import Box
from detangle_core.labels.shapes import Point

LONGEST_EDGE = 320  # of the searched window; a larger one is shrunk, which keeps the search quick
DETOUR = 0.4  # of the distance between the points: how far the path may leave their box
LEAST_DETOUR = 12  # pixels


def path_along_edges(photo: np.ndarray, start: Point, end: Point) -> list[Point]:
    """The points between `start` and `end`. There are none if either is off the photo."""
    ends = np.array([start, end])
    if (ends < 0).any() or (ends >= photo.shape[1::-1]).any():
        return []
    (left, top), (right, bottom) = np.sort(ends.astype(int), 0).tolist()
    detour = max(LEAST_DETOUR, round(DETOUR * math.dist(start, end)))
    box = Box(top, left, bottom + 1, right + 1).grown(detour).clipped(photo.shape)
    size = np.ceil(np.multiply(box.shape[::-1], min(1, LONGEST_EDGE / max(box.shape)))).astype(int)
    window = cv2.resize(photo[box.slices], size.tolist(), interpolation=cv2.INTER_AREA)
    zoom, corner = size / box.shape[::-1], (box.left, box.top)
    first, last = ((ends - corner) * zoom).astype(int).tolist()

    scissors = cv2.segmentation.IntelligentScissorsMB()
    scissors.setEdgeFeatureCannyParameters(32, 100)
    scissors.setGradientMagnitudeMaxLimit(200)
    scissors.applyImage(window)
    scissors.buildMap(first)
    pixels = scissors.getContour(last).reshape(-1, 2)[1:-1]
    return [(x, y) for x, y in ((pixels + 0.5) / zoom + corner).tolist()]
