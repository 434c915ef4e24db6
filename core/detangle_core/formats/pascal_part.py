"""PASCAL-Part (Chen et al., 2014): a MATLAB file per photo, with a mask per object and per part."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.formats.common import shapes
from detangle_core.formats.common.checks import check_same_size, reading
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    ReadContext,
    Size,
    Unreadable,
    named_after,
    source_files,
)
from detangle_core.formats.common.matlab import elements, read_matlab
from detangle_core.formats.common.meanings import Meaning, usual_meaning
from detangle_core.formats.common.report import Report
from detangle_core.formats.common.shapes import Shape
from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Record

# Part masks overlap. Limbs lie in front of the torso, and hair and hands in front of the neck.
_PAINTING_ORDER = (Part.TORSO, Part.LEG, Part.HEAD, Part.ARM)
_OTHER_SETS = {
    "RELEASE": "MPII's joints",
    "proxemic": "UCI's joints",
    "GTinst": "SBD's instances",
    "GTcls": "SBD's classes",
    "LabelMap": "PASCAL-Context's classes",
    "joints": "LSP's joints",
    "groundtruth": "a map of clothing classes",
}


def read(source: Path, context: ReadContext) -> Entries:
    files = source_files(source, ".mat")
    for path, stem in files:
        try:
            if len(files) == 1:  # another set's file has no photo's name, and would not be opened
                _annotation(path)
        except DetangleError as error:
            yield Unreadable(path, error)
            continue
        yield Entry(path, (named_after(path, stem),), functools.partial(_load, path))


def _annotation(path: Path) -> Any:
    variables = read_matlab(path)
    if "anno" not in variables:
        held = [f"it holds {what}" for name, what in _OTHER_SETS.items() if name in variables]
        cause = held[0] if held else "there is no variable `anno`"
        raise DetangleError(f"{path}: not a PASCAL-Part file: {cause}")
    return variables["anno"]


def _load(path: Path, size: Size, report: Report) -> Record:
    annotation = _annotation(path)
    with reading(path):
        things: list[Shape] = []
        people: dict[int, list[dict[str, Any]]] = {}
        for number, thing in enumerate(elements(annotation["objects"]), 1):
            with report.shape(f"{path}: object {number}"):
                meaning, _ = report.classify(label := str(thing["class"]))
                if meaning is Meaning.SKIP:
                    continue
                person = len(people) + 1 if meaning is Meaning.PERSON else None
                things.append(Shape(meaning, person, _area(thing, size, path), label))
                if person:
                    people[person] = elements(thing.get("parts"))
        labelling = shapes.paint(things, size, report).labelling
        owned = [(thing, 0) for thing in things if thing.meaning is Meaning.CLASS]
        for person, pieces in people.items():
            found = _pieces(pieces, size, path, report)
            _paint_parts(labelling, person, found, report)
            # The eyes lie on the head, and so on.
            found.sort(key=lambda piece: -np.count_nonzero(piece.area.mask))
            owned += [(piece, person) for piece in found]
    return Record(shapes.with_class_shapes(labelling, owned, report, in_a_list=True))


def _pieces(pieces: list[dict[str, Any]], size: Size, path: Path, report: Report) -> list[Shape]:
    found = []
    for piece in pieces:
        with report.shape(f"{path}: part {piece.get('part_name')}"):
            name = str(piece["part_name"])
            usual = usual_meaning(name) or usual_meaning(name[1:])  # "luarm" is the left "uarm"
            meaning, _ = report.classify(name, usual=usual)
            if meaning.part or meaning is Meaning.CLASS:
                found.append(Shape(meaning, None, _area(piece, size, path), name))
            elif meaning is not Meaning.SKIP:
                report.skip("parts that were mapped to no part")
    return found


def _paint_parts(labelling: Labelling, person: int, pieces: list[Shape], report: Report) -> None:
    """Paint a person's parts on their own pixels, as a part's mask may stray beyond them."""
    own = labelling.people == person
    parts = [(part, s.area) for part in _PAINTING_ORDER for s in pieces if s.meaning.part is part]
    for part, (box, mask) in parts:
        labelling.parts[box.slices][mask & own[box.slices]] = part
    for part, (box, mask) in parts:
        if (mask & own[box.slices] & (labelling.parts[box.slices] == part)).any():
            report.taken += 1
        else:
            report.skip("parts that others cover, or that lie outside their person")


def _area(thing: dict[str, Any], size: Size, path: Path) -> Area:
    mask = np.atleast_2d(thing["mask"])
    check_same_size((mask.shape[0], mask.shape[1]), size, path)
    return Area.of(mask > 0)
