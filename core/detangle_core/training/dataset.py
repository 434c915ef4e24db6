"""Finding the training photos in a folder, and drawing from them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from detangle_core.datasets.sets import LabelledSet, open_set
from detangle_core.errors import DetangleError
from detangle_core.labels.record import Record
from detangle_core.labels.resampling import resize, resized, scaled_shape
from detangle_core.photos import load_photo
from detangle_core.training.example import (
    LONGEST_EDGE,
    TrainingExample,
    TrainingSource,
    bystanders,
    example_from_labels,
    with_outlines_noted,
)
from detangle_core.training.joint_estimates import with_skeletons
from detangle_core.training.public_data import (
    public_sources,
)

CACHED_PIXELS = 1_100_000_000  # of 8 bytes each
HELD_OUT_OF_FEW, HELD_OUT_OF_MANY = 8, 32  # one photo in this many


class Dataset:
    def __init__(self, sources: list[TrainingSource]) -> None:
        self._sources = sources
        self._bounds = np.cumsum([source.weight for source in sources])
        self._bounds_with_masks = np.cumsum([s.weight if s.has_masks else 0 for s in sources])
        self._cache: dict[int, TrainingExample] = {}
        self._cached_pixels = 0

    def __len__(self) -> int:
        return len(self._sources)

    def draw(self, random: np.random.Generator, with_masks: bool = False) -> TrainingExample:
        bounds = self._bounds_with_masks if with_masks else self._bounds
        return self[int(np.searchsorted(bounds, random.random() * bounds[-1]))]

    def __getitem__(self, index: int) -> TrainingExample:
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
    if sources := public_sources(folder):
        return sources
    examples = open_labels(folder).finished().examples
    sources = [
        TrainingSource(
            partial(_labelled, e.photo, e.load, e.has_people),
            outline_weight=1.0 if e.has_people else 0.0,
            has_people=e.has_people,
        )
        for e in examples
        if e.photo
    ]
    if not sources:
        raise DetangleError(f"{folder}: has no usable labels whose photos are at hand")
    return sources


def _labelled(path: Path, load: Callable[[], Record], has_people: bool) -> TrainingExample:
    photo, labels = load_photo(path), load().labelling
    shape = scaled_shape(labels.shape, min(1, LONGEST_EDGE / max(labels.shape)))
    example = example_from_labels(resize(photo, shape), resized(labels, shape))
    if has_people:
        return with_skeletons(example)
    return replace(example, owners=np.zeros_like(example.owners), people=(bystanders(shape),))
