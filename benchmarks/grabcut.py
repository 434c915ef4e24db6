"""The paper's detector-and-GrabCut baseline, with the photo network as the detector."""

import cv2
import numpy as np

from detangle_core import Labelling
from detangle_core.assembly.baselines import LEAST_VOTING_CONFIDENCE
from detangle_core.assembly.scene import Scene
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Part
from detangle_core.maps import signature
from detangle_core.maps.heads import Head

ITERATIONS = 3


def boxes_and_grabcut(scene: Scene) -> Labelling:
    """Each sure head's predicted box is cut by colour alone. Smaller people are laid on top."""
    labels = Labelling.empty(scene.maps.shape)
    heads = [head for head in scene.heads if head.confidence >= LEAST_VOTING_CONFIDENCE]
    boxes = {head.person: _box_of(head).clipped(labels.shape) for head in heads}
    for person, box in sorted(boxes.items(), key=lambda item: -np.prod(item[1].shape)):
        if min(box.shape) > 4:
            inside = _cut(scene.photo, box)
            labels.people[inside], labels.parts[inside] = person, Part.UNKNOWN
    return labels


def _box_of(head: Head) -> Box:
    expected = np.array(head.signature)
    middle, sides = expected[signature.MIDDLE][::-1], np.exp(expected[signature.LOG_EXTENT])[::-1]
    return Box(
        *np.concatenate([middle - sides / 2, middle + sides / 2]).round().astype(int).tolist()
    )


def _cut(photo: np.ndarray, box: Box) -> np.ndarray:
    states = np.full(photo.shape[:2], cv2.GC_BGD, np.uint8)
    # The border stays background, so that a box as large as the photo has some to learn from.
    states[box.slices][1:-1, 1:-1] = cv2.GC_PR_FGD
    window = box.grown(max(box.shape) // 4).clipped(photo.shape[:2]).slices
    near, models = np.ascontiguousarray(states[window]), np.zeros((2, 1, 65))
    cv2.setRNGSeed(0)
    crop = np.ascontiguousarray(photo[window])
    cv2.grabCut(crop, near, (0, 0, 0, 0), *models, ITERATIONS, cv2.GC_INIT_WITH_MASK)
    states[window] = near
    return states == cv2.GC_PR_FGD
