"""Masks whose values are classes, and what names those values.

The names come from Detangle's `classes.json`, from the list that another tool writes beside its
masks, or from the fixed numbering of a public set, whose clothes become parts of the body.
"""

import contextlib
import csv
import functools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.files import read_text
from detangle_core.formats.common.checks import reading, whole
from detangle_core.formats.common.entries import Entry, Size
from detangle_core.formats.common.masks import (
    IGNORE,
    ClassTable,
    Mask,
    colour_values,
    listed,
    map_of_numbers,
    named_classes,
    paint_classes,
    with_kept_classes,
)
from detangle_core.formats.common.meanings import Meaning, usual_meaning
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.report import Report, map_option
from detangle_core.labels.class_file import FILE_NAME, read_classes, write_classes
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.labelling import MAX_PERSON, Labelling
from detangle_core.labels.palette import class_colours
from detangle_core.labels.record import Record

FOLDER = "classes"

ROBOFLOW_LIST, CVAT_LIST, LABELME_LIST = "_classes.csv", "labelmap.txt", "class_names.txt"

_NUMBER = re.compile(r"\d+(\.\d*)?([eE]\+?\d+)?")

_WORN_ON = {
    name: meaning
    for meaning, names in (
        (Meaning.HEAD, "hat helmet headwear sunglasses eyewear"),
        (Meaning.TORSO, "upper-clothes coat jacket t-shirt polo-shirt sweater singlet bikini"),
        (Meaning.TORSO, "scarf tie belt"),
        (Meaning.ARM, "glove watch wristband"),
        (Meaning.LEG, "pants shorts skirt stockings socks lower-clothes"),
        (Meaning.LEG, "shoe boot highheel sandal"),
    )
    for name in names.split()
}
_SLEEVED = ("upper-clothes", "coat", "jacket", "t-shirt", "polo-shirt", "sweater")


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
    """The map of classes, indexed in their colours, or 16-bit grey if there are too many."""
    classes = np.zeros_like(labelling.people) if labelling.classes is None else labelling.classes
    if len(labelling.class_set.classes) >= IGNORE:
        return Image.fromarray(classes)
    image = Image.fromarray(classes.astype(np.uint8))
    image.putpalette(_palette(labelling.class_set))
    return image


def with_class_map(labelling: Labelling, path: Path, class_set: ClassSet) -> Labelling:
    """The labelling with the classes of a map. Its own set must begin with `class_set`.

    White, with which other tools mark what is void, is no class.
    """
    mask, count = map_of_numbers(path, labelling.shape), len(class_set.classes)
    if beyond := [value for value in mask.labels if count < value != mask.white]:
        raise DetangleError(
            f"{path}: holds values beyond the {count:,} classes of {FILE_NAME}: {listed(beyond)}"
        )
    classes = np.where(mask.values > count, 0, mask.values).astype(np.uint16)
    return replace(labelling, classes=classes)


def file_named(folder: Path, names: Sequence[str]) -> Path | None:
    """The first of `names` that the folder has, in any letter case."""
    with contextlib.suppress(OSError):
        files = {path.name.casefold(): path for path in folder.iterdir()}
        return next((files[name] for name in names if name in files), None)
    return None


def read_class_list(path: Path, report: Report) -> ClassTable:
    """The name of each value, and of each colour that may stand for it."""
    lines = [line.strip() for line in read_text(path).splitlines() if line.strip()]
    if len(lines) > MAX_PERSON:
        raise DetangleError(
            f"{path}: {len(lines):,} classes are beyond the limit of {MAX_PERSON:,}"
        )
    colours: ClassTable = {}
    with reading(path):
        if path.name.casefold() == ROBOFLOW_LIST:
            names = dict(_numbered_rows(lines))
        elif path.name.casefold() == CVAT_LIST:
            rows = [line.split(":") for line in lines if not line.startswith("#")]
            names = {value: row[0].strip() for value, row in enumerate(rows)}
            colours = {_colour(r[1]): (r[0].strip(), None) for r in rows if r[1:] and r[1].strip()}
        else:  # LabelMe counts __ignore__ as -1
            names = dict(enumerate(line for line in lines if line != "__ignore__"))
        if not names:
            raise ValueError("names no pixel value and its class")
    report.remark(f"Took the names of the classes from {path}")
    return with_colours({value: (name, None) for value, name in names.items()}) | colours


def with_colours(table: ClassTable) -> ClassTable:
    """The table with each class also under its colour in VOC's palette, which many tools use."""
    return {voc_colour(value): each for value, each in table.items() if value < 256} | table


def voc_colour(index: int) -> int:
    """The value of a pixel in VOC's colour for an index, whose bits go to red, green and blue."""
    rgb = [sum((index >> (3 * k + c) & 1) << (7 - k) for k in range(3)) for c in range(3)]
    return int(colour_values(np.array(rgb)))


class NamedClasses:
    """A table of classes, for maps in which nothing tells people apart."""

    def __init__(self, table: ClassTable, report: Report) -> None:
        self.table = table
        meanings = (report.meaning_of(label, str(value)) for value, (label, _) in table.items())
        self._has_parts = any(meaning and meaning.part for meaning in meanings)

    def entry(self, file: Path, name: PhotoName) -> Entry:
        load = functools.partial(_load, file, self.table)
        return Entry(file, (name,), load, has_people=not self._has_parts)


def table_rows(lines: Sequence[str]) -> Iterator[list[str]]:
    """The cells of a CSV table, with whichever separator a spreadsheet has saved it."""
    separator = max(",;\t|", key=lambda mark: sum(mark in line for line in lines))
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        raise ValueError(f"not a CSV table: {error}") from error


def class_table(names: str) -> ClassTable:
    """Names as classes 1, 2 and so on. What spans parts, or is carried, has an unknown part."""
    table: ClassTable = {}
    for value, name in enumerate(names.split(), 1):
        worn = _WORN_ON.get(name.removeprefix("left-").removeprefix("right-"))
        table[value] = name, worn or usual_meaning(name) or Meaning.PERSON
    return table


class Numbering(NamedTuple):
    """A set's classes. Nearly every photo of a person shows the value `common_value`."""

    title: str
    classes: ClassTable
    common_value: int


_LIP = (
    "hat hair glove sunglasses upper-clothes dress coat socks pants jumpsuit scarf skirt face "
    "left-arm right-arm left-leg right-leg left-shoe right-shoe"
)
_VOC = (
    "aeroplane bicycle bird boat bottle bus car cat chair cow diningtable dog horse motorbike "
    "person pottedplant sheep sofa train tvmonitor"
)
ATR = (
    "hat hair sunglasses upper-clothes skirt pants dress belt left-shoe right-shoe face "
    "left-leg right-leg left-arm right-arm bag scarf"
)
CIHP = Numbering("CIHP", class_table(_LIP.replace("jumpsuit", "torso-skin")), 13)
NUMBERINGS = {
    "pascal-person-part": Numbering(
        "Pascal-Person-Part", class_table("head torso upper-arm lower-arm upper-leg lower-leg"), 1
    ),
    "atr": Numbering("ATR", class_table(ATR), 11),
    "cihp": Numbering("LIP and CIHP", class_table(_LIP), 13),
    "voc": Numbering("VOC", {n: (name, None) for n, name in enumerate(_VOC.split(), 1)}, 15),
}
"""By the name of the format that reads a plain folder so."""


def numbering_advice(values: Collection[int]) -> list[str]:
    """A sentence, less its full stop, for each numbering that these values fit."""
    sentences = []
    for name, (title, classes, common_value) in NUMBERINGS.items():
        if common_value in values and classes.keys() >= set(values):
            shown = sorted({*sorted(values)[:2], common_value, max(values)})
            named = ", ".join(f"{value} {classes[value][0]}" for value in shown)
            sentences.append(f"If they are the classes of {title} ({named}), give --from {name}")
    return sentences


def with_advice(option: str, values: Collection[int]) -> str:
    """The sentence `option`, followed by one for each numbering that fits."""
    return ". ".join([option, *numbering_advice(values)])


def meanings_in(mask: Mask, table: ClassTable, report: Report) -> dict[int, Meaning]:
    meanings = named_classes(mask, table, report)
    if any(
        meaning is Meaning.TORSO and value in table and table[value][0] in _SLEEVED
        for value, meaning in meanings.items()
    ):
        option = f"{map_option('coat')} and the like leave their part unknown"
        report.note("Took shirts and coats as torso, sleeves included", option)
    return meanings


@functools.lru_cache(maxsize=1)
def _palette(class_set: ClassSet) -> bytes:
    """The classes' colours, padded so that Pillow still writes eight bits for a pixel."""
    return np.array([(0, 0, 0), *class_colours(class_set)], np.uint8).tobytes().ljust(768, b"\0")


def _load(file: Path, table: ClassTable, size: Size, report: Report) -> Record:
    classes = Mask(file, size)
    labelling = paint_classes(classes, named_classes(classes, table, report), None, report)
    # The void around buses and cats is no label of people.
    labelling = labelling if labelling.people.any() else Labelling.empty(size)
    return Record(with_kept_classes(labelling, classes, table, report))


def _numbered_rows(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each value and its class, from columns with those headings or else from the first two."""
    value, name, seen = 0, 1, set()
    for row in table_rows(lines):
        headings = [re.sub(r"[\W_]", "", cell).casefold() for cell in row]
        if "pixelvalue" in headings:
            value = headings.index("pixelvalue")
            name = next((n for n, h in enumerate(headings) if h.startswith("class")), value + 1)
        elif len(row) > max(value, name) and _NUMBER.fullmatch(row[value]):
            if (number := whole(row[value])) in seen:
                raise ValueError(f"names the value {number} twice")
            seen.add(number)
            yield number, row[name]


def _colour(text: str) -> int:
    channels = [whole(channel) for channel in text.split(",")]
    if len(channels) != 3 or not all(0 <= channel < 256 for channel in channels):
        raise ValueError(f"{text!r:.40} is not a colour such as 250,50,83")
    return int(colour_values(np.array(channels)))
