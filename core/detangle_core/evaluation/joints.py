"""Skeletons as the truth: whether each visible joint went to its own person."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from detangle_core.evaluation.findings import Finding, PhotoMistakes, grid_of, mistakes_of
from detangle_core.evaluation.mistakes import Mistake, like_named
from detangle_core.evaluation.overlap import check_same_size
from detangle_core.explain.outlines import outline_of
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import Disc, Pose
from detangle_core.labels.resampling import Shape, resized

JOINT_RADIUS, HEAD_RADIUS = 0.25, 0.6  # in head radii
ENOUGH = 0.25
"""The share of a joint's disc that its person must own. Joints are often placed on an outline."""
_PARTS = {
    **dict.fromkeys(("shoulder", "hip"), Part.TORSO),
    **dict.fromkeys(("elbow", "wrist", "hand"), Part.ARM),
    **dict.fromkeys(("knee", "ankle"), Part.LEG),
}


def draw_joints(poses: Sequence[Pose], shape: Shape) -> Labelling:
    """A disc for each head and visible joint. Everything else is ignored, and parts are unknown."""
    people = np.zeros(shape, np.uint16)
    for person, pose in enumerate(poses, 1):
        if head := pose.head():
            _fill(people, head._replace(radius=HEAD_RADIUS * head.radius), person)
    for person, _, _, disc in _joints(poses):
        _fill(people, disc, person)
    return Labelling(people, (people > 0) * np.uint8(Part.UNKNOWN), people == 0)


def judge_joints(
    poses: Sequence[Pose], drawn: Labelling, predicted: Labelling
) -> tuple[PhotoMistakes, tuple[bool, ...]]:
    """The joints that are wrongly owned or missed, and for each visible one whether it is right."""
    check_same_size(drawn, predicted)
    shape, grid = drawn.shape, grid_of(drawn.shape)
    truth, predicted = resized(drawn, grid), resized(predicted, grid)
    shown_as, zoom = like_named(truth, predicted), max(grid) / max(shape)
    true_person = {number: person for person, number in shown_as.items()}
    kinds, findings, verdicts = np.zeros(grid, np.uint8), [], []
    for person, name, part, disc in _joints(poses):
        mask = np.zeros(grid, np.uint8)
        _fill(mask, Disc(*(zoom * value for value in disc)), 1)
        inside = mask.view(bool)
        owners = predicted.people[inside]
        if not owners.size or person not in shown_as:  # it lies outside the photo
            continue
        verdicts.append(bool((owners == shown_as[person]).mean() >= ENOUGH))
        if verdicts[-1]:
            continue
        owner = int(np.bincount(owners[owners != shown_as[person]]).argmax())
        inside &= predicted.people == owner
        kinds[inside] = kind = Mistake.WRONG_OWNER if owner else Mistake.MISSED
        findings.append(
            Finding(
                kind=kind,
                person=person,
                part=part,
                joint=name.replace("_", " "),
                pixels=round(inside.sum() / zoom**2),
                predicted=owner,
                predicted_part=Part(int(np.bincount(predicted.parts[inside]).argmax())),
                taker=true_person.get(owner, 0),
                outline=outline_of(inside),
            )
        )
    return mistakes_of(findings, kinds, shape, shown_as), tuple(verdicts)


def _joints(poses: Sequence[Pose]) -> Iterator[tuple[int, str, Part, Disc]]:
    for person, pose in enumerate(poses, 1):
        radius = max(JOINT_RADIUS * pose.head_radius(), 2)
        for name, joint in pose.joints.items():
            if joint.visible and (part := _PARTS.get(name.rpartition("_")[2])):
                yield person, name, part, Disc(joint.x, joint.y, radius)


def _fill(image: np.ndarray, disc: Disc, value: int) -> None:
    x, y, radius = (round(float(each)) for each in np.clip(disc, -1e5, 1e5))
    cv2.circle(image, (x, y), max(radius, 1), value, cv2.FILLED)
