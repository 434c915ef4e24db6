"""Each drafted person's face, shoulders and hips, chosen among the joints that were found."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import log_expit, log_softmax

from detangle_core.labels.labelling import Labelling
from detangle_core.method.maps.heads import Head
from detangle_core.networks.found_joints import FoundJoint, Kind

LEFT, RIGHT = 0, 1
LEAST_LOG_CHANCE = -5.0  # of a joint being this person's on this side, for them to get it
SIDE_WEIGHT = 0.5  # left and right are often mistaken, and the owner matters more
# In head radii, for someone upright who faces the camera: from the head to the left shoulder,
# and from a shoulder to the hip.
TO_SHOULDER, TO_HIP = 1.5 + 1.7j, 4.4j
BODY_KINDS = (Kind.NOSE, Kind.EYE, Kind.EAR, Kind.SHOULDER, Kind.HIP)


@dataclass(frozen=True, eq=False)
class FirstDraft:
    """The people as the programs assemble them before any hand is given out."""

    heads: tuple[Head, ...]  # of those who were chosen
    owner_log_odds: np.ndarray  # (heads, height, width)
    labelling: Labelling
    joints: tuple[FoundJoint, ...]
    turns: int  # as in `PartMaps`

    @property
    def upright(self) -> complex:
        """A direction in the photo, times this, is that direction with the people upright."""
        return 1j**self.turns

    def pixel(self, place: complex) -> tuple[int, int]:
        """The row and column of the pixel nearest to a place."""
        height, width = self.labelling.shape
        return int(np.clip(place.imag, 0, height - 1)), int(np.clip(place.real, 0, width - 1))

    def around(self, place: complex, reach: int) -> tuple[slice, slice]:
        """The square of pixels that reaches this far from a place."""
        rows, columns = (slice(max(at - reach, 0), at + reach + 1) for at in self.pixel(place))
        return rows, columns

    def odds_near(self, place: complex, radius: float) -> np.ndarray:
        """Each person's mean log odds of owning the pixels around a place."""
        return self.owner_log_odds[:, *self.around(place, max(1, round(radius)))].mean((1, 2))

    @cached_property
    def body_joints(self) -> dict[tuple[int, Kind, int], FoundJoint]:
        """By the index of the head, the kind, and the side."""
        return {key: joint for kind in BODY_KINDS for key, joint in _given_out(self, kind).items()}


class Body(NamedTuple):
    """Where one person's limbs begin. Places are x + yj, and the left side comes first."""

    head: complex
    radius: float
    shoulders: tuple[complex, complex]
    hips: tuple[complex, complex]

    def roots(self, kind: Kind) -> tuple[complex, complex]:
        return self.shoulders if kind is Kind.SHOULDER else self.hips


def bodies_of(draft: FirstDraft) -> list[Body]:
    """A body for each head. Joints that were not found are where the others expect them."""
    return [_body(draft, index, head) for index, head in enumerate(draft.heads)]


def _body(draft: FirstDraft, index: int, head: Head) -> Body:
    middle, unit = complex(head.x, head.y), head.radius / draft.upright
    left, right = (draft.body_joints.get((index, Kind.SHOULDER, side)) for side in (LEFT, RIGHT))
    shoulders = (
        _place_of(left, right, middle + unit * TO_SHOULDER),
        _place_of(right, left, middle - unit * TO_SHOULDER.conjugate()),
    )
    hips = [
        hip.place if (hip := draft.body_joints.get((index, Kind.HIP, side))) else at + unit * TO_HIP
        for side, at in enumerate(shoulders)
    ]
    return Body(middle, head.radius, shoulders, (hips[LEFT], hips[RIGHT]))


def _place_of(shoulder: FoundJoint | None, other: FoundJoint | None, usual: complex) -> complex:
    if shoulder:
        return shoulder.place
    return other.parent if other else usual


def _given_out(draft: FirstDraft, kind: Kind) -> dict[tuple[int, Kind, int], FoundJoint]:
    """At most one joint of this kind for each side of each person."""
    joints = [joint for joint in draft.joints if joint.kind is kind]
    if not joints or not draft.heads:
        return {}
    sides = 1 if kind is Kind.NOSE else 2
    chances = np.array([log_chances(draft, joint, sides) for joint in joints])
    gains = np.maximum(chances.reshape(len(joints), -1) - LEAST_LOG_CHANCE, 0)
    return {
        (int(column) // sides, kind, int(column) % sides): joints[row]
        for row, column in zip(*linear_sum_assignment(-gains), strict=True)
        if gains[row, column] > 0
    }


def log_chances(draft: FirstDraft, joint: FoundJoint, sides: int) -> np.ndarray:
    """(people, sides): how likely the joint is to be real, theirs, and on that side."""
    odds = draft.odds_near(joint.place, 0.2 * joint.radius)
    owner = log_softmax(np.append(odds - 0.5 * head_misses(joint, draft.heads), -3))[:-1]
    side = SIDE_WEIGHT * log_expit([joint.left, -joint.left]) if sides == 2 else np.zeros(1)
    return 2 * np.log(joint.score) + owner[:, None] + side


def head_misses(joint: FoundJoint, heads: Sequence[Head]) -> np.ndarray:
    """How far each head is from where the joint expects its owner's, in expected errors."""
    places = np.array([complex(head.x, head.y) for head in heads])
    return np.abs(places - joint.head) / (joint.head_error + 0.2 * joint.radius)
