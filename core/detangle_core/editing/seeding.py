"""Pins from labelled skeletons, so that a first draft already has the right people."""

from collections.abc import Sequence

import numpy as np

from detangle_core.labels.pins import HeadPin, Pins
from detangle_core.labels.poses import FACE_JOINTS, Disc, Pose
from detangle_core.networks import prompts

NECK_TO_HEAD = 1.6  # head radii from between the shoulders to the middle of the head
LEAST_RADIUS = 3.0


def seed_pins(poses: Sequence[Pose]) -> Pins:
    """Person k is `poses[k - 1]`. People whom the set leaves out can still be found."""
    heads = []
    for person, pose in enumerate(poses, 1):
        skeleton, head = _skeleton(pose), pose.head()
        if head or skeleton[..., 2].any():
            place = head or _guessed_head(skeleton, max(pose.head_radius(), LEAST_RADIUS))
            joints = prompts.as_joints(skeleton)
            heads.append(HeadPin(person, *place, hidden=not _shows_head(pose), joints=joints))
    return Pins(heads=tuple(heads), reserved=len(poses))


def _shows_head(pose: Pose) -> bool:
    """A face whose joints are all hidden lies under someone else, whose pixels those are."""
    on_head = (pose.joints.get(name) for name in (*FACE_JOINTS, "head_top"))
    is_seen = any(joint and joint.visible for joint in on_head)
    return pose.head_box is not None or (is_seen and pose.head() is not None)


def _skeleton(pose: Pose) -> np.ndarray:
    skeleton = prompts.no_skeleton()
    for side, joints in zip(("left", "right"), skeleton, strict=True):
        for index, name in enumerate(prompts.JOINT_NAMES):
            if joint := pose.joints.get(f"{side}_{name}"):
                joints[index] = *joint[:2], prompts.VISIBLE if joint.visible else prompts.HIDDEN
    return skeleton


def _guessed_head(skeleton: np.ndarray, radius: float) -> Disc:
    """Above the shoulders, or else at the highest joint."""
    shoulders, hips, joints = (
        each[each[:, 2] != prompts.MISSING, :2]
        for each in (
            skeleton[:, prompts.SHOULDER],
            skeleton[:, prompts.HIP],
            skeleton.reshape(-1, 3),
        )
    )
    if not len(shoulders):
        x, y = joints[joints[:, 1].argmin()].tolist()
        return Disc(x, y, radius)
    up = shoulders.mean(0) - hips.mean(0) if len(hips) else np.array([0.0, -1.0])
    x, y = shoulders.mean(0) + NECK_TO_HEAD * radius * up / max(float(np.linalg.norm(up)), 1)
    return Disc(float(x), float(y), radius)
