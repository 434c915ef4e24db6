"""The paper's detector-and-GrabCut baseline, with Detangle's networks as the detector."""

import cv2
import numpy as np

from detangle_core import Labelling, Result
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Part
from detangle_core.method.assembly.grouping import vote

ITERATIONS = 2
CORE = 0.65  # of a box's sides; the best of those tried, from 0.02 to 0.85


def boxes_and_grabcut(result: Result) -> Labelling:
    """The box around each person of Vote is cut by colour alone. Smaller people are laid on top."""
    found = vote(result.scene, result.parameters)
    boxes = {person: Area.of(found.people == person).box for person in found.person_ids()}
    labels = Labelling.empty(found.shape)
    for person, box in sorted(boxes.items(), key=lambda item: -np.prod(item[1].shape)):
        if min(box.shape) > 8:
            inside = _cut(result.photo, box)
            labels.people[inside], labels.parts[inside] = person, Part.UNKNOWN
    return labels


def _cut(photo: np.ndarray, box: Box) -> np.ndarray:
    states = np.full(photo.shape[:2], cv2.GC_BGD, np.uint8)
    # The border stays background, so that a box as large as the photo has some to learn from.
    states[box.slices][1:-1, 1:-1] = cv2.GC_PR_FGD
    # Without a sure middle, GrabCut often gives a whole person to the background.
    rows, columns = (round(side * (1 - CORE) / 2) for side in box.shape)
    states[box.slices][rows:-rows, columns:-columns] = cv2.GC_FGD
    window = box.grown(max(box.shape) // 4).clipped(photo.shape[:2]).slices
    near, models = np.ascontiguousarray(states[window]), np.zeros((2, 1, 65))
    cv2.setRNGSeed(0)
    crop = np.ascontiguousarray(photo[window])
    cv2.grabCut(crop, near, (0, 0, 0, 0), *models, ITERATIONS, cv2.GC_INIT_WITH_MASK)
    states[window] = near
    return np.isin(states, (cv2.GC_FGD, cv2.GC_PR_FGD))
