"""Pairs with known touches: from UCI's joints, from UCI's photos, or from the user's labels."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from detangle_core.datasets.pose_sets import open_pose_set
from detangle_core.datasets.sets import Example, LabelledSet, answers
from detangle_core.errors import DetangleError
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.uci import read_uci
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.poses import PosedPhoto
from detangle_core.progress import Progress, no_progress
from detangle_core.proxemics.features import BodyShape, find_bodies, pair_features
from detangle_core.proxemics.figures import Figure, draw_figures
from detangle_core.proxemics.forest import TOUCHES
from detangle_core.proxemics.matching import match_poses
from detangle_core.proxemics.pairs import Touches
from detangle_core.words import counted

if TYPE_CHECKING:
    from detangle_core.evaluation.running import Predict

ROUGH_COPIES = 3


class KnownPair(NamedTuple):
    """A photo and its mirror image have one `photo` name, so that no split parts them."""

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
        figures = [Figure.of(pose) for pose in photo.poses]
        drawings = [(draw_figures(figures), photo.touches)]
        if roughened:
            drawings += [(draw_figures(figures, rng), photo.touches) for _ in range(ROUGH_COPIES)]
            none = dict.fromkeys(photo.touches, frozenset[str]())
            drawings.append((draw_figures(_moved_apart(figures, rng), rng), none))
            armless = {pair: how & {"shoulder-shoulder"} for pair, how in photo.touches.items()}
            drawings.append((_close_up(draw_figures(figures, rng), rng), armless))
        for labelling, touches in drawings:
            pairs += _known(_family(photo), find_bodies(labelling), touches)
    return KnownPairs(tuple(pairs))


def from_photos(
    path: Path, images: Path, predict: "Predict", progress: Progress = no_progress
) -> KnownPairs:
    """UCI's pairs, on the pipeline's masks. A pair of whom one was not found still counts."""
    index = PhotoIndex(images)
    found = open_pose_set(path, index, mirrored=True, progress=progress)
    posed = {photo: each for photo, each in found.photos.items() if each.touches}
    if not posed:
        raise DetangleError(f"{images}: holds none of the photos whose touches {path} labels")

    def work(example: Example, report: Progress) -> list[KnownPair]:
        assert example.photo is not None
        each, labelling = posed[example.photo], predict(example, report).full_labelling()
        bodies, person = find_bodies(labelling), match_poses(each.poses, labelling)
        by_pose = {pose: bodies[k] for pose, k in person.items() if k in bodies}
        return list(_known(_family(each), by_pose, each.touches))

    failures = found.report.error_lines(options=False)
    examples = [Example(index.stem(photo), photo) for photo in posed]
    pairs = tuple(chain.from_iterable(answers(examples, work, failures, progress)))
    notes = [
        f"Left out {counted(len(found.missing), 'photo')} not found in {images}, such as {name}."
        for name in found.missing[:1]
    ]
    return KnownPairs(pairs, (*found.report.account_lines(), *notes), tuple(failures))


def from_labels(truth: LabelledSet, progress: Progress = no_progress) -> KnownPairs:
    """The pairs whose touches the user has set, on the ground truth's masks."""
    unseen = 0

    def work(example: Example, _: Progress) -> Iterable[KnownPair]:
        nonlocal unseen
        record = example.load()
        bodies = find_bodies(record.labelling) if record.touch else {}
        seen = {pair: how for pair, how in record.touch.items() if set(pair) <= bodies.keys()}
        unseen += len(record.touch) - len(seen)
        return _known(str(truth.folder / example.name), bodies, seen)

    failures = truth.failures
    pairs = tuple(chain.from_iterable(answers(truth.examples, work, failures, progress)))
    note = f"Left out {counted(unseen, 'pair')} in which someone has no head, torso or arm."
    return KnownPairs(pairs, truth.notes + (note,) * bool(unseen), tuple(failures))


def _known(photo: str, bodies: Mapping[int, BodyShape], touches: Touches) -> Iterator[KnownPair]:
    for (first, second), how in touches.items():
        features = pair_features(bodies.get(first), bodies.get(second))
        yield KnownPair(photo, features, tuple(touch in how for touch in TOUCHES))


def _family(photo: PosedPhoto) -> str:
    return PurePosixPath(photo.name).name


def _moved_apart(figures: Sequence[Figure], rng: np.random.Generator) -> list[Figure]:
    """In a row, each out of the last one's reach."""
    moved, edge = [], 0.0
    for figure in figures:
        left = edge + figure.head_length * rng.uniform(0.8, 4)
        shift = left - figure.joints[:, 0].min(), figure.head_length * rng.normal()
        moved.append(replace(figure, joints=figure.joints + shift))
        edge = moved[-1].joints[:, 0].max()
    return moved


def _close_up(drawing: Labelling, rng: np.random.Generator) -> Labelling:
    """Without arms, and cut off a little below the lowest head."""
    chin = np.flatnonzero((drawing.parts == Part.HEAD).any(axis=1)).max(initial=0)
    seen = drawing.parts != Part.ARM
    seen[int(chin * rng.uniform(0.95, 1.3)) :] = False
    return Labelling(drawing.people * seen, drawing.parts * seen, drawing.ignore)
