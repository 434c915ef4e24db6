"""Where a skeleton says that its person can be seen."""

from collections.abc import Iterator
from itertools import product

import cv2
import numpy as np

from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Part
from detangle_core.maps.heads import Head
from detangle_core.maps.prompts import (
    ANKLE,
    ELBOW,
    HAND,
    HIP,
    KNEE,
    SHOULDER,
    VISIBLE,
    WRIST,
    Joints,
)
from detangle_core.maps.resampling import Shape

BONES = (
    *((SHOULDER, ELBOW, Part.ARM), (ELBOW, WRIST, Part.ARM), (WRIST, HAND, Part.ARM)),
    *((HIP, KNEE, Part.LEG), (KNEE, ANKLE, Part.LEG)),
)
WIDTH = 0.35  # in head radii


def visible_joints(joints: Joints) -> np.ndarray:
    """(count, [x, y])."""
    rows = np.reshape(joints, (-1, 3))
    return rows[rows[:, 2] == VISIBLE, :2]


def visible_bones(joints: Joints) -> Iterator[tuple[np.ndarray, np.ndarray, Part]]:
    """The two ends and the part of each limb bone whose joints are both in view."""
    for side, (first, second, part) in product(np.array(joints), BONES):
        if side[first, 2] == side[second, 2] == VISIBLE:
            yield side[first, :2], side[second, :2], part


def near_bones(head: Head, shape: Shape) -> tuple[tuple[slice, slice], np.ndarray]:
    """A window, and in it 1 on the person's visible bones, joints and face, fading to 0."""
    lines = [np.stack(ends) for *ends, _ in visible_bones(head.joints)]
    places = [*visible_joints(head.joints), *([] if head.hidden else [(head.x, head.y)])]
    lines += [np.array([place, place]) for place in places]
    blank = np.ones(shape, np.uint8)
    cv2.polylines(blank, [np.clip(line, -1e4, 1e4).astype(np.int32) for line in lines], False, 0)
    if (box := Box.around(blank == 0)) is None:
        return np.s_[:0, :0], np.zeros((0, 0), np.float32)
    width = WIDTH * max(head.radius, 5)
    window = box.grown(round(3 * width)).clipped(shape).slices
    gaps = cv2.distanceTransform(blank[window], cv2.DIST_L2, 3) / width
    return window, np.exp(-(gaps.clip(max=5) ** 2))
