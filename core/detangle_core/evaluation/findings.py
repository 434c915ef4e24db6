"""Findings: the sizeable areas, or the joints, that a prediction gets wrong, each in words."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import cv2
import numpy as np
from scipy import ndimage
from skimage.measure import label

from detangle_core.evaluation.mistakes import Mistake, find_mistakes, like_named
from detangle_core.evaluation.overlap import check_same_size
from detangle_core.explain.outlines import Outline, outline_of
from detangle_core.explain.question import Link, PixelQuestion
from detangle_core.labels.box import Area
from detangle_core.labels.labelling import BODY_PARTS, Labelling, Part
from detangle_core.labels.poses import Disc, Pose
from detangle_core.labels.resampling import Shape, resized, shape_within

LONGEST_EDGE = 2000
"""A larger photo's mistakes are sought in a copy of this size, called its grid."""
LEAST_AREA = 0.001  # of the photo
LEAST_WIDTH = 0.01  # of the square root of the photo's area; outlines are often off by less

JOINT_RADIUS, HEAD_RADIUS = 0.25, 0.6  # in head radii
LEAST_OWNED = 0.25
"""The share of a joint's disc that its person must own. Joints are often placed on an outline."""
_PART_OF_JOINT = {
    **dict.fromkeys(("shoulder", "hip"), Part.TORSO),
    **dict.fromkeys(("elbow", "wrist", "hand"), Part.ARM),
    **dict.fromkeys(("knee", "ankle"), Part.LEG),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """`person` is the true owner, and `taker` the true person whom the `predicted` owner matches.

    Each is 0 if there is none. `pixels` are the photo's, and `outline` lies on its grid. Where the
    photo was predicted here, `stage` is the one that went wrong, as `cause` explains, and `place`
    is a pixel at the working size that shows it.
    """

    kind: Mistake
    person: int
    part: Part | None
    pixels: int
    predicted: int
    predicted_part: Part
    taker: int
    outline: Outline = field(repr=False)
    partly: bool = False  # it is only a small share of that part of them
    joint: str = ""
    stage: str = ""
    cause: str = ""
    place: tuple[int, int] | None = None
    link: Link | None = None
    terms: tuple[tuple[str, float], ...] = ()

    @property
    def part_name(self) -> str | None:
        return self.part.name.lower() if self.part else None

    def words(self, shown_as: Mapping[int, int] | None = None) -> str:
        """The finding as a sentence, with true people's own numbers or those of `shown_as`."""
        names, taker = shown_as or {}, "someone else" if self.joint else "an extra person"
        if self.taker or (names and self.predicted and not self.joint):
            taker = f"person {names.get(self.taker, self.taker) or self.predicted}"
        seen = self.predicted_part.name.lower() if self.predicted_part in BODY_PARTS else "body"
        some = f"{'an' if seen == 'arm' else 'a'} {seen}"
        if self.kind == Mistake.FALSE:
            if self.taker:
                return f"{taker.capitalize()}'s {seen} covers background"
            return f"Background was taken for {some}"
        number = names.get(self.person, self.person)
        whose, what = f"Person {number}" if number else "Someone", self.joint or self.part_name
        subject = f"{whose}'s {what}" if what else f"A piece of {whose.lower()}"
        if self.partly:
            subject = f"Part of {subject.lower()}"
        if self.kind == Mistake.WRONG_OWNER:
            return f"{subject} went to {taker}"
        if self.kind == Mistake.WRONG_PART:
            return f"{subject} was taken for {some}"
        return f"{subject} was missed"

    def question(self, shown_as: Mapping[int, int], x: int, y: int) -> PixelQuestion:
        """This mistake as a question about a pixel at the working size."""
        shown = self.predicted, self.predicted_part
        if self.kind == Mistake.FALSE:
            return PixelQuestion(x, y, 0, None, shown)
        differs = self.part != self.predicted_part and not self.joint
        return PixelQuestion(x, y, shown_as.get(self.person), self.part if differs else None, shown)

    def to_json(self) -> dict[str, Any]:
        known = {"joint": self.joint, "stage": str(self.stage)}
        return {
            "person": self.person or None,
            "part": self.part_name,
            "kind": self.kind.key,
            "pixels": self.pixels,
            **{key: value for key, value in known.items() if value},
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class PhotoMistakes:
    """One photo's findings, largest first, on a grid of `shape` with `scale` pixels to a cell.

    `shown_as` gives each true person the number of their predicted counterpart, or an unused one.
    """

    findings: tuple[Finding, ...]
    shape: Shape
    scale: float
    shown_as: dict[int, int]
    packed: bytes = field(repr=False)  # a set's photos are kept in memory together

    def kinds(self) -> np.ndarray:
        """The `Mistake` at every cell, however small its area."""
        return np.frombuffer(zlib.decompress(self.packed), np.uint8).reshape(self.shape)


def list_mistakes(
    truth: Labelling, predicted: Labelling, *, has_people: bool = True
) -> PhotoMistakes:
    """The sizeable wrong areas. Each has one kind, part and pair of owners, and so one cause."""
    shape, grid = truth.shape, shape_within(truth.shape, LONGEST_EDGE)
    truth, predicted = resized(truth, grid), resized(predicted, grid)
    shown_as = like_named(truth, predicted) if has_people else {}
    kinds = find_mistakes(truth, predicted, shown_as if has_people else None)
    parts = np.where(np.isin(truth.parts, BODY_PARTS), truth.parts, predicted.parts)
    key = kinds.astype(np.int64)
    planes = [parts, predicted.parts * (kinds == Mistake.WRONG_PART)]
    if has_people:
        planes += [truth.people, predicted.people]
    for plane in planes:
        key = key * (int(plane.max()) + 1) + plane
    true_person = {number: person for person, number in shown_as.items()}
    findings = []
    for box, mask in sizeable_areas(key * (kinds > 0)):
        commonest = partial(_commonest, Area(box, mask))
        part, owner = Part(commonest(parts)), commonest(predicted.people)
        person = commonest(truth.people)
        whole = np.count_nonzero((truth.people == person) & (truth.parts == part))
        findings.append(
            Finding(
                kind=Mistake(commonest(kinds)),
                person=person if has_people else 0,
                partly=has_people and part in BODY_PARTS and bool(mask.sum() < whole / 3),
                part=part if part in BODY_PARTS else None,
                pixels=round(mask.sum() * np.prod(shape) / kinds.size),
                predicted=owner,
                predicted_part=Part(commonest(predicted.parts)),
                taker=true_person.get(owner, 0),
                outline=outline_of(mask, box.top, box.left),
            )
        )
    return _mistakes_of(findings, kinds, shape, shown_as)


def sizeable_areas(key: np.ndarray) -> Iterator[Area]:
    """The large connected areas of one value other than 0, without their thin offshoots."""
    reach = int(LEAST_WIDTH * np.sqrt(key.size) / 2)
    square = np.ones((2 * reach + 1,) * 2, np.uint8)
    pieces = label(key, connectivity=2).astype(np.float32)  # OpenCV filters no wide integers
    core = (cv2.erode(pieces, square) == cv2.dilate(pieces, square)) & (pieces > 0)
    # Once gives back the rim that erosion took, and twice the corners too.
    near = cv2.dilate(core.view(np.uint8), square, iterations=2)
    areas = label(key * near, connectivity=2)
    large = np.bincount(areas.ravel()) >= LEAST_AREA * key.size
    for number, window in enumerate(ndimage.find_objects(areas), 1):
        if large[number] and core[window][mask := areas[window] == number].any():
            yield Area.of(mask, window[0].start, window[1].start)


def draw_joints(poses: Sequence[Pose], shape: Shape) -> Labelling:
    """A disc for each head and visible joint. Everything else is ignored, and parts are unknown."""
    people = np.zeros(shape, np.uint16)
    for person, pose in enumerate(poses, 1):
        if head := pose.head():
            _fill_disc(people, head._replace(radius=HEAD_RADIUS * head.radius), person)
    for person, _, _, disc in _visible_joints(poses):
        _fill_disc(people, disc, person)
    return Labelling(people, (people > 0) * np.uint8(Part.UNKNOWN), people == 0)


def judge_joints(
    poses: Sequence[Pose], drawn: Labelling, predicted: Labelling
) -> tuple[PhotoMistakes, tuple[bool, ...]]:
    """The joints that are wrongly owned or missed, and for each visible one whether it is right."""
    check_same_size(drawn, predicted)
    shape, grid = drawn.shape, shape_within(drawn.shape, LONGEST_EDGE)
    truth, predicted = resized(drawn, grid), resized(predicted, grid)
    shown_as, zoom = like_named(truth, predicted), max(grid) / max(shape)
    true_person = {number: person for person, number in shown_as.items()}
    kinds, findings, verdicts = np.zeros(grid, np.uint8), [], []
    for person, name, part, disc in _visible_joints(poses):
        mask = np.zeros(grid, np.uint8)
        _fill_disc(mask, Disc(*(zoom * value for value in disc)), 1)
        inside = mask.view(bool)
        owners = predicted.people[inside]
        if not owners.size or person not in shown_as:  # it lies outside the photo
            continue
        verdicts.append(bool((owners == shown_as[person]).mean() >= LEAST_OWNED))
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
    return _mistakes_of(findings, kinds, shape, shown_as), tuple(verdicts)


def _mistakes_of(
    findings: list[Finding], kinds: np.ndarray, shape: Shape, shown_as: dict[int, int]
) -> PhotoMistakes:
    """Pack the findings with `kinds`, which lies on the grid of a photo of this `shape`."""
    return PhotoMistakes(
        findings=tuple(sorted(findings, key=lambda finding: -finding.pixels)),
        shape=(kinds.shape[0], kinds.shape[1]),
        scale=max(shape) / max(kinds.shape),
        shown_as=shown_as,
        packed=zlib.compress(kinds.tobytes(), 1),
    )


def _commonest(area: Area, plane: np.ndarray) -> int:
    return int(np.bincount(plane[area.box.slices][area.mask]).argmax())


def _visible_joints(poses: Sequence[Pose]) -> Iterator[tuple[int, str, Part, Disc]]:
    for person, pose in enumerate(poses, 1):
        radius = max(JOINT_RADIUS * pose.head_radius(), 2)
        for name, joint in pose.joints.items():
            if joint.visible and (part := _PART_OF_JOINT.get(name.rpartition("_")[2])):
                yield person, name, part, Disc(joint.x, joint.y, radius)


def _fill_disc(image: np.ndarray, disc: Disc, value: int) -> None:
    x, y, radius = (round(float(each)) for each in np.clip(disc, -1e5, 1e5))
    cv2.circle(image, (x, y), max(radius, 1), value, cv2.FILLED)
