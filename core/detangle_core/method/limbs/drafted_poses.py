"""A skeleton for each drafted person, from the joints that were found and given out."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core.labels.poses import Joint, Pose
from detangle_core.method.limbs.bodies import (
    LEAST_LOG_CHANCE,
    Body,
    FirstDraft,
    bodies_of,
    log_chances,
)
from detangle_core.method.limbs.features import ARM, LEG, LimbKind
from detangle_core.method.limbs.problem import Limb
from detangle_core.networks.found_joints import PARENTS, FoundJoint, Kind

Key = tuple[int, Kind, int]
"""The index of the head, the kind of joint, and the side."""


def drafted_poses(draft: FirstDraft, limbs: Sequence[Limb]) -> dict[int, Pose]:
    """By person, in working pixels. A joint that is only inferred from its neighbour is hidden."""
    index_of = {head.person: index for index, head in enumerate(draft.heads)}
    found, bodies = dict(draft.body_joints), bodies_of(draft)
    for kind in (ARM, LEG):
        for (end, middle), person, side, *_ in limbs:
            if person and end.kind is kind.end:
                found[index_of[person], kind.end, side] = end
                if middle:
                    found[index_of[person], kind.middle, side] = middle
        found |= _further_middles(draft, bodies, kind, found)
    places = {key: (place, False) for key, place in _inferred(found)}
    places |= {key: (joint.place, True) for key, joint in found.items()}
    joints: dict[int, dict[str, Joint]] = {head.person: {} for head in draft.heads}
    height, width = draft.labelling.shape
    for (index, kind_of_joint, side), (place, visible) in sorted(places.items()):
        if 0 <= place.real < width and 0 <= place.imag < height:
            name = kind_of_joint.name.lower()
            name = name if kind_of_joint is Kind.NOSE else f"{('left', 'right')[side]}_{name}"
            joints[draft.heads[index].person][name] = Joint(place.real, place.imag, visible)
    return {person: Pose(named) for person, named in joints.items() if named}


def _further_middles(
    draft: FirstDraft, bodies: Sequence[Body], kind: LimbKind, taken: dict[Key, FoundJoint]
) -> dict[Key, FoundJoint]:
    """The elbows or knees that no hand or foot brought along, given to the limbs that lack one."""
    joints = [j for j in draft.joints if j.kind is kind.middle and j not in taken.values()]
    keys = [(index, kind.middle, side) for index in range(len(bodies)) for side in (0, 1)]
    roots = np.ravel([body.roots(kind.root) for body in bodies])
    gains = np.zeros((len(joints), len(keys)))
    for row, joint in zip(gains, joints, strict=True):
        misses = np.abs(roots - joint.parent) / (joint.parent_error + 0.2 * joint.radius)
        row[:] = log_chances(draft, joint, 2).ravel() - 0.5 * misses - LEAST_LOG_CHANCE
    gains = np.maximum(gains, 0) * [key not in taken for key in keys]
    pairs = zip(*linear_sum_assignment(-gains), strict=True)
    return {keys[column]: joints[row] for row, column in pairs if gains[row, column] > 0}


def _inferred(found: dict[Key, FoundJoint]) -> Iterable[tuple[Key, complex]]:
    """Where each joint expects the next one towards the head."""
    for (index, kind, side), joint in found.items():
        if kind is Kind.SHOULDER:
            yield (index, kind, 1 - side), joint.parent
        elif kind in PARENTS:
            yield (index, PARENTS[kind], side), joint.parent
