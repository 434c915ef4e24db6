"""A skeleton for each drafted person, from the joints that were found and given out."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import log_expit

from detangle_core.labels.poses import Joint, Pose
from detangle_core.method.limbs.bodies import LEAST_LOG_CHANCE, FirstDraft, log_chances
from detangle_core.method.limbs.problem import Limb
from detangle_core.networks.found_joints import PARENTS, SAME_JOINT, FoundJoint, Kind

MISS_WEIGHT = 0.5  # log odds for each expected error by which a joint misses its parent
NO_PARENT = 3.0  # the miss that is assumed where the parent was not found
MOST_MISS = 6.0
BESIDE = 0.4  # of the width of the hips, from a knee or an ankle to the one that was not found

Skeleton = dict[tuple[Kind, int], FoundJoint]
"""By kind and side."""


def drafted_poses(draft: FirstDraft, limbs: Sequence[Limb]) -> dict[int, Pose]:
    """By person, in working pixels. A joint that is only inferred from its neighbour is hidden."""
    skeletons: dict[int, Skeleton] = {head.person: {} for head in draft.heads}
    for (index, kind, side), joint in draft.body_joints.items():
        skeletons[draft.heads[index].person][kind, side] = joint
    for chain, person, side, *_ in limbs:
        if person:
            skeletons[person] |= {(joint.kind, side): joint for joint in chain if joint}
    for kind in (Kind.ELBOW, Kind.WRIST, Kind.KNEE, Kind.ANKLE):
        _add_leftovers(draft, kind, list(skeletons.values()))
    poses = {who: _as_pose(_with_sides_settled(s), draft) for who, s in skeletons.items()}
    return {person: pose for person, pose in poses.items() if pose.joints}


def _add_leftovers(draft: FirstDraft, kind: Kind, skeletons: list[Skeleton]) -> None:
    """Give the joints that the problems of hands and feet left over to the limbs that lack one."""
    taken = [each[kind, side] for each in skeletons for side in (0, 1) if (kind, side) in each]
    joints = [
        joint
        for joint in draft.joints
        if joint.kind is kind
        and all(abs(joint.place - t.place) > SAME_JOINT * t.radius for t in taken)
    ]
    places = list(product(skeletons, (0, 1)))
    gains = np.zeros((len(joints), len(places)))
    for row, joint in zip(gains, joints, strict=True):
        misses = np.array([_miss(joint, each.get((PARENTS[kind], side))) for each, side in places])
        row[:] = log_chances(draft, joint, 2).ravel() - MISS_WEIGHT * misses - LEAST_LOG_CHANCE
    gains = np.maximum(gains, 0) * [(kind, side) not in each for each, side in places]
    for row, column in zip(*linear_sum_assignment(-gains), strict=True):
        if gains[row, column] > 0:
            skeleton, side = places[column]
            skeleton[kind, side] = joints[row]


def _miss(joint: FoundJoint, parent: FoundJoint | None) -> float:
    if parent is None:
        return NO_PARENT
    error = joint.parent_error + 0.2 * joint.radius
    return min(abs(parent.place - joint.parent) / error, MOST_MISS)


def _with_sides_settled(skeleton: Skeleton) -> Skeleton:
    """One joint's side is often mistaken, so the likeliest sides of all are chosen together."""
    kinds = sorted({kind for kind, _ in skeleton} - {Kind.NOSE})
    swaps = np.array(list(product((0, 1), repeat=len(kinds))))
    swapped, odds = dict(zip(kinds, swaps.T, strict=True)), np.zeros(len(swaps))
    for (kind, side), joint in skeleton.items():
        if kind in swapped:
            odds += log_expit(np.where(swapped[kind] == side, joint.left, -joint.left))
        if (parent := PARENTS.get(kind)) in swapped:
            misses = [_miss(joint, skeleton.get((parent, side ^ crossed))) for crossed in (0, 1)]
            odds -= np.take(misses, swapped[kind] ^ swapped[parent])
    best = {kind: int(swaps[odds.argmax()]) for kind, swaps in swapped.items()}
    return {(kind, side ^ best.get(kind, 0)): joint for (kind, side), joint in skeleton.items()}


def _as_pose(skeleton: Skeleton, draft: FirstDraft) -> Pose:
    places = {key: (place, False) for key, place in _inferred(skeleton)}
    places |= {key: (joint.place, True) for key, joint in skeleton.items()}
    height, width = draft.labelling.shape
    joints = {}
    for (kind, side), (place, visible) in sorted(places.items()):
        if 0 <= place.real < width and 0 <= place.imag < height:
            prefix = "" if kind is Kind.NOSE else ("left_", "right_")[side]
            joints[prefix + kind.name.lower()] = Joint(place.real, place.imag, visible)
    return Pose(joints)


def _inferred(skeleton: Skeleton) -> Iterator[tuple[tuple[Kind, int], complex]]:
    """Where the joints expect their neighbours. Later places are the better ones."""
    # Legs that are together, or one behind the other, have one peak between them.
    hips = [skeleton.get((Kind.HIP, side)) for side in (0, 1)]
    to_left = BESIDE * (hips[0].place - hips[1].place) if hips[0] and hips[1] else 0
    for (kind, side), joint in skeleton.items():
        if kind in (Kind.KNEE, Kind.ANKLE):
            yield (kind, 1 - side), joint.place + (to_left if side else -to_left)
    for (kind, side), joint in skeleton.items():
        if kind is Kind.SHOULDER:
            yield (kind, 1 - side), joint.parent
        elif kind in PARENTS:
            yield (PARENTS[kind], side), joint.parent
