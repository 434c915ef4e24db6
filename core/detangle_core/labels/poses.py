"""People's joints, under the same names whichever data set they came from."""

import itertools
import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from detangle_core.labels.labelling import Labelling, Part

_SIDES = ("left", "right")
FACE_JOINTS = ("nose", "left_eye", "right_eye", "left_ear", "right_ear")

BONES: tuple[tuple[str, str, Part], ...] = (
    ("head_top", "neck", Part.HEAD),
    *(("nose", f"{side}_eye", Part.HEAD) for side in _SIDES),
    *((f"{side}_eye", f"{side}_ear", Part.HEAD) for side in _SIDES),
    ("neck", "thorax", Part.TORSO),
    ("thorax", "pelvis", Part.TORSO),
    ("left_shoulder", "right_shoulder", Part.TORSO),
    ("left_hip", "right_hip", Part.TORSO),
    *(
        (f"{side}_{start}", f"{side}_{end}", part)
        for side in _SIDES
        for start, end, part in (
            ("shoulder", "hip", Part.TORSO),
            ("shoulder", "elbow", Part.ARM),
            ("elbow", "wrist", Part.ARM),
            ("wrist", "hand", Part.ARM),
            ("hip", "knee", Part.LEG),
            ("knee", "ankle", Part.LEG),
        )
    ),
)
"""Every joint name appears here. No set has them all. Left and right are the person's own."""

LIMB_JOINTS = ("shoulder", "elbow", "wrist", "hand", "hip", "knee", "ankle")
"""The joints of each side in a skeleton, which is an array (side, joint, [x, y, state])."""
MISSING, HIDDEN, VISIBLE = 0, 1, 2
_SKELETON_SHAPE = len(_SIDES), len(LIMB_JOINTS), 3
_SKELETON_NAMES = [f"{side}_{name}" for side in _SIDES for name in LIMB_JOINTS]

CLOSE_HEADS = 1.0
"""People are close when their skeletons come within this many head heights of each other."""
_VOTES = {Part.HEAD: 4.0, Part.TORSO: 2.0}  # limbs are what tangles; any other bone has one
_FIELDS_OF_JOINTS = {"keypoints", "num_keypoints", "joints", "joints_vis", "values", "coor"}

Corners = tuple[float, float, float, float]
"""A box's x0, y0, x1 and y1."""


class Joint(NamedTuple):
    """A position in photo pixels, counted from 0. A hidden joint's position is an estimate."""

    x: float
    y: float
    visible: bool = True


class Limb(NamedTuple):
    """An arm or a leg, with the names of its joints from the body outwards."""

    part: Part
    joints: tuple[str, ...]

    @property
    def root(self) -> str:
        return self.joints[0]

    @property
    def middle(self) -> str:
        return self.joints[1]

    @property
    def end(self) -> str:
        return self.joints[2]


LIMBS = tuple(
    Limb(part, tuple(f"{side}_{name}" for name in names))
    for part, names in ((Part.ARM, LIMB_JOINTS[:4]), (Part.LEG, LIMB_JOINTS[4:]))
    for side in _SIDES
)


def limb_of(name: str) -> Limb | None:
    return next((limb for limb in LIMBS if name in limb.joints), None)


def other_side(name: str) -> str:
    """The name of a joint's counterpart. A joint that has no side is its own."""
    side, _, joint = name.partition("_")
    return f"{_SIDES[side == 'left']}_{joint}" if joint and side in _SIDES else name


class Disc(NamedTuple):
    x: float
    y: float
    radius: float


@dataclass(frozen=True)
class Pose:
    """One person: the joints that are labelled, and the head's box if it is.

    `drafted` names the joints that nobody has confirmed. The other fields hold the rest of what a
    pose set says. `own_names` has the set's name for every joint of its skeleton, in its order.
    `box` frames the whole person, and `link` is what the source's mask of this person has too.
    `as_read` holds the fields as written, under their format's name. Those that hold the joints
    are dropped when a joint changes. `confidence` is an estimator's score for the whole person.
    Label files keep neither that nor `link`.
    """

    joints: Mapping[str, Joint]
    head_box: Corners | None = None
    _: KW_ONLY
    drafted: frozenset[str] = frozenset()
    own_names: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    box: Corners | None = field(default=None, compare=False, repr=False)
    link: Hashable = field(default=None, compare=False, repr=False)
    as_read: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    confidence: float | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of_skeleton(cls, skeleton: np.ndarray) -> "Pose":
        """The reverse of `skeleton`. Raises ValueError for an array that is not one."""
        if skeleton.shape != _SKELETON_SHAPE or not np.isfinite(skeleton).all():
            raise ValueError("a skeleton does not have two sides of seven joints")
        rows = zip(_SKELETON_NAMES, skeleton.reshape(-1, 3).tolist(), strict=True)
        return cls(
            {
                name: Joint(x, y, state == VISIBLE)
                for name, (x, y, state) in rows
                if state != MISSING
            }
        )

    def skeleton(self) -> np.ndarray:
        """The `LIMB_JOINTS` of the left side and of the right, as the networks are shown them."""
        rows = np.zeros((len(_SKELETON_NAMES), 3))
        for row, name in zip(rows, _SKELETON_NAMES, strict=True):
            if joint := self.joints.get(name):
                row[:] = joint.x, joint.y, VISIBLE if joint.visible else HIDDEN
        return rows.reshape(_SKELETON_SHAPE)

    def scaled(self, across: float, down: float) -> "Pose":
        joints = {
            name: Joint(x * across, y * down, visible)
            for name, (x, y, visible) in self.joints.items()
        }
        head_box = None
        if self.head_box is not None:
            x0, y0, x1, y1 = self.head_box
            head_box = x0 * across, y0 * down, x1 * across, y1 * down
        return replace(self, joints=joints, head_box=head_box, box=None, as_read={})

    def completed_by(self, other: "Pose") -> "Pose":
        """This pose, with what only the other has. A confirmed joint outranks a drafted one."""
        if self.is_draft and other.own_names and not other.is_draft:
            return other.completed_by(self)  # which keeps what its pose set says
        kept = self.joints.keys() - (self.drafted - other.drafted)
        taken = {name: joint for name, joint in other.joints.items() if name not in kept}
        return replace(
            self.with_joints(taken, other.drafted),
            head_box=self.head_box or other.head_box,
            own_names={**self.own_names, **other.own_names, **self.own_names},
        )

    def with_joints(
        self, changes: Mapping[str, Joint | None], drafted: Collection[str] = ()
    ) -> "Pose":
        """With these joints placed, or deleted for None. Those not in `drafted` are confirmed."""
        joints = {name: joint for name, joint in {**self.joints, **changes}.items() if joint}
        unconfirmed = (self.drafted - changes.keys()) | (changes.keys() & drafted)
        changed = replace(self, joints=joints, drafted=frozenset(unconfirmed & joints.keys()))
        if joints == self.joints:
            return changed
        as_read = {
            form: {key: value for key, value in fields.items() if key not in _FIELDS_OF_JOINTS}
            for form, fields in self.as_read.items()
        }
        return replace(changed, as_read=as_read)

    def confirmed(self) -> "Pose":
        """This pose without its drafted joints."""
        return self.with_joints(dict.fromkeys(self.drafted)) if self.drafted else self

    def made_whole(self, pose_set: Sequence["Pose"]) -> "Pose":
        """This pose, or the set's if these are its limbs, as label files before version 3 kept."""
        if self.own_names or self.drafted or not self.joints:
            return self
        return next((each for each in pose_set if Pose.of_skeleton(each.skeleton()) == self), self)

    def as_draft(self) -> "Pose":
        return replace(self, drafted=frozenset(self.joints))

    @property
    def is_draft(self) -> bool:
        """Whether it has joints, and none of them is confirmed."""
        return bool(self.drafted) and self.drafted == self.joints.keys()

    def frame(self, size: tuple[int, int]) -> Corners:
        """The person's box, or else that of the joints and the head, cut to a photo's size."""
        margin = max(self.head_radius() / 2, 1)
        discs = [Disc(x, y, margin) for x, y, _ in self.joints.values()]
        x, y, radius = np.transpose([*discs, *filter(None, [self.head()])])
        around = (x - radius).min(), (y - radius).min(), (x + radius).max(), (y + radius).max()
        x0, y0, x1, y1 = np.clip(self.box or around, 0, size[::-1] * 2).astype(float).tolist()
        return x0, y0, x1, y1

    def bones(self) -> list[tuple[Joint, Joint, Part]]:
        joints = self.joints
        return [(joints[a], joints[b], part) for a, b, part in BONES if a in joints and b in joints]

    def head(self) -> Disc | None:
        """Where the head is, from the best evidence at hand; None if there is none."""
        if self.head_box is not None:
            x0, y0, x1, y1 = self.head_box
            return Disc((x0 + x1) / 2, (y0 + y1) / 2, max((abs(x1 - x0) + abs(y1 - y0)) / 4, 1))
        if "head_top" in self.joints and "neck" in self.joints:
            top, neck = self.joints["head_top"], self.joints["neck"]
            radius = max(_distance(top, neck) / 2, 1)
            return Disc((top.x + neck.x) / 2, (top.y + neck.y) / 2, radius)
        face = [self.joints[name] for name in FACE_JOINTS if name in self.joints]
        if not face:
            return None
        xs, ys = [joint.x for joint in face], [joint.y for joint in face]
        span = max(_distance(a, b) for a in face for b in face)
        radius = max(0.7 * span, self._head_radius_from_body(), 1)
        return Disc((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2, radius)

    def head_radius(self) -> float:
        """The head's size, judged from the body when the head is not labelled."""
        head = self.head()
        return head.radius if head else self._head_radius_from_body()

    def _head_radius_from_body(self) -> float:
        # Foreshortening only shortens, so the longest bone says most. A torso is about two
        # heads long, and a limb's bone one and a half.
        radii = [
            _distance(a, b) / (4.5 if part == Part.TORSO else 3.5) for a, b, part in self.bones()
        ]
        return max(radii, default=0.0)


@dataclass(frozen=True)
class PosedPhoto:
    """The people of one photo of a set. Person k is `poses[k - 1]`.

    `touches` maps each pair (a, b) with a < b to its touch classes, and is empty for a set that
    does not label them. A `mirrored` photo is a flipped copy of the one with its file name.
    `as_read` is as for a `Pose`.
    """

    name: str
    poses: tuple[Pose, ...]
    touches: Mapping[tuple[int, int], frozenset[str]] = field(default_factory=dict)
    mirrored: bool = False
    as_read: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)


def has_close_people(poses: Sequence[Pose]) -> bool:
    """Whether two people's skeletons cross, or pass within `CLOSE_HEADS` of each other."""
    bodies = [(_points_along(pose), pose.head_radius()) for pose in poses if pose.joints]
    return any(
        np.abs(one[:, None] - other).min() <= CLOSE_HEADS * (one_radius + other_radius)
        for (one, one_radius), (other, other_radius) in itertools.combinations(bodies, 2)
    )


def match_poses(poses: Sequence[Pose], labelling: Labelling) -> dict[int, int]:
    """The person of each skeleton, counted from 1: the one whom most of its bones lie on."""
    from scipy.optimize import linear_sum_assignment

    people = labelling.person_ids()
    votes = np.zeros((len(poses), max(people, default=0) + 1))
    height, width = labelling.shape
    for row, pose in enumerate(poses):
        for start, end, part in pose.bones():
            for x, y in np.linspace(start[:2], end[:2], 7).round().astype(int):
                if 0 <= x < width and 0 <= y < height and (start.visible or end.visible):
                    votes[row, labelling.people[y, x]] += _VOTES.get(part, 1.0)
    votes = votes[:, people]
    return {
        int(row) + 1: people[column]
        for row, column in zip(*linear_sum_assignment(votes, maximize=True), strict=True)
        if votes[row, column] > 0
    }


def _points_along(pose: Pose) -> np.ndarray:
    """The joints and points on the bones between them, as complex numbers."""
    joints = np.array([complex(joint.x, joint.y) for joint in pose.joints.values()])
    starts = np.array([complex(a.x, a.y) for a, _, _ in pose.bones()])
    ends = np.array([complex(b.x, b.y) for _, b, _ in pose.bones()])
    between = starts + np.arange(1, 6)[:, None] / 6 * (ends - starts)
    return np.concatenate([joints, between.ravel()])


def _distance(a: Joint, b: Joint) -> float:
    return math.hypot(a.x - b.x, a.y - b.y)
