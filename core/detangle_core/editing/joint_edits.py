"""Edits of joints, and the skeletons that they start from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from detangle_core.editing.adoption import match_people
from detangle_core.editing.document import Document
from detangle_core.editing.joints import Poses
from detangle_core.editing.people import next_id, require_editable, taken_ids
from detangle_core.editing.requests import Edit
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import Disc, Joint, Pose, match_poses
from detangle_core.labels.record import Status
from detangle_core.labels.resampling import Shape, resized, shape_within

if TYPE_CHECKING:
    from detangle_core.method.result import Result

SMALL_SIDE = 500  # pixels, at which skeletons are matched to labels that have no prediction
TEMPLATE = {
    "nose": (0.0, 0.2),
    "eye": (0.35, -0.1),
    "ear": (0.8, 0.05),
    "shoulder": (1.35, 1.75),
    "elbow": (1.75, 3.9),
    "wrist": (1.85, 5.8),
    "hip": (0.85, 6.0),
    "knee": (0.9, 9.2),
    "ankle": (0.9, 12.3),
}
"""Someone who stands and faces the camera, in head radii from the middle of their head."""


Repaint = Callable[[Document], int]


def keep_masks(document: Document) -> int:
    return 0


@dataclass(frozen=True, kw_only=True)
class JointEdit(Edit):
    """`repose` is what it does to the joints, which can be shown before the masks have followed."""

    repose: Callable[[Poses], Poses]


def joint_edit(
    name: str,
    repose: Callable[[Poses], Poses],
    result: "Result | None",
    pose_set: Sequence[Pose] = (),
    view: Box | None = None,
    instead: Repaint | None = None,
) -> JointEdit:
    """The edit that changes the `poses_to_edit`, and returns how many pixels followed them.

    Masks follow only with a `result`. `view` is what the user sees of the photo. `instead` changes
    the pixels, if they are not to follow.
    """

    def change(document: Document) -> int:
        before = poses_to_edit(document, result, pose_set)
        after = repose(before)
        for person in after:
            if after[person] != before.get(person):
                require_editable(document, person)
        record, unlisted = document.record, after.keys() - document.person_ids()
        document.update(name, poses={**record.poses, **after}, people=record.people | unlisted)
        if record.status is Status.UNLABELLED:
            document.update(name, status=Status.IN_PROGRESS)
        if instead:
            return instead(document)
        if result is None:
            return 0
        from detangle_core.editing.limb_masks import follow_joints  # slow to import

        return follow_joints(document, result, before, view)

    asks_networks = bool(result and not instead)
    return JointEdit(name, change, slow=True, always_slow=asks_networks, repose=repose)


def poses_to_edit(
    document: Document, result: "Result | None", pose_set: Sequence[Pose] = ()
) -> dict[int, Pose]:
    """The labels' poses, with the prediction's drafts for the people who have none.

    The skeletons of a `pose_set` take their place until the labels have confirmed joints.
    """
    poses, people = document.poses(), set(document.person_ids())
    if result and document.blank:
        drafts = {person: pose.as_draft() for person, pose in result.drafted_poses().items()}
        poses = drafts | dict(result.pins.poses)
    elif result and people - poses.keys() and (drafts := result.drafted_poses()):
        matches = match_people(result.labelling, small_labels(document, result))
        for person in (matches.keys() & people) - poses.keys():
            if matches[person] in drafts:
                poses[person] = drafts[matches[person]].as_draft()
    if any(pose.confirmed().joints for pose in poses.values()) or not pose_set:
        return {person: pose.made_whole(pose_set) for person, pose in poses.items()}
    labels = small_labels(document, result)
    zoom = np.divide(labels.shape, document.shape)[::-1].tolist()
    matches = match_poses([pose.scaled(*zoom) for pose in pose_set], labels)
    taken = {*taken_ids(document), *labels.person_ids()}
    for number, pose in enumerate(pose_set, 1):
        poses[matches.get(number) or next_id({*taken, *poses})] = pose
    return poses


def small_labels(document: Document, result: "Result | None") -> Labelling:
    """The labels, or the draft that stands in for them, at about the working size."""
    if result:
        shape = result.labelling.shape
        return result.labelling if document.blank else resized(document.labelling, shape)
    return resized(document.labelling, shape_within(document.shape, SMALL_SIDE))


def template_for(person: int, labels: Labelling, shape: Shape, at: tuple[float, float]) -> Pose:
    """A drafted skeleton that fits the person's head and torso, in a photo of this shape.

    `labels` may be smaller than the photo. Without a head in them, the head is put `at` a place.
    """
    scale, body = shape[0] / labels.shape[0], labels.people == person
    head, down = Disc(*at, max(shape) / 20), 1j
    if (pixels := np.argwhere(body & (labels.parts == Part.HEAD))).size:
        y, x = (pixels.mean(0) * scale).tolist()
        head = Disc(x, y, scale * math.sqrt(len(pixels) / math.pi))
        if (pixels := np.argwhere(body & (labels.parts == Part.TORSO))).size:
            down = complex(*pixels.mean(0)[::-1] * scale) - complex(x, y) or down
    joints = {}
    for kind, (aside, below) in TEMPLATE.items():
        for side, sign in (("left_", 1), ("right_", -1)) if aside else (("", 0),):
            offset = head.radius * down / abs(down) * complex(below, -sign * aside)
            x, y = head.x + offset.real, head.y + offset.imag
            if 0 <= x < shape[1] and 0 <= y < shape[0]:
                joints[side + kind] = Joint(x, y)
    return Pose(joints).as_draft()
