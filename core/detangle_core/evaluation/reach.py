"""Reach: whether what a person lays on someone else is still given to them."""

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core.evaluation.overlap import Overlap
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.resampling import resized, scaled_shape

LEAST_IOU = 0.25  # of a true person and the predicted one who stands for them
LEAST_SHARE = 0.002  # of the photo, that a person's reaching pixels must cover to count
LONGEST_EDGE = 2000  # larger photos are measured at this size


def reach_scores(truth: Labelling, predicted: Labelling, overlap: Overlap) -> tuple[float, ...]:
    """For each person with pixels nearer to another's trunk than to their own, the share of those
    pixels that they are given."""
    if max(truth.shape) > LONGEST_EDGE:
        shape = scaled_shape(truth.shape, LONGEST_EDGE / max(truth.shape))
        truth, predicted = resized(truth, shape), resized(predicted, shape)
    owners = truth.people * ~truth.ignore
    people = np.unique(owners[owners > 0]).tolist()
    nearest, least = np.zeros_like(owners), np.full(owners.shape, np.inf, np.float32)
    for person in people:
        gap = _distance_to(_trunk(owners == person))
        nearest[gap < least] = person
        np.minimum(least, gap, out=least)
    names = _counterparts(overlap)
    reaching = {person: (owners == person) & (nearest != person) for person in people}
    return tuple(
        float((predicted.people[pixels] == names[person]).mean()) if person in names else 0.0
        for person, pixels in reaching.items()
        if pixels.mean() >= LEAST_SHARE
    )


def _trunk(body: np.ndarray) -> np.ndarray:
    """What a disc of half the body's greatest thickness can sweep inside it."""
    depth = _distance_to(~np.pad(body, 1))[1:-1, 1:-1]
    radius = depth.max() / 2
    return _distance_to(depth >= radius) <= radius


def _distance_to(mask: np.ndarray) -> np.ndarray:
    return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def _counterparts(overlap: Overlap) -> dict[int, int]:
    """The predicted person of each true one, one to one."""
    iou = overlap.iou()[1:, 1:]
    return {
        int(overlap.true_ids[row + 1]): int(overlap.predicted_ids[column + 1])
        for row, column in zip(*linear_sum_assignment(iou, maximize=True), strict=True)
        if iou[row, column] > LEAST_IOU
    }
