"""Pairs with known touches: from masks drawn on UCI's joints, its photos, or the user's labels."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from detangle_core.datasets.pose_sets import open_pose_set
from detangle_core.datasets.sets import LabelledPhoto, LabelledSet, answers
from detangle_core.errors import DetangleError
from detangle_core.evaluation.predictions import Predict
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.uci import JOINTS, read_uci
from detangle_core.labels.poses import PosedPhoto, match_poses
from detangle_core.progress import Progress, no_progress
from detangle_core.proxemics.features import BodyShape, find_bodies, pair_features
from detangle_core.proxemics.forest import TOUCHES
from detangle_core.proxemics.pairs import Touches
from detangle_core.proxemics.stick_figures import (
    StickFigure,
    close_up,
    detected,
    draw_figures,
    fitted,
    moved_apart,
)
from detangle_core.words import counted

ROUGH_COPIES = 3


class KnownPair(NamedTuple):
    """A labelled pair. Its mirror image has the same `photo`, so that no split separates them."""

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
    """UCI's pairs, on masks drawn from its joints, and with the joints that a detector might find.

    `roughened` prepares a model for real photos. In place of the mirror images, it adds copies
    whose masks have faults, and two kinds of photo that UCI lacks: people who keep their distance,
    and close-ups in which no hand can be seen. Each also comes without joints.
    """
    labelled = [photo for photo in read_uci(path, mirrored=not roughened) if photo.touches]
    photos = [each for each in labelled if all(len(p.joints) == len(JOINTS) for p in each.poses)]
    notes = []
    if left := len(labelled) - len(photos):
        notes.append(f"Left out {counted(left, 'photo')} in which someone lacks a joint to draw.")
    rng = np.random.default_rng(0)
    pairs: list[KnownPair] = []
    for number, photo in enumerate(photos):
        progress("Drawing the people", number / len(photos))
        figures, touches = fitted([StickFigure.of(pose) for pose in photo.poses]), photo.touches
        clean = draw_figures(figures)
        views = [(clean, detected(figures, rng), touches)]
        if roughened:
            for _ in range(ROUGH_COPIES):
                views.append((draw_figures(figures, rng), detected(figures, rng), touches))
            apart, none = moved_apart(figures, rng), dict.fromkeys(touches, frozenset[str]())
            views.append((draw_figures(apart, rng), detected(apart, rng), none))
            armless = {pair: how & {"shoulder-shoulder"} for pair, how in touches.items()}
            views.append((*close_up(figures, rng), armless))
            views += [(labelling, {}, known) for labelling, _, known in views]
            views.append((clean, {k: each.pose() for k, each in enumerate(figures, 1)}, touches))
        for labelling, poses, known in views:
            pairs += _known(_photo_name(photo), find_bodies(labelling, poses), known)
    return KnownPairs(tuple(pairs), tuple(notes))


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
        each, result = posed[example.photo], predict(example, report)
        labelling = result.full_labelling()
        bodies = find_bodies(labelling, result.drafted_poses())
        person = match_poses(each.poses, labelling)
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
        bodies = find_bodies(record.labelling, record.poses) if record.touch else {}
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


def _known(photo: str, bodies: Mapping[int, BodyShape], touches: Touches) -> Iterator[KnownPair]:
    for (first, second), how in touches.items():
        features = pair_features(bodies.get(first), bodies.get(second))
        yield KnownPair(photo, features, tuple(touch in how for touch in TOUCHES))


def _photo_name(photo: PosedPhoto) -> str:
    return PurePosixPath(photo.name).name
