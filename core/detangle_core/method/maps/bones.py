"""Where a skeleton says that its person can be seen."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import cv2
import numpy as np

from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Part
from detangle_core.labels.poses import HIDDEN, MISSING, VISIBLE
from detangle_core.labels.resampling import Shape
from detangle_core.method.maps.heads import Head
from detangle_core.networks.prompts import ANKLE, ELBOW, HAND, HIP, KNEE, SHOULDER, WRIST, Joints

BONES = (
    *((SHOULDER, ELBOW, Part.ARM), (ELBOW, WRIST, Part.ARM), (WRIST, HAND, Part.ARM)),
    *((HIP, KNEE, Part.LEG), (KNEE, ANKLE, Part.LEG)),
)
WIDTH = 0.35  # in head radii
OWN_FLESH, COVER_WIDTH = 2.0, 1.5  # as multiples of that
TORSO_LENGTH = 1.4  # in shoulder widths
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


class Nearness(NamedTuple):
    """Maps over a window, which are 1 or more on a bone and fade to 0."""

    window: tuple[slice, slice]
    shown: np.ndarray  # to the visible bones, joints and face
    covered: np.ndarray  # to the hidden limbs, except where the person's own body may hide them


@lru_cache(32)  # for the maps, and again for the ownership
def near_bones(head: Head, shape: Shape) -> Nearness:
    places = [*visible_joints(head.joints), *([] if head.hidden else [(head.x, head.y)])]
    lines = [np.stack(ends) for *ends, _ in visible_bones(head.joints)]
    lines += [np.array([place, place]) for place in places]
    body, forearms = _drawn(lines, shape), _drawn(list(_forearms(head.joints)), shape)
    hidden = _drawn(list(_hidden_bones(head.joints)), shape)
    box = Box.around(body | forearms | hidden) or Box(0, 0, 1, 1)
    width = WIDTH * max(head.radius, 5)
    window = box.grown(round(3 * width)).clipped(shape).slices

    def nearness(drawn: np.ndarray, width: float = width) -> np.ndarray:
        gaps = cv2.distanceTransform((~drawn[window]).view(np.uint8), cv2.DIST_L2, 3)
        return np.exp(-((gaps.clip(max=5 * width) / width) ** 2))

    shown = np.maximum(nearness(body), FOREARM_STRENGTH * nearness(forearms))
    own_body = nearness(body | forearms | _torso(head.joints, shape), OWN_FLESH * width)
    covered = nearness(hidden, COVER_WIDTH * width) * (1 - own_body)
    shown.flags.writeable = covered.flags.writeable = False
    return Nearness(window, shown, covered)


def covered_lines(head: Head, shape: Shape) -> Iterator[np.ndarray]:
    """Places along each hidden bone at which something other than the person covers it."""
    near, covered = near_bones(head, shape), np.zeros(shape, bool)
    covered[near.window] = near.covered > 0.5
    for start, stop in _hidden_bones(head.joints):
        places = np.linspace(start, stop, 5)
        columns, rows = np.clip(places, 0, np.subtract(shape[::-1], 1)).astype(int).T
        if len(line := places[covered[rows, columns]]):
            yield line


def _hidden_bones(joints: Joints) -> Iterator[np.ndarray]:
    """Each hidden joint of a limb, and each bone that is hidden at both ends."""
    for side, (first, second, _) in product(np.array(joints), BONES):
        ends = side[[first, second]]
        if len(hidden := ends[ends[:, 2] == HIDDEN, :2]):
            yield hidden[[0, -1]]


def _torso(joints: Joints, shape: Shape) -> np.ndarray:
    """The area between the shoulders and the hips. Without hips it reaches down as usual."""
    pairs = np.array(joints).swapaxes(0, 1)
    shoulders, hips = (pair[pair[:, 2] == VISIBLE, :2] for pair in pairs[[SHOULDER, HIP]])
    if len(shoulders) == 2 and (pairs[HIP, :, 2] == MISSING).all():
        hips = np.add(shoulders, (0, TORSO_LENGTH * math.dist(*shoulders)))
    torso = np.zeros(shape, np.uint8)
    if len(corners := np.clip([*shoulders, *hips], -1e4, 1e4).astype(np.int32)):
        cv2.fillConvexPoly(torso, cv2.convexHull(corners), 1)
    return torso > 0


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
