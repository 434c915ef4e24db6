"""Pairs with known touches: from masks drawn on UCI's joints, its photos, or the user's labels."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import cv2
import numpy as np

from detangle_core.datasets.pose_sets import open_pose_set
from detangle_core.datasets.sets import LabelledPhoto, LabelledSet, answers
from detangle_core.errors import DetangleError
from detangle_core.evaluation.predictions import Predict
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.uci import JOINTS, read_uci
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import Pose, PosedPhoto, match_poses
from detangle_core.progress import Progress, no_progress
from detangle_core.proxemics.features import BodyShape, find_bodies, pair_features
from detangle_core.proxemics.forest import TOUCHES
from detangle_core.proxemics.pairs import Touches
from detangle_core.words import counted

ROUGH_COPIES = 3

ARMS = ((2, 3, 4, 5), (6, 7, 8, 9))
_HEAD_PIXELS = 30.0  # the drawing is scaled so that the mean head is this long
_LIMB_WIDTHS = (0.42, 0.32, 0.28)  # upper arm, forearm, hand; all sizes are in head lengths
_TORSO_LENGTH = 2.2
_MARGIN = 3.0
_WIDEST = 2000  # pixels, however far a stray joint lies


@dataclass(frozen=True, eq=False)
class StickFigure:
    """The (x, y) of each of `JOINTS`, and whether it is visible."""

    joints: np.ndarray
    visible: np.ndarray

    @classmethod
    def of(cls, pose: Pose) -> "StickFigure":
        table = np.array([pose.joints[name] for name in JOINTS], float)
        return cls(table[:, :2], table[:, 2] > 0)

    @property
    def head_length(self) -> float:
        return max(float(np.linalg.norm(self.joints[0] - self.joints[1])), 1.0)


class KnownPair(NamedTuple):
    """A photo and its mirror image have one `photo` name, so that no split separates them."""

    photo: str
    features: np.ndarray
    touches: tuple[bool, ...]


@dataclass(frozen=True)
class KnownPairs:
    pairs: tuple[KnownPair, ...] = ()
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    def __add__(self, other: "KnownPairs") -> "KnownPairs":
        return KnownPairs(
            self.pairs + other.pairs, self.notes + other.notes, self.failures + other.failures
        )

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair's photo, its features and its touches."""
        photos, features, touches = map(np.array, zip(*self.pairs, strict=True))
        return photos, features, touches


def from_joints(
    path: Path, *, roughened: bool = False, progress: Progress = no_progress
) -> KnownPairs:
    """UCI's pairs, on masks drawn from its joints.

    `roughened` prepares a model for predicted masks. In place of the mirror images, whose
    features are the same, it adds copies with such masks' faults, and two kinds of photo that
    UCI lacks: people who keep their distance, and close-ups in which no hand can be seen.
    """
    photos = [photo for photo in read_uci(path, mirrored=not roughened) if photo.touches]
    rng = np.random.default_rng(0)
    pairs: list[KnownPair] = []
    for number, photo in enumerate(photos):
        progress("Drawing the people", number / len(photos))
        figures = [StickFigure.of(pose) for pose in photo.poses]
        drawings = [(draw_figures(figures), photo.touches)]
        if roughened:
            drawings += [(draw_figures(figures, rng), photo.touches) for _ in range(ROUGH_COPIES)]
            none = dict.fromkeys(photo.touches, frozenset[str]())
            drawings.append((draw_figures(_moved_apart(figures, rng), rng), none))
            armless = {pair: how & {"shoulder-shoulder"} for pair, how in photo.touches.items()}
            drawings.append((_close_up(draw_figures(figures, rng), rng), armless))
        for labelling, touches in drawings:
            pairs += _known(_photo_name(photo), find_bodies(labelling), touches)
    return KnownPairs(tuple(pairs))


def from_photos(
    path: Path, images: Path, predict: Predict, progress: Progress = no_progress
) -> KnownPairs:
    """UCI's pairs, on the pipeline's masks. A pair of whom one was not found still counts."""
    index = PhotoIndex(images)
    found = open_pose_set(path, index, mirrored=True, progress=progress)
    posed = {photo: each for photo, each in found.posed.items() if each.touches}
    if not posed:
        raise DetangleError(f"{images}: holds none of the photos whose touches {path} labels")

    def work(example: LabelledPhoto, report: Progress) -> list[KnownPair]:
        assert example.photo is not None
        each, labelling = posed[example.photo], predict(example, report).full_labelling()
        bodies, person = find_bodies(labelling), match_poses(each.poses, labelling)
        by_pose = {pose: bodies[k] for pose, k in person.items() if k in bodies}
        return list(_known(_photo_name(each), by_pose, each.touches))

    failures = found.report.error_lines(options=False)
    examples = [LabelledPhoto(index.stem(photo), photo) for photo in posed]
    pairs = tuple(chain.from_iterable(answers(examples, work, failures, progress)))
    notes = [*found.report.account_lines()]
    if missing := found.report.missing:
        count = counted(len(missing), "photo")
        notes.append(f"Left out {count} not found in {images}, such as {missing[0]}.")
    return KnownPairs(pairs, tuple(notes), tuple(failures))


def from_labels(truth: LabelledSet, progress: Progress = no_progress) -> KnownPairs:
    """The pairs whose touches the user has set, on the ground truth's masks."""
    unseen = 0

    def work(example: LabelledPhoto, _: Progress) -> Iterable[KnownPair]:
        nonlocal unseen
        record = example.load()
        bodies = find_bodies(record.labelling) if record.touch else {}
        seen = {pair: how for pair, how in record.touch.items() if set(pair) <= bodies.keys()}
        unseen += len(record.touch) - len(seen)
        return _known(str(truth.source / example.name), bodies, seen)

    failures = truth.failures
    pairs = tuple(chain.from_iterable(answers(truth.examples, work, failures, progress)))
    notes = truth.notes
    if unseen:
        notes += (
            f"Left out {counted(unseen, 'pair')} in which someone has no head, torso or arm.",
        )
    return KnownPairs(pairs, notes, tuple(failures))


def draw_figures(
    figures: Sequence[StickFigure], rng: np.random.Generator | None = None
) -> Labelling:
    """Figure k becomes person k + 1. With `rng` the masks get the faults of predicted ones.

    Hidden stretches of arm go behind the torsos, and visible ones in front.
    """
    zoom = _HEAD_PIXELS / np.mean([figure.head_length for figure in figures])
    points = np.array([figure.joints for figure in figures])
    zoom = min(zoom, _WIDEST / max(np.ptp(points, axis=(0, 1)).max(), 1))
    points = zoom * points
    points += _MARGIN * _HEAD_PIXELS - points.min(axis=(0, 1))
    width, height = (points.max(axis=(0, 1)) + _MARGIN * _HEAD_PIXELS).astype(int)
    canvas = np.zeros((height, width), np.uint16)
    pen = _Pen(canvas, rng)
    order = range(len(figures)) if rng is None else rng.permutation(len(figures))
    people = [(k + 1, points[k], zoom * figures[k].head_length, figures[k].visible) for k in order]
    for person in people:
        pen.arms(*person, in_front=False)
    for person in people:
        pen.torso(*person[:3])
    for person in people:
        pen.head(*person[:3])
    for person in people:
        pen.arms(*person, in_front=True)
    if rng is not None:
        canvas = _roughened(canvas, rng)
    owner, part = np.divmod(canvas, len(Part))
    return Labelling(owner, part.astype(np.uint8), np.zeros(canvas.shape, bool))


def _known(photo: str, bodies: Mapping[int, BodyShape], touches: Touches) -> Iterator[KnownPair]:
    for (first, second), how in touches.items():
        features = pair_features(bodies.get(first), bodies.get(second))
        yield KnownPair(photo, features, tuple(touch in how for touch in TOUCHES))


def _photo_name(photo: PosedPhoto) -> str:
    return PurePosixPath(photo.name).name


def _moved_apart(figures: Sequence[StickFigure], rng: np.random.Generator) -> list[StickFigure]:
    """The figures placed in a row, each out of the last one's reach."""
    moved, edge = [], 0.0
    for figure in figures:
        left = edge + figure.head_length * rng.uniform(0.8, 4)
        shift = left - figure.joints[:, 0].min(), figure.head_length * rng.normal()
        moved.append(replace(figure, joints=figure.joints + shift))
        edge = moved[-1].joints[:, 0].max()
    return moved


def _close_up(drawing: Labelling, rng: np.random.Generator) -> Labelling:
    """The drawing without arms, and cut off a little below the lowest head."""
    chin = np.flatnonzero((drawing.parts == Part.HEAD).any(axis=1)).max(initial=0)
    seen = drawing.parts != Part.ARM
    seen[int(chin * rng.uniform(0.95, 1.3)) :] = False
    return Labelling(drawing.people * seen, drawing.parts * seen, drawing.ignore)


@dataclass(frozen=True, eq=False)
class _Pen:
    """Draws person * len(Part) + part, so that one image holds both."""

    canvas: np.ndarray
    rng: np.random.Generator | None

    def head(self, person: int, joints: np.ndarray, length: float) -> None:
        centre, (dx, dy) = joints[:2].mean(axis=0), joints[1] - joints[0]
        size = length * self._about_one()
        box = tuple(centre.tolist()), (1.05 * size, 0.8 * size), np.degrees(np.arctan2(dy, dx))
        cv2.ellipse(self.canvas, box, _pixel_value(person, Part.HEAD), cv2.FILLED)

    def torso(self, person: int, joints: np.ndarray, length: float) -> None:
        top, neck, shoulders = joints[0], joints[1], joints[[ARMS[0][0], ARMS[1][0]]]
        # People lean less than their heads tilt.
        down = (neck - top) / length + [0, 2]
        down *= _TORSO_LENGTH * length * self._about_one() / np.linalg.norm(down)
        hips = 0.8 * shoulders + 0.2 * shoulders.mean(axis=0) + down
        hull = cv2.convexHull(np.vstack([neck, shoulders, hips]).round().astype(np.int32))
        cv2.fillConvexPoly(self.canvas, hull, _pixel_value(person, Part.TORSO))

    def arms(
        self, person: int, joints: np.ndarray, length: float, visible: np.ndarray, *, in_front: bool
    ) -> None:
        for arm in ARMS:
            lost = self._happens(0.12)
            for start, end, width in zip(arm, arm[1:], _LIMB_WIDTHS, strict=False):
                if lost or (visible[start] or visible[end]) != in_front or self._happens(0.12):
                    continue
                part = Part.TORSO if self._happens(0.12) else Part.ARM
                ends = [tuple(point) for point in joints[[start, end]].round().astype(int).tolist()]
                thickness = max(1, round(width * length * self._about_one()))
                cv2.line(self.canvas, ends[0], ends[1], _pixel_value(person, part), thickness)

    def _about_one(self) -> float:
        return 1.0 if self.rng is None else float(self.rng.lognormal(0, 0.15))

    def _happens(self, chance: float) -> bool:
        return self.rng is not None and self.rng.random() < chance


def _pixel_value(person: int, part: Part) -> int:
    return int(person) * len(Part) + int(part)


def _roughened(canvas: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Hand patches of arm and torso to the wrong person, and make every edge wavy."""
    height, width = canvas.shape
    rows, columns = np.mgrid[:height, :width].astype(np.float32)

    def waves(spread: float, length: float) -> np.ndarray:
        coarse = rng.normal(0, spread, (int(height / length) + 2, int(width / length) + 2))
        return cv2.resize(coarse.astype(np.float32), (width, height))

    owner, part = np.divmod(canvas, len(Part))
    reach = _HEAD_PIXELS / 2
    neighbour = cv2.remap(
        owner, columns + waves(reach, 3 * reach), rows + waves(reach, 3 * reach), cv2.INTER_NEAREST
    )
    taken = (part > Part.HEAD) & (neighbour > 0)
    canvas = np.where(taken, neighbour * len(Part) + part, canvas)
    sway = _HEAD_PIXELS / 12
    return cv2.remap(
        canvas, columns + waves(sway, reach), rows + waves(sway, reach), cv2.INTER_NEAREST
    )
