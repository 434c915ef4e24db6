"""Each pair of people in a labelling, with its scores, its closest points and its true touches."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from detangle_core.datasets.sets import LabelledPhoto, answers
from detangle_core.evaluation.spreadsheet import Row
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.poses import Pose
from detangle_core.progress import Progress
from detangle_core.proxemics.features import Gap, find_bodies, find_gaps, gap_features
from detangle_core.proxemics.forest import TOUCHES, Forest

Touches = Mapping[tuple[int, int], frozenset[str]]

REACH = 8.0
"""Pairs whose closest points are more head radii apart cannot touch, and are not listed."""


@dataclass(frozen=True)
class Pair:
    """Two people. `scores` is empty if one has no upper body, and `touches` None if not set."""

    people: tuple[int, int]
    scores: dict[str, float]
    gaps: tuple[Gap, ...]  # the narrowest first
    touches: frozenset[str] | None = None
    heads: tuple[complex, ...] = ()


def find_pairs(
    labelling: Labelling,
    forest: Forest,
    touches: Touches | None = None,
    poses: Mapping[int, Pose] = {},
) -> list[Pair]:
    """The pairs within reach of each other and the labelled ones, the likeliest to touch first."""
    touches, bodies = touches or {}, find_bodies(labelling, poses)
    near = {}
    for first, second in combinations(bodies, 2):
        gaps = sorted(find_gaps(bodies[first], bodies[second]), key=lambda gap: gap.least)
        if gaps[0].least <= REACH or (first, second) in touches:
            near[first, second] = tuple(gaps)
    features = [gap_features(bodies[a], bodies[b], gaps) for (a, b), gaps in near.items()]
    scores = forest.predict(np.array(features)).tolist() if near else []
    pairs = [
        Pair(
            people,
            dict(zip(TOUCHES, row, strict=True)),
            gaps,
            touches.get(people),
            tuple(bodies[person].head for person in people),
        )
        for (people, gaps), row in zip(near.items(), scores, strict=True)
    ]
    pairs.sort(key=lambda pair: -max(pair.scores.values()))
    # People without parts cannot be scored, but their touches can still be labelled.
    boxes = dict(enumerate(ndimage.find_objects(labelling.people), 1))
    unscored = [
        (a, b)
        for a, b in combinations(labelling.person_ids(), 2)
        if not {a, b} <= bodies.keys() and ((a, b) in touches or _meet(boxes[a], boxes[b]))
    ]
    return pairs + [Pair(people, {}, (), touches.get(people)) for people in unscored]


def score_labels(
    examples: Iterable[LabelledPhoto], forest: Forest, failures: list[str], progress: Progress
) -> Iterator[tuple[str, list[Pair]]]:
    """The name and the pairs of each photo of a labelled set."""

    def work(example: LabelledPhoto, _: Progress) -> tuple[str, list[Pair]]:
        record = example.load()
        return example.name, find_pairs(record.labelling, forest, record.touch, record.poses)

    return answers(examples, work, failures, progress)


def pair_rows(photos: Iterable[tuple[str, list[Pair]]]) -> Iterator[Row]:
    """A CSV table of each named photo's pairs: six scores, then six true labels as 0 or 1."""
    yield ["photo", "person_a", "person_b", *TOUCHES, *(f"true_{touch}" for touch in TOUCHES)]
    for name, pairs in photos:
        for pair in sorted(pairs, key=lambda pair: pair.people):
            if pair.scores or pair.touches is not None:
                scores = [round(pair.scores[t], 3) if pair.scores else None for t in TOUCHES]
                true = [None if pair.touches is None else int(t in pair.touches) for t in TOUCHES]
                yield [name, *pair.people, *scores, *true]


def _meet(first: tuple[slice, ...], second: tuple[slice, ...]) -> bool:
    return all(a.start <= b.stop and b.start <= a.stop for a, b in zip(first, second, strict=True))
