"""Learning a user's classes from finished photos, and judging how well that went."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from detangle_core.datasets.sets import Example, LabelledSet, answers
from detangle_core.errors import DetangleError
from detangle_core.evaluation.running import photo_of
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import grown
from detangle_core.labels.resampling import resize_labels, resized, scaled_shape, working_photo
from detangle_core.method.regions.class_drafts import people_boxes
from detangle_core.networks.class_layer import ClassLayer, network_mark
from detangle_core.networks.interface import Networks, Seen
from detangle_core.networks.loading import own_weights
from detangle_core.networks.models.running import half_of_the_threads
from detangle_core.networks.part_maps import PartMaps
from detangle_core.photos import load_photo
from detangle_core.progress import Progress, no_progress
from detangle_core.training.class_fitting import UNKNOWN, Person, fit_arrays
from detangle_core.words import counted

FOLDS = 4
MOST_PHOTOS, MOST_PEOPLE = 60, 6  # the latter in each photo
AROUND = 4  # fine cells of background around a person that teach what is no class
FEW_PHOTOS, POOR_IOU = 5, 50.0
ENCODING_SHARE = 0.6  # of the time

LIGHT_NOTE = "Learned from the light networks' features. Those of the full ones give better drafts."


class ClassScore(NamedTuple):
    """`iou` is in percent, on held-out photos. It takes two photos to have one."""

    name: str
    photos: int
    iou: float | None

    @property
    def advice(self) -> str:
        if not self.photos:
            return "has no examples"
        is_weak = self.photos < FEW_PHOTOS or (self.iou or 0) < POOR_IOU
        return "needs more examples" * is_weak


@dataclass(frozen=True)
class Lesson:
    layer: ClassLayer
    photos: int
    scores: tuple[ClassScore, ...]
    notes: tuple[str, ...]
    failures: tuple[str, ...]

    @property
    def mean_iou(self) -> float | None:
        known = [score.iou for score in self.scores if score.iou is not None]
        return float(np.mean(known)) if known else None


class _Photo(NamedTuple):
    example: Example
    labels: Labelling  # at the working size
    classes: frozenset[int]


def learn_classes(
    sets: Sequence[LabelledSet],
    class_set: ClassSet | None,
    networks: Networks,
    longest_edge: int,
    progress: Progress = no_progress,
) -> Lesson:
    """The photos' classes are matched to `class_set` by name, and any others count as none.

    Without a set, it learns the classes that the labels have.
    """
    failures: list[str] = []
    listed = class_set or NO_CLASSES
    examples = [example for each in sets for example in each.examples]

    def read(example: Example, _: Progress) -> _Photo:
        nonlocal listed
        labels = example.load().labelling
        listed = class_set or listed.including(labels.class_set, by_name=True)
        labels = resized(labels, scaled_shape(labels.shape, longest_edge / max(labels.shape)))
        classes = labels.in_classes(listed, by_name=True).classes
        classes = np.zeros_like(labels.people) if classes is None else classes
        classes[(classes > len(listed.classes)) | (labels.people == 0) | labels.ignore] = 0
        found = frozenset(np.unique(classes).tolist()) - {0}
        return _Photo(example, replace(labels, classes=classes), found)

    every = list(answers(examples, read, failures, _share_of(progress, "Reading", 0, 0.05)))
    painted = [photo for photo in every if photo.classes]
    chosen = {id(photo.example): photo for photo in _most_varied(painted)}
    kind = "full" if networks.name == "full" else "light"

    def encode(example: Example, _: Progress) -> list[Person]:
        return list(_people(chosen[id(example)], networks, kind, longest_edge))

    wanted = [photo.example for photo in chosen.values()]
    looking = _share_of(progress, "Looking at", 0.05, ENCODING_SHARE)
    photos = [people for people in answers(wanted, encode, failures, looking) if people]
    counts = Counter(number for people in photos for number in _numbers_in(people))
    if not counts:
        cause = (
            failures[0] if failures else "no finished photo has a person with any of the classes"
        )
        raise DetangleError(f"Nothing to learn from: {cause}")
    learned = sorted(counts)
    outputs = np.full(len(listed.classes) + 2, UNKNOWN)  # the last is for `UNKNOWN` itself
    outputs[[0, *learned]] = range(len(learned) + 1)
    photos = [[Person(features, outputs[cells]) for features, cells in each] for each in photos]

    def fit(people: list[Person], round_: int) -> ClassLayer:
        start, end = np.linspace(ENCODING_SHARE, 1, FOLDS + 2)[round_ : round_ + 2]
        doing = "Testing on held-out photos" if round_ < FOLDS else "Fitting to all photos"
        with half_of_the_threads():
            arrays = fit_arrays(people, len(learned) + 1, _share_of(progress, doing, start, end))
        return ClassLayer(listed, tuple(learned), kind, network_mark(own_weights(networks)), arrays)

    table = np.zeros((3, len(learned) + 1))
    for fold in range(min(FOLDS, len(photos)) * (len(photos) > 1)):
        layer = fit([p for n, each in enumerate(photos) if n % FOLDS != fold for p in each], fold)
        table += sum(_tally(layer, person) for each in photos[fold::FOLDS] for person in each)
    both, true, found = table
    ious = dict(
        zip([0, *learned], (100 * both / np.maximum(true + found - both, 1)).tolist(), strict=True)
    )
    scores = tuple(
        ClassScore(name, counts[number], ious[number] if counts[number] > 1 else None)
        for number, name in enumerate(listed.names, 1)
    )
    notes = [LIGHT_NOTE] * (kind == "light")
    if bare := len(every) - len(painted):
        notes.append(f"Left out {counted(bare, 'photo')} in which nobody has any of the classes.")
    if len(painted) > MOST_PHOTOS:
        notes.append(f"Took {MOST_PHOTOS} of {len(painted):,} photos, with rare classes first.")
    layer = fit([person for people in photos for person in people], FOLDS)
    return Lesson(layer, len(photos), scores, tuple(notes), tuple(failures))


def _share_of(progress: Progress, doing: str, start: float, end: float) -> Progress:
    return lambda text, share: progress(f"{doing} {text}".strip(), start + share * (end - start))


def _most_varied(photos: list[_Photo]) -> list[_Photo]:
    if len(photos) <= MOST_PHOTOS:
        return photos
    left, taken, counts = photos.copy(), list[_Photo](), Counter[int]()
    while len(taken) < MOST_PHOTOS:
        gains = [sum(1 / (1 + counts[number]) ** 2 for number in each.classes) for each in left]
        taken.append(left.pop(int(np.argmax(gains))))
        counts.update(taken[-1].classes)
    return taken


def _people(photo: _Photo, networks: Networks, kind: str, longest_edge: int) -> Iterator[Person]:
    """With class numbers as their outputs. Someone without any class was not labelled."""
    pixels, labels = working_photo(load_photo(photo_of(photo.example)), longest_edge), photo.labels
    assert labels.classes is not None
    seen = Seen(pixels, PartMaps(scales=(), levels=(), pooled=np.zeros((5, *labels.shape))))
    areas, boxes = np.bincount(labels.people[labels.classes > 0]), dict(people_boxes(labels))
    for person in np.argsort(-areas, kind="stable")[: min(MOST_PEOPLE, np.count_nonzero(areas))]:
        features = networks.describe(seen, boxes[person], kind)
        cells = labels.map_planes(
            lambda plane: resize_labels(plane[features.window.slices], features.fine.shape)  # noqa: B023
        )
        assert cells.classes is not None
        own = cells.people == person
        known = (own | (grown(own, AROUND) & (cells.people == 0))) & ~cells.ignore
        if known.any():
            small = features._replace(coarse=features.coarse.astype(np.float16))
            yield Person(small, np.where(known, cells.classes, np.int32(UNKNOWN)))


def _numbers_in(people: list[Person]) -> set[int]:
    return {n for person in people for n in np.unique(person.outputs).tolist() if n > 0}


def _tally(layer: ClassLayer, person: Person) -> np.ndarray:
    """For each output, the cells that have it in both, in the truth, and in the draft."""
    known = person.outputs >= 0
    true, found = person.outputs[known], layer.probabilities(person.features).argmax(0)[known]
    counted_in = (true[true == found], true, found)
    return np.array([np.bincount(each, minlength=len(layer.learned) + 1) for each in counted_in])
