"""Bringing labelled skeletons to bear on the head candidates."""

from dataclasses import replace
from functools import partial

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core.labels.pins import Pins, RegionPin
from detangle_core.method.maps.bones import visible_bones, visible_joints
from detangle_core.method.maps.heads import Head, head_radius_map, with_signature
from detangle_core.networks import signature
from detangle_core.networks.boxes import box_ious, holds
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import as_joints

SAME_HEAD = 1.0  # head radii between a skeleton's head and the candidate that it is
SAME_GUESSED_HEAD = 1.8  # ... and when the skeleton only says where the shoulders are
SAME_BODY = 1.5  # log odds that the pixels at a skeleton are those of a hidden head
LEAST_RADIUS_SHARE = 0.7  # of what the maps expect, for a head that is in view
LEAST_BOX_FIT = 0.3
ALONG_A_BONE = (0.3, 0.8)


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
        else _on_its_own(head, maps)
        for row, head in enumerate(posed)
    ]
    hidden = [head for head in found if head.hidden]
    bodies = [one for one in hidden if not one.box and any(_is_body_of(one, h) for h in heads)]
    for row, head in enumerate(heads):
        if not _box_fit(head, head):
            spare = (other for other in hidden if other not in bodies)
            best = max(spare, key=partial(_box_fit, head), default=head)
            fits = _box_fit(head, best) >= LEAST_BOX_FIT
            heads[row] = replace(
                head, box=best.box if fits else None, box_score=best.box_score * fits
            )
            bodies += [best] * fits
    return heads, {head.person for head in (*same.values(), *bodies)}


def _box_fit(posed: Head, candidate: Head) -> float:
    """The IoU of a candidate's box with that around a skeleton, or 0 if it leaves a joint out."""
    places = visible_joints(posed.joints)
    if not posed.hidden:
        places = np.concatenate([places, [[posed.x, posed.y]]])
    if not candidate.box or not len(places):
        return 0.0
    box, around = np.array(candidate.box), np.concatenate([places.min(0), places.max(0)])
    fit = box_ious(box, around + posed.radius * np.array([-1, -1, 1, 1]))
    return float(fit * holds(box, places, 0.4 * posed.radius).all())


def _is_body_of(candidate: Head, head: Head) -> bool:
    if candidate.signature is None or head.signature is None:
        return False
    return (
        signature.affinity(np.array(head.signature), np.array(candidate.signature), np) > SAME_BODY
    )


def _misfit(head: Head, other: Head) -> float:
    """Below 1 for a pair that may be the same head."""
    limit = (SAME_GUESSED_HEAD if head.hidden else SAME_HEAD) * max(head.radius, other.radius)
    if other.radius > 3 * head.radius + 4:
        return 1.0
    gap = min(float(np.hypot(head.x - other.x, head.y - other.y)) / limit, 1.0)
    return (1 + gap) / 2 if head.hidden else gap  # a head in view has the first claim


def _on_its_own(head: Head, maps: PartMaps) -> Head:
    """A skeleton's head that is no candidate, with the size and signature that its pixels have."""
    body = np.zeros(maps.shape, np.uint8)
    for x, y in np.clip(visible_joints(head.joints), -1e4, 1e4):
        cv2.circle(body, (round(x), round(y)), 3, 1, -1)
    if body.any():
        # A joint or two say nothing of a person's size.
        expected = float(np.median(head_radius_map(maps)[body > 0]))
        least = expected * (1 if head.hidden else LEAST_RADIUS_SHARE)
        head = replace(head, radius=max(head.radius, least))
    return with_signature(head, maps, body > 0 if head.hidden and body.any() else None)


def with_bone_pins(pins: Pins) -> Pins:
    """The pins, after some on each visible limb. They stand in for the person network."""
    on_bones = []
    for pin in pins.heads:
        if pin.removed or pin.person not in pins.poses:
            continue
        for start, end, part in visible_bones(as_joints(pins.poses[pin.person].skeleton())):
            for share in ALONG_A_BONE:
                x, y = (start + share * (end - start)).tolist()
                on_bones.append(RegionPin(x, y, pin.person, part=part))
    return replace(pins, regions=(*on_bones, *pins.regions))
