"""Training photos with their DINOv2 features, which are worked out once and kept in a folder.

Encoding a photo costs as much as training on ten crops of it, so each encoding serves many crops.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import softmax

from detangle_core.labels.box import Box
from detangle_core.labels.resampling import resize, scaled_shape
from detangle_core.networks import hub
from detangle_core.networks.catalogue import DINOV2, SHIPPED_SET
from detangle_core.networks.interface import Networks, Seen
from detangle_core.networks.loading import load
from detangle_core.networks.looks import LookRequest, crop_around
from detangle_core.networks.models.dinov2 import PATCH, Dinov2
from detangle_core.networks.models.running import RunnableNetwork
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import Prompt, no_skeleton
from detangle_core.progress import Progress
from detangle_core.stored import read_tensors, write_tensors
from detangle_core.training import example as ex
from detangle_core.training.augmentation import log_uniform, recoloured, sizes_to_learn_from, warp
from detangle_core.training.dataset import Dataset
from detangle_core.training.embraces import with_guest
from detangle_core.training.example import TrainingSource

LEAST_ENCODINGS = 200
TOKENS_ACROSS = (8.0, 15.0)  # the side of a person's box
MOST_TOKENS = 640
LEAST_SPACING = 5.0  # pixels from one token to the next
MARGIN = 0.42  # of a person's size

SURE = 0.8
SURELY_BACKGROUND = 0.92
LEAST_ASKED_SIZE = 22
LEAST_OPEN = 0.03  # of a person's possible pixels, for them to be asked about
MOST_ASKED = 6


Arrays = dict[str, np.ndarray]
Encode = Callable[[np.ndarray], np.ndarray]
"""Gives DINOv2's tokens (rows, columns, channels) for a photo."""
Prepare = Callable[[ex.TrainingExample, Dataset | None, np.random.Generator, Encode], Arrays | None]
"""Gives what is kept of a photo, if anything. The data set has people to paste into it."""


class EncodedExamples:
    def __init__(self, folder: Path) -> None:
        self._paths = sorted(folder.glob("*.safetensors"))

    def __len__(self) -> int:
        return len(self._paths)

    def draw(self, random: np.random.Generator, with_masks: bool = False) -> Arrays:
        return read_tensors(self._paths[random.integers(len(self._paths))]).arrays


def encoded_examples(
    prepare: Prepare,
    training: list[TrainingSource],
    held_out: list[TrainingSource],
    folder: Path,
    most: int,
    progress: Progress,
) -> tuple[EncodedExamples, EncodedExamples]:
    """Those to train on and those held out. What `folder` holds already is not encoded again."""
    (path,) = hub.fetch((DINOV2,), progress)
    encoder = RunnableNetwork(partial(Dinov2, path), is_large=True)

    def encode(photo: np.ndarray) -> np.ndarray:
        return encoder.run(lambda network, _: network(photo)).numpy()

    # Few photos are each encoded several times, in other colours and with other guests.
    copies = max(1, LEAST_ENCODINGS / sum(source.weight for source in training))
    for name, sources in (("training", training), ("validation", held_out)):
        dataset, random = Dataset(sources), np.random.default_rng(0)
        counts = [int(copies * source.weight + random.random()) for source in sources]
        order = random.permutation(np.repeat(np.arange(len(sources)), counts))[:most].tolist()
        for number, index in enumerate(order):
            progress(f"Encoding the {name} photos", number / len(order))
            if (file := folder / name / f"{number:05}.safetensors").exists():
                continue
            guests = dataset if sources is training else None
            if arrays := prepare(
                dataset[index], guests, np.random.default_rng([1, number]), encode
            ):
                write_tensors(file, arrays)
    if not len(encoded := EncodedExamples(folder / "training")):
        raise ex.NobodyToLearnFrom
    return encoded, EncodedExamples(folder / "validation")


def encoded_scene(
    scene: ex.TrainingExample, guests: Dataset | None, random: np.random.Generator, encode: Encode
) -> Arrays | None:
    """The part of a photo around one person, with its labels and tokens. `scene_from` reads it."""
    if (found := _scene_to_encode(scene, guests, random)) is None:
        return None
    scene, grid = found
    tokens = encode(resize(scene.photo, scaled_shape(grid, PATCH))).astype(np.float16)
    return _arrays_of(replace(_with_gaps_filled(scene, load(SHIPPED_SET)), tokens=tokens))


def _scene_to_encode(
    scene: ex.TrainingExample, guests: Dataset | None, random: np.random.Generator
) -> tuple[ex.TrainingExample, tuple[int, int]] | None:
    """The part of a photo around one person and their neighbours, and its grid of tokens."""
    sizes = sizes_to_learn_from(scene)
    if not sizes.any():
        return None
    host = int(random.choice(len(sizes), p=np.sqrt(sizes) / np.sqrt(sizes).sum()))
    chance = 0.55 if (sizes > 0).sum() == 1 else 0.15
    while guests and sizes[host] > 60 and random.random() < chance:
        scene = with_guest(scene, host, partial(guests.draw, random, True), random)
        chance /= 2
    spacing = max(sizes[host] / log_uniform(random, *TOKENS_ACROSS), LEAST_SPACING)
    spacing = min(spacing, max(scene.photo.shape) / 16)
    window = _window(scene, host, MOST_TOKENS * spacing**2)
    scene = warp(scene, np.eye(2), -np.array([window.left, window.top], float), window.shape)
    rows, columns = np.maximum(np.round(np.divide(window.shape, spacing)), 2).astype(int).tolist()
    return replace(scene, photo=recoloured(scene.photo, random)), (rows, columns)


def _window(scene: ex.TrainingExample, host: int, most_area: float) -> Box:
    def around(person: ex.Person) -> Box:
        x0, y0, x1, y1 = person.box.round().astype(int).tolist()
        return Box(y0, x0, y1, x1).grown(round(MARGIN * person.size)).clipped(scene.photo.shape)

    first = scene.people[host]
    window = around(first)
    for person in sorted(scene.people, key=lambda p: np.abs(p.box - first.box).sum()):
        wider = window.union(around(person))
        if not person.is_bystanders and person.size > 0.4 * first.size:
            window = wider if np.prod(wider.shape) <= most_area else window
    return window


def _arrays_of(scene: ex.TrainingExample) -> Arrays:
    people = scene.people
    arrays = {
        **{name: getattr(scene, name) for name in ("photo", "classes", "owners", "tokens")},
        "boxes": [p.box for p in people],
        "heads": [np.zeros(3) if p.head is None else p.head for p in people],
        "skeletons": [no_skeleton() if p.skeleton is None else p.skeleton for p in people],
        "flags": [(p.head_is_exact, p.is_outlined, p.is_bystanders) for p in people],
    }
    return {name: np.asarray(values) for name, values in arrays.items()}


def scene_from(stored: Arrays) -> ex.TrainingExample:
    people = tuple(
        ex.Person(
            box,
            head if head[2] else None,
            head_is_exact=bool(flags[0]),
            skeleton=skeleton if skeleton[..., 2].any() else None,
            is_outlined=bool(flags[1]),
            is_bystanders=bool(flags[2]),
        )
        for box, head, skeleton, flags in zip(
            *(stored[name] for name in ("boxes", "heads", "skeletons", "flags")), strict=True
        )
    )
    planes = stored["photo"], stored["classes"], stored["owners"]
    return ex.TrainingExample(*planes, people, tokens=stored["tokens"])


def _with_gaps_filled(scene: ex.TrainingExample, teacher: Networks) -> ex.TrainingExample:
    """The scene with what its labels leave open filled in, where the teacher is sure of it.

    Most photos of several people give only boxes, joints or parts without owners. The teacher is
    told all of that, so it knows more than the network that learns from it will.
    """
    shape, owners, classes = scene.classes.shape, scene.owners.copy(), scene.classes.copy()
    may_be_background = (classes & ex.BACKGROUND) > 0
    is_open = (owners > 0) & (may_be_background | ((owners & (owners - 1)) > 0))
    may_own = np.stack([(owners >> bit) & 1 > 0 for bit in range(len(scene.people))])
    prompts = [Prompt(head=p.head, skeleton=p.skeleton, box=p.box) for p in scene.people]
    wanting = [
        index
        for index, person in enumerate(scene.people)
        if person.size >= LEAST_ASKED_SIZE
        and not person.is_bystanders
        and (is_open & may_own[index]).sum() > LEAST_OPEN * may_own[index].sum()
    ]
    if not wanting:
        return scene
    seen = Seen(scene.photo, PartMaps.blank(shape))
    # Someone who is not asked about keeps even odds, and keeps their pixels from being background.
    odds, background = np.zeros((2, len(scene.people), *shape), np.float32)
    for index in sorted(wanting, key=lambda index: -scene.people[index].size)[:MOST_ASKED]:
        x0, y0, x1, y1 = scene.people[index].box.round().astype(int).tolist()
        crop = crop_around(Box(y0, x0, y1, x1).clipped(shape), shape, 0)
        others = (*prompts[:index], *prompts[index + 1 :])
        look = teacher.ask(seen, LookRequest(crop, prompts[index], others))
        odds[index][look.window.slices] = look.own_log_odds()
        background[index][look.window.slices] = look.part_probabilities()[0]
    may_own, odds, background = may_own[:, is_open], odds[:, is_open], background[:, is_open]
    shares = softmax(np.where(may_own, odds, -30), 0)
    best = shares.argmax(0), np.arange(shares.shape[1])
    is_unseen = may_be_background[is_open]
    is_owned = (shares[best] > SURE) & (odds[best] > 0)
    is_owned &= ~is_unseen | (background[best] < 1 - SURE)
    counted = may_own & np.array([[not person.is_bystanders] for person in scene.people])
    is_empty = is_unseen & counted.any(0)
    is_empty &= np.where(counted, background, 1).min(0) > SURELY_BACKGROUND
    owners[is_open] = np.select([is_owned, is_empty], [1 << best[0], 0], owners[is_open])
    open_classes = classes[is_open]
    classes[is_open] = np.select(
        [is_owned, is_empty], [open_classes & ex.ANY_PART, np.uint8(ex.BACKGROUND)], open_classes
    )
    return replace(scene, classes=classes, owners=owners)
