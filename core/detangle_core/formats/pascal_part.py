"""PASCAL-Part (Chen et al., 2014): a MATLAB file per photo, with a mask per object and per part."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.formats.common import shapes
from detangle_core.formats.common.checks import check_same_size, reading
from detangle_core.formats.common.entries import Entry, Size, Skipped, source_files
from detangle_core.formats.common.matlab import elements, read_matlab
from detangle_core.formats.common.shapes import PERSON, Shape
from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Record

# Part masks overlap. Limbs lie in front of the torso, and hair and hands in front of the neck.
_PAINTING_ORDER = (Part.TORSO, Part.LEG, Part.HEAD, Part.ARM)


def read(source: Path) -> Iterator[Entry]:
    for path, stem in source_files(source, ".mat"):
        yield Entry((stem,), functools.partial(_load, path))


def _load(path: Path, size: Size, skipped: Skipped) -> Record:
    variables = read_matlab(path)
    if "anno" not in variables:
        raise DetangleError(f"{path}: not a PASCAL-Part file: there is no variable `anno`")
    with reading(path):
        people = []
        for thing in elements(variables["anno"]["objects"]):
            if thing["class"] == PERSON:
                people.append(thing)
            else:
                shapes.skip_class(str(thing["class"]), skipped)
        bodies = [Shape(PERSON, k, _area(p, size, path)) for k, p in enumerate(people, 1)]
        labelling = shapes.paint(bodies, size, skipped)
        for number, person in enumerate(people, 1):
            # A part mask may stray beyond its person, or lie behind another.
            own = labelling.people == number
            for part, (box, mask) in _parts(person, size, path, skipped):
                labelling.parts[box.slices][mask & own[box.slices]] = part
    return Record(labelling)


def _parts(
    person: dict[str, Any], size: Size, path: Path, skipped: Skipped
) -> list[tuple[Part, Area]]:
    found = []
    for piece in elements(person.get("parts")):
        name = piece["part_name"]
        part = shapes.meaning(name) or shapes.meaning(name[1:])  # "luarm" is the left "uarm"
        if isinstance(part, Part):
            found.append((part, _area(piece, size, path)))
        else:
            shapes.skip_class(name, skipped)
    return sorted(found, key=lambda painted: _PAINTING_ORDER.index(painted[0]))


def _area(thing: dict[str, Any], size: Size, path: Path) -> Area:
    mask = np.atleast_2d(thing["mask"])
    check_same_size((mask.shape[0], mask.shape[1]), size, path)
    return Area.of(mask > 0)
