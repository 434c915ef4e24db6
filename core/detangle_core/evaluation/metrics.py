"""The paper's scores, reach, part mIoU and COCO mask AP.

    scores = summarise([score_photo(truth, predicted) for truth, predicted in pairs])

Ignored pixels of the truth count for nothing, and a predicted person who lies mostly on them is
dropped. `PhotoScore` holds shares from 0 to 1; `Scores` holds percentages.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from detangle_core.evaluation.class_scores import ClassCounts, class_ious, count_classes
from detangle_core.evaluation.mask_ap import Detections, average_precisions, match_detections
from detangle_core.evaluation.overlap import KNOWN_PARTS, Overlap, count_overlap
from detangle_core.evaluation.reach import reach_scores
from detangle_core.labels.labelling import BODY_PARTS, Labelling, Part

CURVE_THRESHOLDS = np.arange(21) / 20


@dataclass(frozen=True)
class Match:
    """A person and their best counterpart on the other side (0 if nobody overlaps them)."""

    person: int
    other: int
    iou: float
    part_iou: float | None


@dataclass(frozen=True, eq=False)
class PhotoScore:
    """`detections` is None if the truth tells no people apart, `part_table` if it has no parts."""

    forward: tuple[Match, ...]
    backward: tuple[Match, ...]
    detections: Detections | None
    part_table: np.ndarray | None
    reach: tuple[float, ...] = ()
    joints: tuple[bool, ...] = ()  # if the truth is skeletons: whether each went to its person
    classes: ClassCounts = field(default_factory=dict)

    @property
    def quality(self) -> float:
        """One share to sort photos by: the mean of forward and backward, or else part mIoU."""
        if self.joints:
            return _mean(self.joints)
        if self.detections is None:
            return 1.0 if self.part_table is None else _mean(_part_ious(self.part_table), 1.0)
        sides = [[match.iou for match in side] for side in (self.forward, self.backward) if side]
        return _mean([_mean(side) for side in sides], 1.0)


@dataclass(frozen=True)
class Scores:
    """A set's scores in percent. Those that its truth cannot give are None."""

    photos: int
    forward: float | None = None
    backward: float | None = None
    reach: float | None = None
    reaching_people: int | None = None
    true_people: int | None = None
    predicted_people: int | None = None
    part_forward: float | None = None
    part_backward: float | None = None
    part_miou: float | None = None
    head: float | None = None
    torso: float | None = None
    arm: float | None = None
    leg: float | None = None
    class_miou: float | None = None
    classes: dict[str, float] | None = None
    mask_ap: float | None = None
    mask_ap50: float | None = None
    mask_ap75: float | None = None
    joints: float | None = None
    curves: dict[str, list[float]] | None = None

    def to_json(self) -> dict[str, Any]:
        known = {name: value for name, value in asdict(self).items() if value is not None}
        if self.classes:
            known["classes"] = {name: round(iou, 1) for name, iou in self.classes.items()}
        return {name: round(v, 1) if isinstance(v, float) else v for name, v in known.items()}

    def class_rows(self) -> list[tuple[str, float]]:
        return list(self.to_json().get("classes", {}).items())

    def named(self) -> list[tuple[str, float]]:
        """Each score that is known, under its name in words."""
        values = self.to_json()
        return [(words, values[name]) for name, words in SCORE_NAMES.items() if name in values]


SCORE_NAMES = {
    "photos": "Photos",
    "true_people": "True people",
    "predicted_people": "Predicted people",
    "forward": "Forward IoU",
    "backward": "Backward IoU",
    "reach": "Reach",
    "part_forward": "Forward part IoU",
    "part_backward": "Backward part IoU",
    "part_miou": "Part mIoU",
    "head": "Head IoU",
    "torso": "Torso IoU",
    "arm": "Arm IoU",
    "leg": "Leg IoU",
    "class_miou": "Class mIoU",
    "mask_ap": "Mask AP",
    "mask_ap50": "Mask AP at 0.5",
    "mask_ap75": "Mask AP at 0.75",
    "joints": "Joints owned",
}
COUNTS = ("photos", "true_people", "predicted_people")


def score_photo(
    truth: Labelling,
    predicted: Labelling,
    confidences: Mapping[int, float] | None = None,
    *,
    has_people: bool = True,
    with_reach: bool = False,
) -> PhotoScore:
    """Compare two labellings of one size. Without `has_people`, only the parts are compared.

    Reach is slower than all the rest, so it is measured only on request.
    """
    overlap = count_overlap(truth, predicted)
    table = overlap.parts.sum(axis=(0, 2))
    only_unknown = table[Part.UNKNOWN].any() and not table[KNOWN_PARTS].any()
    part_table = None if only_unknown else table[: Part.UNKNOWN]
    classes = count_classes(truth, predicted)
    if not has_people:
        return PhotoScore((), (), None, part_table, classes=classes)

    iou, rows, columns = overlap.iou(), overlap.true_rows(), overlap.predicted_columns()
    forward = []
    for row in rows:
        column = _best(columns, iou[row])
        people = int(overlap.true_ids[row]), int(overlap.predicted_ids[column])
        forward.append(Match(*people, float(iou[row, column]), _within(overlap, row, column)))
    backward = []
    for column in columns:
        row = _best(rows, iou[:, column])
        people = int(overlap.predicted_ids[column]), int(overlap.true_ids[row])
        within = None if only_unknown else _within(overlap, row, column)
        backward.append(Match(*people, float(iou[row, column]), within))
    reach = reach_scores(truth, predicted, overlap) if with_reach else ()
    detections = match_detections(overlap, confidences or {})
    return PhotoScore(tuple(forward), tuple(backward), detections, part_table, reach, (), classes)


def summarise(photos: Iterable[PhotoScore]) -> Scores:
    """Pool the photos' scores: each person counts once, and for part mIoU each pixel."""
    photos = list(photos)
    values: dict[str, Any] = {}
    tables = [photo.part_table for photo in photos if photo.part_table is not None]
    table = np.sum(tables, axis=0) if tables else None
    has_parts = table is not None and table[KNOWN_PARTS].any()
    if table is not None and has_parts:
        ious = _part_ious(table)
        values["part_miou"] = 100 * _mean(ious)
        for part, iou in zip(BODY_PARTS, ious, strict=True):
            values[part.name.lower()] = None if iou is None else 100 * iou

    detections = [photo.detections for photo in photos if photo.detections is not None]
    if detections:
        sides = {
            "forward": [match for photo in photos for match in photo.forward],
            "backward": [match for photo in photos for match in photo.backward],
        }
        values["true_people"], values["predicted_people"] = map(len, sides.values())
        values["curves"] = {"thresholds": CURVE_THRESHOLDS.tolist()}
        for side, matches in sides.items():
            values[side] = 100 * _mean([match.iou for match in matches])
            values["curves"][side] = _curve(matches)
            if has_parts:
                values[f"part_{side}"] = 100 * _mean([match.part_iou for match in matches])
        if sides["forward"]:
            precision = 100 * average_precisions(detections)
            values["mask_ap"] = float(precision.mean())
            values["mask_ap50"], values["mask_ap75"] = precision[[0, 5]].tolist()
    if reach := [share for photo in photos for share in photo.reach]:
        values["reach"], values["reaching_people"] = 100 * _mean(reach), len(reach)
    if classes := class_ious(photo.classes for photo in photos):
        values["classes"], values["class_miou"] = classes, _mean(list(classes.values()))
    if joints := [right for photo in photos for right in photo.joints]:
        values["joints"] = 100 * _mean(joints)
    return Scores(len(photos), **values)


def _best(candidates: np.ndarray, iou: np.ndarray) -> int:
    return int(candidates[iou[candidates].argmax()]) if iou[candidates].any() else 0


def _within(overlap: Overlap, row: int, column: int) -> float | None:
    """The mean IoU over the parts that either of two matched people has."""
    if row and not overlap.parts[row, KNOWN_PARTS].any():
        return None
    if not row or not column:
        return 0.0
    both = overlap.parts[row, :, column].diagonal()
    true = overlap.parts[row].sum(axis=(1, 2))
    predicted = overlap.parts[:, : Part.UNKNOWN, column].sum(axis=(0, 1))
    return _mean(_ratios(both[KNOWN_PARTS], (true + predicted - both)[KNOWN_PARTS]))


def _part_ious(table: np.ndarray) -> list[float | None]:
    both = table.diagonal()[KNOWN_PARTS]
    return _ratios(both, table.sum(0)[KNOWN_PARTS] + table.sum(1)[KNOWN_PARTS] - both)


def _ratios(both: np.ndarray, either: np.ndarray) -> list[float | None]:
    return [float(a / b) if b else None for a, b in zip(both, either, strict=True)]


def _curve(matches: Sequence[Match]) -> list[float]:
    """The percentage of people whose IoU is above each threshold."""
    return [
        round(100 * _mean([match.iou > threshold for match in matches]), 1)
        for threshold in CURVE_THRESHOLDS
    ]


def _mean(values: Sequence[float | None], otherwise: float = 0.0) -> float:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else otherwise
