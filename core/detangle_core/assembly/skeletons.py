"""Bringing labelled skeletons to bear on the head candidates."""

from dataclasses import replace
from itertools import product

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core.assembly.pins import Pins, RegionPin
from detangle_core.labels.labelling import Part
from detangle_core.maps.heads import Head, with_signature
from detangle_core.maps.part_maps import PartMaps
from detangle_core.maps.prompts import ANKLE, ELBOW, HAND, HIP, KNEE, SHOULDER, VISIBLE, WRIST

SAME_HEAD = 1.0  # head radii between a skeleton's head and the candidate that it is
SAME_GUESSED_HEAD = 1.8  # ... and when the skeleton only says where the shoulders are
ALONG_A_BONE = (0.3, 0.8)
BONES = (
    *((SHOULDER, ELBOW, Part.ARM), (ELBOW, WRIST, Part.ARM), (WRIST, HAND, Part.ARM)),
    *((HIP, KNEE, Part.LEG), (KNEE, ANKLE, Part.LEG)),
)


def with_found_heads(
    posed: list[Head], found: tuple[Head, ...], maps: PartMaps
) -> tuple[list[Head], set[int]]:
    """The heads of the skeletons, each moved to the candidate that it is, and those candidates.

    A few face joints say little of a head's middle and size, and the maps say more.
    """
    visible = [head for head in found if not head.hidden]
    misfit = np.array([[_misfit(head, other) for other in visible] for head in posed])
    pairs = zip(*linear_sum_assignment(misfit.reshape(len(posed), len(visible))), strict=True)
    same = {row: visible[column] for row, column in pairs if misfit[row, column] < 1}
    heads = [
        replace(same[row], person=head.person, confidence=1.0, pinned=True, joints=head.joints)
        if row in same
        else with_signature(head, maps, _trunk(head, maps))
        for row, head in enumerate(posed)
    ]
    return heads, {head.person for head in same.values()}


def _misfit(head: Head, other: Head) -> float:
    """Below 1 for a pair that may be the same head."""
    limit = (SAME_GUESSED_HEAD if head.hidden else SAME_HEAD) * max(head.radius, other.radius)
    if other.radius > 3 * head.radius + 4:
        return 1.0
    return min(float(np.hypot(head.x - other.x, head.y - other.y)) / limit, 1.0)


def _trunk(head: Head, maps: PartMaps) -> np.ndarray | None:
    """For a hidden head, the pixels that stand for the person: those around their joints."""
    joints = np.reshape(head.joints, (-1, 3))
    body = np.zeros(maps.shape, np.uint8)
    for x, y, _ in np.clip(joints[joints[:, 2] == VISIBLE], -1e4, 1e4):
        cv2.circle(body, (round(x), round(y)), 3, 1, -1)
    return body > 0 if head.hidden and body.any() else None


def with_bone_pins(pins: Pins) -> Pins:
    """The pins, after some on each visible limb. They stand in for the person network."""
    on_bones = []
    for pin in pins.heads:
        for side, (first, second, part) in product(np.array(pin.joints), BONES):
            if side[first, 2] == side[second, 2] == VISIBLE and not pin.removed:
                for share in ALONG_A_BONE:
                    x, y, _ = (side[first] + share * (side[second] - side[first])).tolist()
                    on_bones.append(RegionPin(x, y, pin.person, part=part))
    return replace(pins, regions=(*on_bones, *pins.regions))
