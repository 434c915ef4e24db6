"""What the forest sees of a pair of people: the paper's distances, and those of their joints."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import Pose

UPPER_BODY = (Part.HEAD, Part.TORSO, Part.ARM)
PART_PAIRS = tuple(product(UPPER_BODY, repeat=2))
PAPER_FEATURES = 2 * len(PART_PAIRS) + 3
_ONE_WAY = 16  # the features of how one person reaches for the other
FEATURE_COUNT = PAPER_FEATURES + 2 * _ONE_WAY
FAR = 30.0
"""The distance, in head radii, that stands for "out of reach" and for a part that is not seen."""

LONGEST_EDGE = 640
_OUTLINE_POINTS = 300
_BODY_AREA_IN_HEADS = 4.0  # an upper body without its head; gives a hidden head's size
_HAND_LENGTH = 0.3  # from the wrist to the middle of the hand, as a share of the forearm


@dataclass(frozen=True, eq=False)
class BodyShape:
    """One person, as places x + yj in the labelling's pixels. `scale` is the head's radius.

    Each kind of joint has as many places as are known, which may be none.
    """

    head: complex
    scale: float
    outlines: dict[Part, np.ndarray]
    shoulders: np.ndarray
    elbows: np.ndarray
    hands: np.ndarray


@dataclass(frozen=True)
class Gap:
    """The closest points of a part of one person and a part of another."""

    parts: tuple[Part, Part]
    start: complex
    end: complex
    least: float
    greatest: float


def find_bodies(labelling: Labelling, poses: Mapping[int, Pose] = {}) -> dict[int, BodyShape]:
    """The people who have a head, a torso or an arm. `poses` are in the labelling's pixels."""
    step = math.ceil(max(labelling.shape) / LONGEST_EDGE)
    people, parts = labelling.people[::step, ::step], labelling.parts[::step, ::step]
    upper = np.isin(parts, UPPER_BODY)
    bodies = {}
    for person in np.unique(people[upper]).tolist():
        whole = upper & (people == person)
        masks = {part: whole & (parts == part) for part in UPPER_BODY}
        outlines = {part: step * _outline(mask) for part, mask in masks.items() if mask.any()}
        if Part.HEAD in outlines:
            rows, columns = np.nonzero(masks[Part.HEAD])
            head, area = complex(columns.mean(), rows.mean()), float(len(rows))
        else:
            rows, columns = np.nonzero(whole)
            head, area = complex(columns.mean(), rows.min()), len(rows) / _BODY_AREA_IN_HEADS
        scale, joints = step * math.sqrt(area / math.pi), _arm_joints(poses.get(person, Pose({})))
        bodies[person] = BodyShape(step * head, scale, outlines, *joints)
    return bodies


def find_gaps(first: BodyShape, second: BodyShape) -> list[Gap]:
    """A gap for each pair of parts that the two have, with distances over their mean scale."""
    scale = (first.scale + second.scale) / 2
    gaps = []
    for parts in product(first.outlines, second.outlines):
        ours, theirs = first.outlines[parts[0]], second.outlines[parts[1]]
        distance = np.abs(ours[:, None] - theirs) / scale
        i, j = np.unravel_index(distance.argmin(), distance.shape)
        gaps.append(Gap(parts, ours[i], theirs[j], float(distance[i, j]), float(distance.max())))
    return gaps


def pair_features(first: BodyShape | None, second: BodyShape | None) -> np.ndarray:
    """The features of a pair, in which a person who was not found is out of reach."""
    if first is None or second is None:
        return np.full(FEATURE_COUNT, FAR, np.float32)
    return gap_features(first, second, find_gaps(first, second))


def gap_features(first: BodyShape, second: BodyShape, gaps: Iterable[Gap]) -> np.ndarray:
    """The least and greatest distance for each of `PART_PAIRS`, the heads' |dx| and |dy|, and the
    difference in scale. Then come the reach of the first person, and that of the second."""
    distances = np.full((len(PART_PAIRS), 2), FAR)
    for gap in gaps:
        distances[PART_PAIRS.index(gap.parts)] = gap.least, gap.greatest
    offset = first.head - second.head
    lengths = [abs(offset.real), abs(offset.imag), abs(first.scale - second.scale)]
    lengths += _reach(first, second) + _reach(second, first)
    features = np.append(distances, np.divide(lengths, (first.scale + second.scale) / 2))
    return features.clip(-FAR, FAR).astype(np.float32)


def swapped(features: np.ndarray) -> np.ndarray:
    """Rows of features as they are with the two people exchanged."""
    parts = [2 * PART_PAIRS.index((b, a)) + end for a, b in PART_PAIRS for end in (0, 1)]
    reaches = np.roll(np.arange(PAPER_FEATURES, FEATURE_COUNT), _ONE_WAY)
    return features[:, [*parts, *range(len(parts), PAPER_FEATURES), *reaches]]


def _reach(one: BodyShape, other: BodyShape) -> list[float]:
    """How near one person's joints and arms come to the other's. What is unknown is infinite."""
    head, torso, arms = (other.outlines.get(part, np.zeros(0)) for part in UPPER_BODY)
    own_arms = one.outlines.get(Part.ARM, np.zeros(0))
    # The side of the other person that is turned away, which only an arm around them can reach.
    away = 1 if other.head.real > one.head.real else -1
    far_shoulder = other.shoulders[np.argsort(-away * other.shoulders.real)[:1]]
    pairs = [
        *((one.hands, each) for each in (other.hands, other.elbows, other.shoulders, far_shoulder)),
        *((one.hands, each) for each in (head, torso, arms)),
        *((own_arms, each) for each in (other.hands, other.elbows, other.shoulders, far_shoulder)),
        (one.elbows, other.shoulders),
        (one.shoulders, other.shoulders),
    ]
    lengths = [np.abs(ours[:, None] - theirs).min(initial=np.inf) for ours, theirs in pairs]
    if not one.hands.size:
        return [*lengths, np.inf, np.inf, np.inf]
    # Where the nearest hand lies from the other's head, and how far it is from its owner's.
    chest = other.head + 2j * other.scale
    hand = one.hands[np.abs(one.hands - chest).argmin()]
    offset = hand - other.head
    return [*lengths, away * offset.real, offset.imag, abs(hand - one.head)]


def _arm_joints(pose: Pose) -> list[np.ndarray]:
    """The shoulders, elbows and hands. A hand that is not given lies just beyond its wrist."""
    places = {name: complex(joint.x, joint.y) for name, joint in pose.joints.items()}
    for side in ("left", "right"):
        if (wrist := places.get(f"{side}_wrist")) is not None:
            forearm = wrist - places.get(f"{side}_elbow", wrist)
            places.setdefault(f"{side}_hand", wrist + _HAND_LENGTH * forearm)
    return [
        np.array([places[name] for name in (f"left_{kind}", f"right_{kind}") if name in places])
        for kind in ("shoulder", "elbow", "hand")
    ]


def _outline(mask: np.ndarray) -> np.ndarray:
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    points = np.concatenate(contours)[:, 0]
    return points[:: math.ceil(len(points) / _OUTLINE_POINTS)] @ np.array([1, 1j])
