"""Joints that were found in a photo without asking whose they are."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np


class Kind(IntEnum):
    """The kinds of joint, in COCO's order. Every kind but the nose has a left and a right."""

    NOSE = 0
    EYE = 1
    EAR = 2
    SHOULDER = 3
    ELBOW = 4
    WRIST = 5  # also a hand whose wrist is hidden
    HIP = 6
    KNEE = 7
    ANKLE = 8


PARENTS = {
    Kind.ELBOW: Kind.SHOULDER,
    Kind.WRIST: Kind.ELBOW,
    Kind.HIP: Kind.SHOULDER,
    Kind.KNEE: Kind.HIP,
    Kind.ANKLE: Kind.KNEE,
}
"""The next joint towards the head, on the same side. A shoulder's parent is the other shoulder."""


class FoundJoint(NamedTuple):
    """A joint, and what it says of its owner. Places are x + yj, and lengths are in pixels."""

    kind: Kind
    place: complex
    score: float  # from 0 to 1
    left: float  # the log odds that it is on its owner's left
    radius: float  # of its owner's head
    parent: complex  # where its parent should be, in view or not
    parent_error: float  # by how much that is expected to miss, along each axis
    head: complex  # where its owner's head should be
    head_error: float

    def moved(self, turn_and_zoom: complex, shift: complex = 0j) -> "FoundJoint":
        """The joint in a photo in which each place p has gone to turn_and_zoom * p + shift."""
        zoom = abs(turn_and_zoom)
        return self._replace(
            place=turn_and_zoom * self.place + shift,
            parent=turn_and_zoom * self.parent + shift,
            head=turn_and_zoom * self.head + shift,
            radius=zoom * self.radius,
            parent_error=zoom * self.parent_error,
            head_error=zoom * self.head_error,
        )


class DetectorErrors(NamedTuple):
    """How the joint layers err, in head radii. `benchmarks.joints` measures these."""

    missed: float  # the share of the visible ends
    false: float  # ends that are none, for each true one
    place: float  # the mean miss along each axis
    root: float
    middle: float
    missed_middle: float  # the share of the visible elbows that a found wrist is not joined to
    false_middle: float  # the share of the wrists with a hidden elbow that are joined to one


ERRORS = DetectorErrors(0.23, 0.45, 0.19, 0.18, 0.28, 0.16, 0.63)
COLUMNS = 12
SAME_JOINT = 0.45  # head radii


def without_doubles(joints: Iterable[FoundJoint]) -> tuple[FoundJoint, ...]:
    """The surest of each few joints of one kind that lie together, from any number of views."""
    kept: dict[Kind, list[FoundJoint]] = {kind: [] for kind in Kind}
    for joint in sorted(joints, key=lambda each: -each.score):
        least = SAME_JOINT * joint.radius * (0.5 if joint.kind is Kind.EYE else 1)
        if all(abs(joint.place - other.place) > least for other in kept[joint.kind]):
            kept[joint.kind].append(joint)
    return tuple(joint for kind in Kind for joint in kept[kind])


def joints_as_table(joints: Iterable[FoundJoint]) -> np.ndarray:
    """A row for each joint, with its fields in order and each place as x and y."""
    rows = [
        (
            *(joint.kind, joint.place.real, joint.place.imag, joint.score, joint.left),
            *(joint.radius, joint.parent.real, joint.parent.imag, joint.parent_error),
            *(joint.head.real, joint.head.imag, joint.head_error),
        )
        for joint in joints
    ]
    return np.array(rows, np.float32).reshape(-1, COLUMNS)


def joints_from_table(table: np.ndarray) -> tuple[FoundJoint, ...]:
    """The reverse of `joints_as_table`. Raises ValueError for a row that is no joint."""
    joints = []
    for kind, x, y, score, left, radius, px, py, parent_error, hx, hy, head_error in table.tolist():
        if min(radius, parent_error, head_error) <= 0 or not 0 <= score <= 1:
            raise ValueError("a joint needs a score from 0 to 1, and lengths above 0")
        parent, head = (complex(px, py), parent_error), (complex(hx, hy), head_error)
        joints.append(FoundJoint(Kind(kind), complex(x, y), score, left, radius, *parent, *head))
    return tuple(joints)
