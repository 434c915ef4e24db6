"""Where a skeleton says that its person can be seen."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise, product

import cv2
import numpy as np

from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Part
from detangle_core.labels.poses import MISSING, VISIBLE
from detangle_core.labels.resampling import Shape
from detangle_core.method.maps.heads import Head
from detangle_core.networks.prompts import ANKLE, ELBOW, HAND, HIP, KNEE, SHOULDER, WRIST, Joints

BONES = (
    *((SHOULDER, ELBOW, Part.ARM), (ELBOW, WRIST, Part.ARM), (WRIST, HAND, Part.ARM)),
    *((HIP, KNEE, Part.LEG), (KNEE, ANKLE, Part.LEG)),
)
WIDTH = 0.35  # in head radii
HAND_LENGTH = 0.3  # in forearms, for sets that end at the wrist
FOREARM_STRENGTH = 1.6  # forearms and hands are what lies on other people


def visible_joints(joints: Joints) -> np.ndarray:
    """(count, [x, y])."""
    rows = np.reshape(joints, (-1, 3))
    return rows[rows[:, 2] == VISIBLE, :2]


def visible_bones(joints: Joints) -> Iterator[tuple[np.ndarray, np.ndarray, Part]]:
    """The two ends and the part of each limb bone whose joints are both in view."""
    for side, (first, second, part) in product(np.array(joints), BONES):
        if side[first, 2] == side[second, 2] == VISIBLE:
            yield side[first, :2], side[second, :2], part


def side_distances(joints: Joints, part: Part, shape: Shape) -> Iterator[np.ndarray]:
    """How far each pixel is from the left limb, and from the right. Infinite without its joints."""
    indices = [SHOULDER, ELBOW, WRIST, HAND] if part is Part.ARM else [HIP, KNEE, ANKLE]
    for side in np.array(joints)[:, indices]:
        known = side[side[:, 2] != MISSING]
        lines = [np.stack(ends)[:, :2] for ends in pairwise(known)]
        # What is hidden lies behind something else, which may be the other limb.
        shown = [
            line for line, ends in zip(lines, pairwise(known[:, 2]), strict=True) if VISIBLE in ends
        ]
        drawn = _drawn(shown or lines or [joint[None, :2].repeat(2, 0) for joint in known], shape)
        gaps = cv2.distanceTransform((~drawn).view(np.uint8), cv2.DIST_L2, 3)
        yield gaps if drawn.any() else np.full(shape, np.inf)


@lru_cache(32)  # for the maps, and again for the ownership
def near_bones(head: Head, shape: Shape) -> tuple[tuple[slice, slice], np.ndarray]:
    """A window, and in it 1 or more on the visible bones, joints and face, fading to 0."""
    places = [*visible_joints(head.joints), *([] if head.hidden else [(head.x, head.y)])]
    lines = [np.stack(ends) for *ends, _ in visible_bones(head.joints)]
    lines += [np.array([place, place]) for place in places]
    body, forearms = _drawn(lines, shape), _drawn(list(_forearms(head.joints)), shape)
    if (box := Box.around(body | forearms)) is None:
        return np.s_[:0, :0], np.zeros((0, 0), np.float32)
    width = WIDTH * max(head.radius, 5)
    window = box.grown(round(3 * width)).clipped(shape).slices

    def nearness(drawn: np.ndarray) -> np.ndarray:
        gaps = cv2.distanceTransform((~drawn[window]).view(np.uint8), cv2.DIST_L2, 3)
        return np.exp(-((gaps.clip(max=5 * width) / width) ** 2))

    near = np.maximum(nearness(body), FOREARM_STRENGTH * nearness(forearms))
    near.flags.writeable = False
    return window, near


def _forearms(joints: Joints) -> Iterator[np.ndarray]:
    """What is in view of each arm, from the elbow to the end of the hand."""
    for elbow, wrist, hand in np.array(joints)[:, [ELBOW, WRIST, HAND]]:
        ends = [joint[:2] for joint in (elbow, wrist, hand) if joint[2] == VISIBLE]
        if wrist[2] != VISIBLE:
            yield from (np.array([end, end]) for end in ends)
        elif hand[2] == MISSING and elbow[2] != MISSING:
            yield np.array([*ends, wrist[:2] + HAND_LENGTH * (wrist - elbow)[:2]])
        else:
            yield np.array([ends[0], *ends])


def _drawn(lines: list[np.ndarray], shape: Shape) -> np.ndarray:
    drawn = np.zeros(shape, np.uint8)
    cv2.polylines(drawn, [np.clip(line, -1e4, 1e4).astype(np.int32) for line in lines], False, 1)
    return drawn > 0
