"""Finding the training photos in a folder, and drawing from them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.evaluation.sets import open_set
from detangle_core.files import read_json
from detangle_core.labels.record import Record
from detangle_core.maps.resampling import resize, resized, scaled_shape
from detangle_core.photos import list_photos, load_photo
from detangle_core.training.coco import read_coco
from detangle_core.training.example import Example, Person, example_from_labels
from detangle_core.training.pascal import read_pascal

CACHED_EXAMPLES = 6000  # about 1.5 MB each
LONGEST_EDGE = 500


@dataclass(frozen=True)
class Source:
    read: Callable[[], Example]
    weight: float = 1.0  # how often it is drawn


class Dataset:
    def __init__(self, sources: list[Source]) -> None:
        self._sources = sources
        self._bounds = np.cumsum([source.weight for source in sources])
        self._cache: dict[int, Example] = {}

    def __len__(self) -> int:
        return len(self._sources)

    def draw(self, random: np.random.Generator) -> Example:
        index = int(np.searchsorted(self._bounds, random.random() * self._bounds[-1]))
        example = self._cache.get(index) or self._sources[index].read()
        if len(self._cache) < CACHED_EXAMPLES:
            self._cache[index] = example
        return example


def find_sources(folder: Path) -> list[Source]:
    """The public data in a folder, or else its photos whose labels are marked done."""
    if sources := _public_sources(folder):
        return sources
    examples = open_set(folder).finished().examples
    sources = [
        Source(partial(_labelled, e.photo, e.load, e.has_people)) for e in examples if e.photo
    ]
    if not sources:
        raise DetangleError(f"{folder}: the photos that these labels belong to are missing")
    return sources


def _labelled(path: Path, load: Callable[[], Record], has_people: bool) -> Example:
    photo, labels = load_photo(path), load().labelling
    if labels.shape != photo.shape[:2]:
        raise DetangleError(f"{path}: its size differs from that of its labels")
    shape = scaled_shape(labels.shape, min(1, LONGEST_EDGE / max(labels.shape)))
    example = example_from_labels(resize(photo, shape), resized(labels, shape))
    if has_people:
        return example
    unknown = Person(np.array([0, 0, shape[1], shape[0]], float), None, head_is_exact=False)
    return replace(example, owners=np.zeros_like(example.owners), people=(unknown,))


def _public_sources(folder: Path) -> list[Source]:
    """The photos of `folder`/pascal and `folder`/coco, laid out as the model card says."""
    sources = []
    for name, labels, find in (("pascal", "boxes.json", _pascal), ("coco", "people.json", _coco)):
        path = folder / name / labels
        if path.exists():
            try:
                sources += find(path)
            except (KeyError, TypeError, AttributeError) as error:
                raise DetangleError(f"{path}: not laid out as expected ({error!r})") from error
    return sources


def _pascal(path: Path) -> list[Source]:
    boxes = read_json(path)
    sources = []
    for photo in list_photos(path.parent / "images"):
        listed = boxes.get(photo.stem, [])
        read = partial(read_pascal, photo, path.parent / "parts" / f"{photo.stem}.png", listed)
        sources.append(Source(read, 1.5 if len(listed) > 1 else 0.9))
    return sources


def _coco(path: Path) -> list[Source]:
    content = read_json(path)
    people = defaultdict(list)
    for entry in content["annotations"]:
        people[entry["image_id"]].append(entry)
    sources = []
    for image in content["images"]:
        entries = people[image["id"]]
        masks = sum("segmentation" in entry for entry in entries)
        read = partial(read_coco, path.parent / "images" / image["file_name"], entries)
        sources.append(Source(read, 2.5 if masks > 1 else 1.0))
    return sources
