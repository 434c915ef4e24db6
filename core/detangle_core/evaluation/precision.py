"""COCO's average precision, as its own COCOeval defines it, and the matching of masks for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from detangle_core.evaluation.overlap import Overlap

THRESHOLDS = np.linspace(0.5, 0.95, 10)
_RECALL_STEPS = np.linspace(0, 1, 101)
_MOST_MASKS = 100  # in a photo


@dataclass(frozen=True, eq=False)
class Detections:
    """One photo's predicted people, surest first. `hit` and `counts` have a row per threshold.

    For skeletons, `similarity` is the mean over the true people of their best OKS.
    """

    score: np.ndarray
    hit: np.ndarray
    counts: np.ndarray
    true_people: int
    similarity: float = 1.0


def match_masks(overlap: Overlap, confidences: Mapping[int, float]) -> Detections:
    """Rank the predicted people by confidence, or without one by their share of the photo.

    The truth's ignored pixels act as one COCO crowd.
    """
    people = overlap.people()
    area = people.sum(0) + overlap.ignored
    shares = zip(overlap.predicted_ids.tolist(), area / area.sum(), strict=True)
    scores = np.array([confidences.get(person, share) for person, share in shares])
    columns = np.argsort(-scores[1:], kind="stable")[:_MOST_MASKS] + 1
    true = people[overlap.true_rows()]
    both = true[:, columns]
    iou = both / (true.sum(1)[:, None] + area[columns] - both)

    # Masks on each side are disjoint, so two can reach 0.5 with one person only by an exact tie.
    reaches = iou >= THRESHOLDS[:, None, None]
    hit = (reaches & (reaches.cumsum(axis=2) == 1)).any(axis=1)
    in_crowd = overlap.ignored[columns] / area[columns] >= THRESHOLDS[:, None]
    return Detections(scores[columns], hit, hit | ~in_crowd, len(true))


def average_precisions(photos: Sequence[Detections]) -> np.ndarray:
    """The 101-point interpolated average precision at each of `THRESHOLDS`."""
    order = np.argsort(-np.concatenate([photo.score for photo in photos]), kind="stable")
    hits = np.concatenate([photo.hit for photo in photos], axis=1)[:, order]
    counts = np.concatenate([photo.counts for photo in photos], axis=1)[:, order]
    true_people = sum(photo.true_people for photo in photos)
    averages = []
    for hit, counted in zip(hits, counts, strict=True):
        found = hit[counted].cumsum()
        precision = np.append(found / np.arange(1, len(found) + 1), 0)
        envelope = np.maximum.accumulate(precision[::-1])[::-1]
        averages.append(envelope[np.searchsorted(found / true_people, _RECALL_STEPS)].mean())
    return np.array(averages)
