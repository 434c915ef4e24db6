"""A photo's true and predicted skeletons, wherever its source keeps them, matched by OKS."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.evaluation.precision import THRESHOLDS, Detections
from detangle_core.formats import coco
from detangle_core.formats.coco_output import extent_of
from detangle_core.formats.common.checks import coordinate, is_set, reading
from detangle_core.formats.common.skeletons import ORDERS, flag_of
from detangle_core.labels.box import Area
from detangle_core.labels.poses import Pose
from detangle_core.labels.record import Record

_MOST_SKELETONS = 20  # in a photo
_SAME_PLACE = 0.01  # pixels, since `run` rounds

# How far COCO's labellers disagree on each kind of joint, as a share of the person's size.
_SPREAD_BY_KIND = {
    **{"nose": 0.026, "eye": 0.025, "ear": 0.035},
    **{"shoulder": 0.079, "elbow": 0.072, "wrist": 0.062},
    **{"hip": 0.107, "knee": 0.087, "ankle": 0.089},
}
_SPREADS = np.array([_SPREAD_BY_KIND[name.rpartition("_")[2]] for name in ORDERS["coco"]])


class TrueSkeleton(NamedTuple):
    """Whatever is found on a crowd, or on a person without any of COCO's joints, is ignored.

    `box` is COCO's x, y, width and height.
    """

    pose: Pose
    box: Sequence[float]
    area: float
    is_crowd: bool = False


def true_skeletons(example: LabelledPhoto, truth: Record) -> list[TrueSkeleton]:
    """Those of the source, or the record's confirmed ones. Empty if the photo has no joints."""
    if example.joints:
        unposed = example.joints.as_read.get(coco.NAME, {}).get("unposed", ())
        stated = [(pose, extent_of(pose, truth.shape)) for pose in example.poses]
        stated += [(Pose({}), fields) for fields in unposed if fields.get("bbox")]
        with reading("the box or area of a skeleton"):
            return [_as_stated(pose, fields) for pose, fields in stated]
    if not truth.has_confirmed_joints:
        return []
    poses, people = truth.listed_poses(), truth.labelling.people
    skeletons = []
    for person in truth.labelling.person_ids():
        (box, mask), pose = Area.of(people == person), poses.pop(person, Pose({})).confirmed()
        skeletons.append(TrueSkeleton(pose, (box.left, box.top, *box.shape[::-1]), mask.sum()))
    return skeletons + [
        _as_stated(pose.confirmed(), extent_of(pose, truth.shape)) for pose in poses.values()
    ]


def scored_poses(
    poses: Iterable[tuple[Hashable, Pose]], record: Record
) -> list[tuple[float, Pose]]:
    """Each person's pose with their confidence, or without one with their share of the photo."""
    confidences: dict[Hashable, float] = dict(record.confidences.items())
    scored = []
    for person, pose in poses:
        score = confidences.get(person) if pose.confidence is None else pose.confidence
        x0, y0, x1, y1 = pose.frame(record.shape)
        share = (x1 - x0) * (y1 - y0) / math.prod(record.shape)
        scored.append((share if score is None else score, pose))
    return scored


def copies_truth(truth: Iterable[TrueSkeleton], poses: Iterable[Pose]) -> bool:
    """Whether a pose has the very joints of a true one, as it does if it was drafted from them."""
    for pose, true in itertools.product(poses, truth):
        shared = pose.joints.keys() & true.pose.joints.keys()
        gaps = [math.dist(pose.joints[name][:2], true.pose.joints[name][:2]) for name in shared]
        if sum(gap < _SAME_PLACE for gap in gaps) >= max(len(shared) / 2, 2):
            return True
    return False


def match_skeletons(
    truth: Sequence[TrueSkeleton], predicted: Sequence[tuple[float, Pose]]
) -> Detections:
    """Each predicted pose comes with its score. The surest takes the most similar true one."""
    ranked = sorted(predicted, key=lambda scored: -scored[0])[:_MOST_SKELETONS]
    places = np.reshape([_table(pose)[:, :2] for _, pose in ranked], (-1, len(_SPREADS), 2))
    similarity = np.reshape([_oks(each, places) for each in truth], (len(truth), len(ranked)))
    crowds = np.array([each.is_crowd for each in truth], bool)
    wanted = np.array([_table(each.pose)[:, 2].any() for each in truth], bool) & ~crowds
    hit, counts = np.zeros((2, len(THRESHOLDS), len(ranked)), bool)
    for row, threshold in enumerate(THRESHOLDS):
        free = np.ones(len(truth), bool)
        for column, values in enumerate(similarity.T):
            fits = free & (values >= threshold)
            hit[row, column] = (fits & wanted).any()
            counts[row, column] = hit[row, column] or not fits.any()
            if fits.any():
                taken = np.argmax(values * (fits & wanted if hit[row, column] else fits))
                free[taken] = crowds[taken]
    best = similarity[wanted].max(axis=1, initial=0)
    scores = np.array([score for score, _ in ranked])
    return Detections(scores, hit, counts, len(best), float(best.mean()) if len(best) else 1.0)


def _as_stated(pose: Pose, fields: Mapping[str, Any]) -> TrueSkeleton:
    x, y, width, height = map(coordinate, fields["bbox"])
    area = float(fields.get("area") or width * height)
    return TrueSkeleton(pose, (x, y, width, height), area, is_set(fields.get("iscrowd")))


def _table(pose: Pose) -> np.ndarray:
    """COCO's x, y and flag for each of its joints. A missing joint lies in the corner."""
    joints = map(pose.joints.get, ORDERS["coco"])
    return np.array([(*joint[:2], flag_of(joint)) if joint else (0, 0, 0) for joint in joints])


def _oks(true: TrueSkeleton, places: np.ndarray) -> np.ndarray:
    """The object keypoint similarity of each predicted skeleton to a true one."""
    table = _table(true.pose)
    labelled, misses = table[:, 2] > 0, places - table[:, :2]
    if not labelled.any():  # any place counts that lies in a box three times as wide and high
        corner, sides = np.reshape(true.box, (2, 2))
        labelled, misses = ~labelled, places - places.clip(corner - sides, corner + 2 * sides)
    errors = (misses**2).sum(axis=2) / (8 * _SPREADS**2 * (true.area + np.spacing(1)))
    return np.exp(-errors[:, labelled]).mean(axis=1)
