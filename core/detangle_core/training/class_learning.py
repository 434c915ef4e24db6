"""Learning a user's classes from finished photos, and judging how well that went."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from detangle_core.datasets.sets import LabelledPhoto, LabelledSet, answers
from detangle_core.errors import DetangleError
from detangle_core.evaluation.predictions import photo_of
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import grown
from detangle_core.labels.resampling import resize_labels, resized, scaled_shape, working_photo
from detangle_core.method.regions.class_drafts import people_boxes
from detangle_core.networks.catalogue import BEST_SET, SETS, SHIPPED_SET
from detangle_core.networks.class_layer import ClassLayer, Features, network_mark, with_places
from detangle_core.networks.interface import Networks, Seen
from detangle_core.networks.loading import own_weights
from detangle_core.networks.models.running import half_of_the_threads
from detangle_core.networks.part_maps import PartMaps
from detangle_core.photos import load_photo
from detangle_core.progress import Progress, no_progress
from detangle_core.words import counted

FOLDS = 4
MOST_PHOTOS, MOST_PEOPLE = 60, 6  # the latter in each photo
AROUND = 4  # fine cells of background around a person that teach what is no class
FEW_PHOTOS, POOR_IOU = 5, 50.0
ENCODING_SHARE = 0.6  # of the time
LIGHT_NOTE = "Learned from the light networks' features. Those of the full ones give better drafts."

UNKNOWN = -1
WIDTH = 32
STEPS, STEPS_FOR_A_PERSON, MOST_STEPS = 200, 12, 1200
WARM_UP = 15
RATE, DECAY = 3e-3, 0.05
DROPPED = 0.2  # of the coarse channels, in each step
BALANCE = 0.5  # a cell is drawn in proportion to its class's size to the minus this power
CELLS, CELLS_IN_A_STEP, PEOPLE_IN_A_STEP = 3000, 600, 2


class ClassScore(NamedTuple):
    """A class's IoU in percent on held-out photos, which is None unless two photos have it."""

    name: str
    photos: int
    iou: float | None

    @property
    def advice(self) -> str:
        if not self.photos:
            return "has no examples"
        is_weak = self.photos < FEW_PHOTOS or (self.iou or 0) < POOR_IOU
        return "needs more examples" if is_weak else ""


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
    example: LabelledPhoto
    labels: Labelling  # at the working size
    classes: frozenset[int]


def learn_classes(
    sets: Sequence[LabelledSet],
    class_set: ClassSet | None,
    networks: Networks,
    longest_edge: int,
    progress: Progress = no_progress,
) -> Lesson:
    """Fit a layer to finished photos, and score it on those that are held out in turn.

    The photos' classes are matched to `class_set` by name, and any others count as none. Without a
    set, it learns the classes that the labels have.
    """
    failures: list[str] = []
    listed = class_set or NO_CLASSES
    examples = [example for each in sets for example in each.examples]

    def read(example: LabelledPhoto, _: Progress) -> _Photo:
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
    kind = SETS.get(networks.name, SETS[SHIPPED_SET]).features[0]

    def encode(example: LabelledPhoto, _: Progress) -> list[_Person]:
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
    photos = [[_Person(features, outputs[cells]) for features, cells in each] for each in photos]

    def fit(people: list[_Person], round_: int) -> ClassLayer:
        start, end = np.linspace(ENCODING_SHARE, 1, FOLDS + 2)[round_ : round_ + 2]
        doing = "Testing on held-out photos" if round_ < FOLDS else "Fitting to all photos"
        with half_of_the_threads():
            arrays = _fit_arrays(people, len(learned) + 1, _share_of(progress, doing, start, end))
        return ClassLayer(listed, tuple(learned), kind, network_mark(own_weights(networks)), arrays)

    table = np.zeros((3, len(learned) + 1))
    folds = min(FOLDS, len(photos)) if len(photos) > 1 else 0
    for fold in range(folds):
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
    notes = [] if kind == SETS[BEST_SET].features[0] else [LIGHT_NOTE]
    if bare := len(every) - len(painted):
        notes.append(f"Left out {counted(bare, 'photo')} in which nobody has any of the classes.")
    if len(painted) > MOST_PHOTOS:
        notes.append(f"Took {MOST_PHOTOS} of {len(painted):,} photos, with rare classes first.")
    layer = fit([person for people in photos for person in people], FOLDS)
    return Lesson(layer, len(photos), scores, tuple(notes), tuple(failures))


class _Person(NamedTuple):
    """One person's features, and the wanted output of each fine cell, or `UNKNOWN`."""

    features: Features
    outputs: np.ndarray


class _Cells(NamedTuple):
    coarse: Tensor
    places: Tensor  # x and y, from -1 to 1
    fine: Tensor
    outputs: Tensor
    weight: float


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


def _people(photo: _Photo, networks: Networks, kind: str, longest_edge: int) -> Iterator[_Person]:
    """The people who have some class, with class numbers as their outputs."""
    pixels, labels = working_photo(load_photo(photo_of(photo.example)), longest_edge), photo.labels
    assert labels.classes is not None
    seen = Seen(pixels, PartMaps.blank(labels.shape))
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
            yield _Person(small, np.where(known, cells.classes, np.int32(UNKNOWN)))


def _numbers_in(people: list[_Person]) -> set[int]:
    return {n for person in people for n in np.unique(person.outputs).tolist() if n > 0}


def _tally(layer: ClassLayer, person: _Person) -> np.ndarray:
    """For each output, the cells that have it in both, in the truth, and in the draft."""
    known = person.outputs >= 0
    true, found = person.outputs[known], layer.probabilities(person.features).argmax(0)[known]
    counted_in = (true[true == found], true, found)
    return np.array([np.bincount(each, minlength=len(layer.learned) + 1) for each in counted_in])


def _fit_arrays(
    people: Sequence[_Person], outputs: int, progress: Progress
) -> dict[str, np.ndarray]:
    """The arrays of a `ClassLayer`, which are repeatable. Each person must have a known cell."""
    random = np.random.default_rng(0)
    sizes = sum(np.bincount(each[each >= 0], minlength=outputs) for _, each in people)
    chances = (np.asarray(sizes) + 10.0) ** -BALANCE
    drawn = [_drawn(person, chances, random) for person in people]
    coarse_mean, coarse_spread = _standardise([each.coarse for each in drawn])
    fine_mean, fine_spread = _standardise([each.fine for each in drawn])

    def start(*shape: int) -> Tensor:
        values = random.uniform(-1, 1, shape) / np.sqrt(shape[0])
        return torch.tensor(values, dtype=torch.float32, requires_grad=True)

    coarse, fine = start(len(coarse_mean), WIDTH), start(len(fine_mean), WIDTH)
    hidden_bias, output, output_bias = start(WIDTH), start(WIDTH, outputs), start(outputs)
    optimiser = torch.optim.AdamW(
        [coarse, fine, hidden_bias, output, output_bias], RATE, weight_decay=DECAY
    )
    steps = int(np.clip(STEPS_FOR_A_PERSON * len(people), STEPS, MOST_STEPS))
    rounds = [
        random.permutation(len(drawn)) for _ in range(PEOPLE_IN_A_STEP * steps // len(drawn) + 1)
    ]
    order, usual = iter(np.concatenate(rounds)), np.mean([each.weight for each in drawn])
    for step in range(steps):
        progress("", step / steps)
        optimiser.param_groups[0]["lr"] = RATE * min((step + 1) / WARM_UP, 1) * (1 - step / steps)
        optimiser.zero_grad()
        for each in (drawn[next(order)] for _ in range(PEOPLE_IN_A_STEP)):
            first = random.integers(CELLS - CELLS_IN_A_STEP)
            some = slice(first, first + CELLS_IN_A_STEP)
            kept = torch.from_numpy(random.random((len(coarse), 1)) > DROPPED) / (1 - DROPPED)
            grid = (each.coarse @ (coarse * kept)).permute(2, 0, 1)[None]
            at = functional.grid_sample(
                grid, each.places[None, None, some], "bilinear", "border", False
            )
            hidden = functional.relu(at[0, :, 0].T + each.fine[some] @ fine + hidden_bias)
            loss = functional.cross_entropy(hidden @ output + output_bias, each.outputs[some])
            (loss * each.weight / usual).backward()
        optimiser.step()
    coarse, fine = coarse / coarse_spread[:, None], fine / fine_spread[:, None]
    hidden_bias = hidden_bias - coarse_mean @ coarse - fine_mean @ fine
    found = {"coarse": coarse, "fine": fine, "hidden_bias": hidden_bias}
    found |= {"output": output, "output_bias": output_bias}
    return {name: tensor.detach().numpy() for name, tensor in found.items()}


def _drawn(person: _Person, chances: np.ndarray, random: np.random.Generator) -> _Cells:
    features, outputs = person
    weights = np.where(outputs >= 0, chances[outputs], 0).ravel()
    cells = np.unravel_index(
        random.choice(weights.size, CELLS, p=weights / weights.sum()), outputs.shape
    )
    places = (np.transpose(cells) + 0.5) / outputs.shape * 2 - 1
    arrays = features.coarse, places[:, ::-1], with_places(features.fine)[cells]
    coarse, at, fine = (torch.from_numpy(np.array(each, np.float32, order="C")) for each in arrays)
    return _Cells(coarse, at, fine, torch.from_numpy(outputs[cells]).long(), float(weights.sum()))


def _standardise(arrays: list[Tensor]) -> tuple[Tensor, Tensor]:
    """Give each channel a mean of 0 and a spread of 1, and return those that it had."""
    sample = torch.cat([each.flatten(0, -2)[::3] for each in arrays])
    mean, spread = sample.mean(0), sample.std(0, correction=0) + 0.01
    for each in arrays:
        each.sub_(mean).div_(spread)
    return mean, spread
