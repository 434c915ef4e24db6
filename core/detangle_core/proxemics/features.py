"""The paper's description of a pair of people."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from detangle_core.labels.labelling import Labelling, Part

UPPER_BODY = (Part.HEAD, Part.TORSO, Part.ARM)
PART_PAIRS = tuple(product(UPPER_BODY, repeat=2))
FEATURE_COUNT = 2 * len(PART_PAIRS) + 3
FAR = 30.0
"""The distance, in head radii, that stands for "out of reach" and for a part that is not seen."""

LONGEST_EDGE = 640
_OUTLINE_POINTS = 300
_BODY_AREA_IN_HEADS = 4.0  # an upper body without its head; gives a hidden head's size


@dataclass(frozen=True, eq=False)
class BodyShape:
    """One person, as (x, y) points in the labelling's pixels. `scale` is the head's radius."""

    head: np.ndarray
    scale: float
    outlines: dict[Part, np.ndarray]


@dataclass(frozen=True)
class Gap:
    """The closest points of a part of one person and a part of another."""

    parts: tuple[Part, Part]
    start: tuple[float, float]
    end: tuple[float, float]
    least: float
    greatest: float


def find_bodies(labelling: Labelling) -> dict[int, BodyShape]:
    """The people who have a head, a torso or an arm."""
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
            head, area = np.array([columns.mean(), rows.mean()]), float(len(rows))
        else:
            rows, columns = np.nonzero(whole)
            head, area = np.array([columns.mean(), rows.min()]), len(rows) / _BODY_AREA_IN_HEADS
        bodies[person] = BodyShape(step * head, step * float(np.sqrt(area / np.pi)), outlines)
    return bodies


def find_gaps(first: BodyShape, second: BodyShape) -> list[Gap]:
    """A gap for each pair of parts that the two have, with distances over their mean scale."""
    scale = (first.scale + second.scale) / 2
    gaps = []
    for parts in product(first.outlines, second.outlines):
        ours, theirs = first.outlines[parts[0]], second.outlines[parts[1]]
        distance = np.abs((ours @ [1, 1j])[:, None] - theirs @ [1, 1j]) / scale
        i, j = np.unravel_index(distance.argmin(), distance.shape)
        start, end = tuple(ours[i].tolist()), tuple(theirs[j].tolist())
        gaps.append(Gap(parts, start, end, float(distance[i, j]), float(distance.max())))
    return gaps


def pair_features(first: BodyShape | None, second: BodyShape | None) -> np.ndarray:
    """`gap_features`, where a person who was not found is out of reach."""
    if first is None or second is None:
        return np.full(FEATURE_COUNT, FAR, np.float32)
    return gap_features(first, second, find_gaps(first, second))


def gap_features(first: BodyShape, second: BodyShape, gaps: Iterable[Gap]) -> np.ndarray:
    """Least and greatest distance for each of `PART_PAIRS`; heads' |dx|, |dy|; scale difference."""
    features = np.full(FEATURE_COUNT, FAR, np.float32)
    for gap in gaps:
        place = 2 * PART_PAIRS.index(gap.parts)
        features[place : place + 2] = gap.least, gap.greatest
    differences = np.abs([*(first.head - second.head), first.scale - second.scale])
    features[-3:] = differences / ((first.scale + second.scale) / 2)
    return np.minimum(features, FAR)


def swapped(features: np.ndarray) -> np.ndarray:
    """Rows of features as they are with the two people exchanged."""
    order = [2 * PART_PAIRS.index((b, a)) + end for a, b in PART_PAIRS for end in (0, 1)]
    return features[:, [*order, -3, -2, -1]]


def _outline(mask: np.ndarray) -> np.ndarray:
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    points = np.concatenate(contours)[:, 0]
    return points[:: math.ceil(len(points) / _OUTLINE_POINTS)].astype(float)
