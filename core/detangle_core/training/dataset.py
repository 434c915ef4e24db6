"""Finding the training photos in a folder, and drawing from them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

from detangle_core.datasets.sets import LabelledSet, open_set
from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.labels.record import Record
from detangle_core.labels.resampling import resize, resized, scaled_shape
from detangle_core.photos import list_photos, load_photo
from detangle_core.training.clothing import read_clothing
from detangle_core.training.coco import read_coco
from detangle_core.training.exact_masks import MEASURED_VIDEOS, read_bsds, read_davis
from detangle_core.training.example import (
    LONGEST_EDGE,
    Example,
    bystanders,
    example_from_labels,
    with_outlines_noted,
)
from detangle_core.training.lsp import read_joints, read_lsp
from detangle_core.training.pascal import read_pascal
from detangle_core.training.skeletons import with_skeletons

CACHED_PIXELS = 1_100_000_000  # of 8 bytes each
HELD_OUT_OF_FEW, HELD_OUT_OF_MANY = 8, 32  # one photo in this many


@dataclass(frozen=True)
class TrainingSource:
    read: Callable[[], Example]
    weight: float = 1.0  # how often it is drawn
    outline_weight: float = 0.0  # the same for the outline network, which needs exact masks
    has_masks: bool = True
    has_people: bool = True  # False for parts alone
    has_bystanders: bool = False  # unlabelled people, whom the photo network would learn to miss
    has_joints: bool = False  # those of LSP


class Dataset:
    def __init__(self, sources: list[TrainingSource]) -> None:
        self._sources = sources
        self._bounds = {
            False: np.cumsum([source.weight for source in sources]),
            True: np.cumsum([source.weight * source.has_masks for source in sources]),
        }
        self._cache: dict[int, Example] = {}
        self._cached_pixels = 0

    def __len__(self) -> int:
        return len(self._sources)

    def draw(self, random: np.random.Generator, with_masks: bool = False) -> Example:
        bounds = self._bounds[with_masks]
        return self[int(np.searchsorted(bounds, random.random() * bounds[-1]))]

    def __getitem__(self, index: int) -> Example:
        if index in self._cache:
            return self._cache[index]
        example = with_outlines_noted(self._sources[index].read())
        # Photos without masks are quick to read, so the room is kept for the others.
        if self._sources[index].has_masks or len(example.people) > 2:
            self._cached_pixels += example.classes.size
            if self._cached_pixels < CACHED_PIXELS:
                self._cache[index] = example
        return example


def split(sources: list[TrainingSource]) -> tuple[list[TrainingSource], list[TrainingSource]]:
    """Those to train on, and those held out to validate on: none, if there are very few."""
    count = min(len(sources) // HELD_OUT_OF_FEW, max(len(sources) // HELD_OUT_OF_MANY, 20))
    held_out = set(np.random.default_rng(0).permutation(len(sources))[:count].tolist())
    kept = [source for index, source in enumerate(sources) if index not in held_out]
    return kept, [sources[index] for index in sorted(held_out)]


def find_sources(
    folder: Path, open_labels: Callable[[Path], LabelledSet] = open_set
) -> list[TrainingSource]:
    """The public data in a folder, or else its photos whose labels are marked done."""
    if sources := _public_sources(folder):
        return sources
    examples = open_labels(folder).finished().examples
    sources = [
        TrainingSource(
            partial(_labelled, e.photo, e.load, e.has_people),
            outline_weight=float(e.has_people),
            has_people=e.has_people,
        )
        for e in examples
        if e.photo
    ]
    if not sources:
        raise DetangleError(f"{folder}: has no usable labels whose photos are at hand")
    return sources


def _labelled(path: Path, load: Callable[[], Record], has_people: bool) -> Example:
    photo, labels = load_photo(path), load().labelling
    shape = scaled_shape(labels.shape, min(1, LONGEST_EDGE / max(labels.shape)))
    example = example_from_labels(resize(photo, shape), resized(labels, shape))
    if has_people:
        return with_skeletons(example)
    return replace(example, owners=np.zeros_like(example.owners), people=(bystanders(shape),))


def _public_sources(folder: Path) -> list[TrainingSource]:
    """The public sets that `folder` is or holds, laid out as the model card says."""
    sources = []
    for name, labels, find in (
        ("pascal", "boxes.json", _pascal),
        ("coco", "people.json", _coco),
        ("lsp", "joints.mat", _lsp),
        ("clothing-co-parsing", "label_list.mat", _clothing),
        ("DAVIS", "Annotations/480p", _davis),
        ("BSDS500", "data/groundTruth", _bsds),
    ):
        for path in filter(Path.exists, (folder / name / labels, folder / labels)):
            try:
                sources += find(path)
            except (KeyError, TypeError, AttributeError) as error:
                raise DetangleError(f"{path}: not laid out as expected ({error!r})") from error
    return sources


def _pascal(path: Path) -> list[TrainingSource]:
    boxes = read_json(path)
    sources = []
    for photo in list_photos(path.parent / "images"):
        listed = boxes.get(photo.stem, [])
        read = partial(read_pascal, photo, path.parent / "parts" / f"{photo.stem}.png", listed)
        sources.append(TrainingSource(read, 1.5 if len(listed) > 1 else 0.9, outline_weight=0.25))
    return sources


def _coco(path: Path) -> list[TrainingSource]:
    content = read_json(path)
    people = defaultdict(list)
    for entry in content["annotations"]:
        people[entry["image_id"]].append(entry)
    sources = []
    for image in content["images"]:
        entries = people[image["id"]]
        masks = sum("segmentation" in entry for entry in entries)
        read = partial(read_coco, path.parent / "images" / image["file_name"], entries)
        weight, has_masks = 2.5 if masks > 1 else 1.0, masks > 0
        sources.append(
            TrainingSource(read, weight, outline_weight=0.15 * has_masks, has_masks=has_masks)
        )
    return sources


def _lsp(path: Path) -> list[TrainingSource]:
    photos = (path.parent / "images" / f"im{number:05}.jpg" for number in count(1))
    return [
        TrainingSource(
            partial(read_lsp, photo, joints),
            0.05,
            has_masks=False,
            has_bystanders=True,
            has_joints=True,
        )
        for photo, joints in zip(photos, read_joints(path), strict=False)
        if joints[:, 2].sum() >= 10
    ]


def _clothing(path: Path) -> list[TrainingSource]:
    masks = sorted((path.parent / "annotations" / "pixel-level").glob("*.mat"))
    photos = (path.parent / "photos" / f"{mask.stem}.jpg" for mask in masks)
    return [
        TrainingSource(partial(read_clothing, photo, mask, path), 0.5, 1.0, has_bystanders=True)
        for photo, mask in zip(photos, masks, strict=True)
    ]


def _davis(path: Path) -> list[TrainingSource]:
    videos = (video for video in sorted(path.iterdir()) if video.name not in MEASURED_VIDEOS)
    masks = (mask for video in videos for mask in sorted(video.glob("*.png"))[::2])
    photos = path.parents[1] / "JPEGImages" / path.name
    return [
        _for_outlines(
            partial(read_davis, photos / mask.parent.name / f"{mask.stem}.jpg", mask), 1.3
        )
        for mask in masks
    ]


def _bsds(path: Path) -> list[TrainingSource]:
    photos = path.parent / "images"
    return [
        _for_outlines(partial(read_bsds, photos / each.parent.name / f"{each.stem}.jpg", each), 1.0)
        for each in sorted(path.glob("*/*.mat"))
    ]


def _for_outlines(read: Callable[[], Example], weight: float) -> TrainingSource:
    return TrainingSource(read, outline_weight=weight, has_people=False, has_bystanders=True)
