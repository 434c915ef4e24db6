"""The paper's scores, reach, part and class mIoU, and COCO's average precisions.

    scores = summarise([score_photo(truth, predicted) for truth, predicted in pairs])

Ignored pixels of the truth count for nothing, and a predicted person who lies mostly on them is
dropped. `PhotoScore` holds shares from 0 to 1; `Scores` holds percentages.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

import cv2
import numpy as np

from detangle_core.evaluation.overlap import KNOWN_PARTS, Overlap, count_overlap
from detangle_core.evaluation.precision import Detections, average_precisions, match_masks
from detangle_core.labels.labelling import BODY_PARTS, Labelling, Part
from detangle_core.labels.resampling import resized, shape_within

CURVE_THRESHOLDS = np.arange(21) / 20

SCORES = {
    "photos": ("Photos", "The photos that were scored."),
    "true_people": ("True people", "The people in the ground truth."),
    "predicted_people": ("Predicted people", "The people in the predictions."),
    "forward": ("Forward IoU", "The mean over true people of the best IoU with a predicted one."),
    "backward": ("Backward IoU", "The mean over predicted people of the best IoU with a true one."),
    "reach": (
        "Reach",
        "Of a person's pixels that lie nearer to someone else's trunk than to their own, such as "
        "an arm around a neighbour, the share that they are given.",
    ),
    "part_forward": ("Forward part IoU", "The mean IoU of the parts within each true person."),
    "part_backward": ("Backward part IoU", "The mean IoU of each predicted person's parts."),
    "part_miou": ("Part mIoU", "The mean IoU of head, torso, arm and leg, whoever owns them."),
    **{
        part: (f"{part.capitalize()} IoU", f"The IoU of all {part} pixels, whoever owns them.")
        for part in ("head", "torso", "arm", "leg")
    },
    "class_miou": (
        "Class mIoU",
        "The mean IoU of your own classes, leaving out people's pixels that have none.",
    ),
    "mask_ap": ("Mask AP", "COCO's average precision, with the surest people ranked first."),
    "mask_ap50": ("Mask AP at 0.5", "The same, counting a match at 50% IoU."),
    "mask_ap75": ("Mask AP at 0.75", "The same, counting a match at 75% IoU."),
    "joints": ("Joints owned", "The share of visible joints that went to their own person."),
    "keypoint_ap": ("Keypoint AP", "COCO's average precision of skeletons, by their OKS."),
    "keypoint_ap50": ("Keypoint AP at 0.5", "The same, counting a match at an OKS of 0.5."),
    "keypoint_ap75": ("Keypoint AP at 0.75", "The same, counting a match at an OKS of 0.75."),
}
SCORE_NAMES = {key: name for key, (name, _) in SCORES.items()}
SCORE_MEANINGS = {key: meaning for key, (_, meaning) in SCORES.items()}
COUNTS = ("photos", "true_people", "predicted_people")

_REACH_LEAST_IOU = 0.25  # of a true person and the predicted one who stands for them
_REACH_LEAST_SHARE = 0.002  # of the photo, that a person's reaching pixels must cover to count
_REACH_EDGE = 2000  # larger photos are measured at this size

ClassCounts = Mapping[str, tuple[int, int, int]]
"""By name: the pixels that have the class in both, in the truth, and in the prediction."""


class Measure(StrEnum):
    """What a photo's quality is, as a column's title. Different measures do not compare."""

    MASKS = "Score"
    JOINTS = "Joints"
    SKELETONS = "OKS"


MEASURE_MEANINGS = {
    Measure.MASKS: "The score is the mean of the photo's forward and backward IoU, or its part "
    "mIoU if the truth does not tell people apart.",
    Measure.JOINTS: "The truth is joints, and the score is the share that went to their person.",
    Measure.SKELETONS: "Only joints were predicted, and the score is the true people's mean OKS.",
}


@dataclass(frozen=True)
class Match:
    """A person and their best counterpart on the other side (0 if nobody overlaps them)."""

    person: int
    other: int
    iou: float
    part_iou: float | None


@dataclass(frozen=True, eq=False)
class PhotoScore:
    """`detections` is None if the truth tells no people apart, `part_table` if it has no parts, and
    `skeletons` if it has no joints."""

    measure: Measure = Measure.MASKS
    forward: tuple[Match, ...] = ()
    backward: tuple[Match, ...] = ()
    detections: Detections | None = None
    part_table: np.ndarray | None = None
    skeletons: Detections | None = None
    reach: tuple[float, ...] = ()
    joints: tuple[bool, ...] = ()  # if the truth is skeletons: whether each went to its person
    classes: ClassCounts = field(default_factory=dict)

    @property
    def quality(self) -> float:
        """One share by which to sort the photos of one `measure`."""
        if self.measure is Measure.JOINTS:
            return _mean(self.joints, 1.0)
        if self.measure is Measure.SKELETONS:
            return self.skeletons.similarity if self.skeletons else 1.0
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
    keypoint_ap: float | None = None
    keypoint_ap50: float | None = None
    keypoint_ap75: float | None = None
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
    classes = _count_classes(truth, predicted)
    if not has_people:
        return PhotoScore(part_table=part_table, classes=classes)

    iou, rows, columns = overlap.iou(), overlap.true_rows(), overlap.predicted_columns()
    forward = []
    for row in rows:
        column = _best(columns, iou[row])
        people = int(overlap.true_ids[row]), int(overlap.predicted_ids[column])
        forward.append(
            Match(*people, float(iou[row, column]), _part_iou_within(overlap, row, column))
        )
    backward = []
    for column in columns:
        row = _best(rows, iou[:, column])
        people = int(overlap.predicted_ids[column]), int(overlap.true_ids[row])
        within = None if only_unknown else _part_iou_within(overlap, row, column)
        backward.append(Match(*people, float(iou[row, column]), within))
    return PhotoScore(
        forward=tuple(forward),
        backward=tuple(backward),
        detections=match_masks(overlap, confidences or {}),
        part_table=part_table,
        reach=_reach_scores(truth, predicted, overlap) if with_reach else (),
        classes=classes,
    )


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
    skeletons = [photo.skeletons for photo in photos if photo.skeletons is not None]
    if not any(each.score.size for each in skeletons):  # the predictions are of masks alone
        skeletons = []
    for name, found in (("mask_ap", detections), ("keypoint_ap", skeletons)):
        if any(each.true_people for each in found):
            precision = 100 * average_precisions(found)
            values[name] = float(precision.mean())
            values[f"{name}50"], values[f"{name}75"] = precision[[0, 5]].tolist()
    if reach := [share for photo in photos for share in photo.reach]:
        values["reach"], values["reaching_people"] = 100 * _mean(reach), len(reach)
    if classes := _class_ious(photo.classes for photo in photos):
        values["classes"], values["class_miou"] = classes, _mean(list(classes.values()))
    if joints := [right for photo in photos for right in photo.joints]:
        values["joints"] = 100 * _mean(joints)
    return Scores(len(photos), **values)


def _best(candidates: np.ndarray, iou: np.ndarray) -> int:
    """The candidate with the highest IoU, or 0 if none overlaps."""
    return int(candidates[iou[candidates].argmax()]) if iou[candidates].any() else 0


def _part_iou_within(overlap: Overlap, row: int, column: int) -> float | None:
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


def _reach_scores(truth: Labelling, predicted: Labelling, overlap: Overlap) -> tuple[float, ...]:
    """For each person with pixels nearer to another's trunk than to their own, the share of those
    pixels that they are given."""
    if max(truth.shape) > _REACH_EDGE:
        shape = shape_within(truth.shape, _REACH_EDGE)
        truth, predicted = resized(truth, shape), resized(predicted, shape)
    owners = truth.people * ~truth.ignore
    people = np.unique(owners[owners > 0]).tolist()
    nearest, least = np.zeros_like(owners), np.full(owners.shape, np.inf, np.float32)
    for person in people:
        gap = _distance_to(_trunk(owners == person))
        nearest[gap < least] = person
        np.minimum(least, gap, out=least)
    names = overlap.counterparts(_REACH_LEAST_IOU)
    reaching = {person: (owners == person) & (nearest != person) for person in people}
    return tuple(
        float((predicted.people[pixels] == names[person]).mean()) if person in names else 0.0
        for person, pixels in reaching.items()
        if pixels.mean() >= _REACH_LEAST_SHARE
    )


def _trunk(body: np.ndarray) -> np.ndarray:
    """What a disc of half the body's greatest thickness can sweep inside it."""
    depth = _distance_to(~np.pad(body, 1))[1:-1, 1:-1]
    radius = depth.max() / 2
    return _distance_to(depth >= radius) <= radius


def _distance_to(mask: np.ndarray) -> np.ndarray:
    return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def _count_classes(truth: Labelling, predicted: Labelling) -> ClassCounts:
    """Count pixels by class name, leaving out a true person's pixels that have no class."""
    if truth.classes is None or not truth.has_classes:
        return {}
    counted = ~truth.ignore & ((truth.classes > 0) | (truth.people == 0))
    classes = predicted.in_classes(truth.class_set, by_name=True).classes
    true = truth.classes[counted]
    found = np.zeros_like(true) if classes is None else classes[counted]
    names = truth.class_set.names
    counts = (
        np.bincount(each[each > 0], minlength=len(names) + 1)
        for each in (true[true == found], true, found)
    )
    return dict(
        zip(names, zip(*(each[1:].tolist() for each in counts), strict=False), strict=False)
    )


def _class_ious(photos: Iterable[ClassCounts]) -> dict[str, float]:
    """The IoU in percent of each class that the truth has, pooled over the photos."""
    totals: dict[str, np.ndarray] = {}
    for photo in photos:
        for name, counts in photo.items():
            totals[name] = totals.get(name, 0) + np.array(counts)
    return {name: float(100 * b / (t + f - b)) for name, (b, t, f) in totals.items() if t}
