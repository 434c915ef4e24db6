"""`classes/<stem>.png`, whose values are places in the `classes.json` beside that folder."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.formats.common.masks import COLOUR, IGNORE, Mask, listed
from detangle_core.labels.class_file import FILE_NAME, read_classes, write_classes
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.palette import class_colours

FOLDER = "classes"


def set_in(folder: Path) -> ClassSet:
    path = folder / FILE_NAME
    return read_classes(path) if path.is_file() else NO_CLASSES


def joined_set(folder: Path, class_set: ClassSet) -> ClassSet:
    """Add classes to a folder's list. Those in it keep their places, since files refer to them."""
    old = set_in(folder)
    joined = old.including(class_set, by_name=True)
    if joined != old:
        write_classes(folder / FILE_NAME, joined)
    return joined


def class_image(labelling: Labelling) -> Image.Image:
    """Indexed in the classes' colours, or 16-bit grey if there are too many for that."""
    classes = np.zeros_like(labelling.people) if labelling.classes is None else labelling.classes
    if len(labelling.class_set.classes) >= IGNORE:
        return Image.fromarray(classes)
    image = Image.fromarray(classes.astype(np.uint8))
    image.putpalette(_palette(labelling.class_set))
    return image


def with_class_map(labelling: Labelling, path: Path, class_set: ClassSet) -> Labelling:
    """The labelling's own set begins with `class_set`.

    White, with which other tools mark what is void, is no class.
    """
    mask, count = Mask(path, labelling.shape), len(class_set.classes)
    if mask.found[-1] >= COLOUR:
        raise DetangleError(f"{path}: is a picture in colour, and not a map of numbers")
    if beyond := [value for value in mask.labels if count < value != mask.white]:
        raise DetangleError(
            f"{path}: holds values beyond the {count:,} classes of {FILE_NAME}: {listed(beyond)}"
        )
    classes = np.where(mask.values > count, 0, mask.values).astype(np.uint16)
    return replace(labelling, classes=classes)


@functools.lru_cache(maxsize=1)
def _palette(class_set: ClassSet) -> bytes:
    """A short palette would make Pillow write fewer than eight bits for a pixel."""
    return np.array([(0, 0, 0), *class_colours(class_set)], np.uint8).tobytes().ljust(768, b"\0")
