"""The files in which tools name the values of their class maps."""

import contextlib
import csv
import functools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import read_text
from detangle_core.formats.common.account import Account
from detangle_core.formats.common.checks import reading, whole
from detangle_core.formats.common.entries import Entry, Size
from detangle_core.formats.common.masks import (
    ClassTable,
    Mask,
    colour_values,
    named_classes,
    paint_classes,
    with_kept_classes,
)
from detangle_core.formats.common.matching import PhotoName
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import MAX_PERSON, Record

ROBOFLOW_LIST, CVAT_LIST, LABELME_LIST = "_classes.csv", "labelmap.txt", "class_names.txt"

_NUMBER = re.compile(r"\d+(\.\d*)?([eE]\+?\d+)?")


def file_named(folder: Path, names: Sequence[str]) -> Path | None:
    """The first of `names` that the folder has, in any letter case."""
    with contextlib.suppress(OSError):
        files = {path.name.casefold(): path for path in folder.iterdir()}
        return next((files[name] for name in names if name in files), None)
    return None


def read_class_list(path: Path, account: Account) -> ClassTable:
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
    account.remark(f"Took the names of the classes from {path}")
    return with_colours({value: (name, None) for value, name in names.items()}) | colours


def with_colours(table: ClassTable) -> ClassTable:
    """Each class also by its colour in VOC's palette, which many tools use."""
    return {voc_colour(value): each for value, each in table.items() if value < 256} | table


def voc_colour(index: int) -> int:
    """The value of a pixel in VOC's colour for an index, whose bits go to red, green and blue."""
    rgb = [sum((index >> (3 * k + c) & 1) << (7 - k) for k in range(3)) for c in range(3)]
    return int(colour_values(np.array(rgb)))


class NamedClasses:
    """A table of classes, for maps in which nothing tells people apart."""

    def __init__(self, table: ClassTable, account: Account) -> None:
        self.table = table
        meanings = (account.meaning_of(label, str(value)) for value, (label, _) in table.items())
        self._has_parts = any(meaning and meaning.part for meaning in meanings)

    def entry(self, file: Path, name: PhotoName) -> Entry:
        load = functools.partial(_load, file, self.table)
        return Entry(file, (name,), load, has_people=not self._has_parts)


def _load(file: Path, table: ClassTable, size: Size, account: Account) -> Record:
    classes = Mask(file, size)
    labelling = paint_classes(classes, named_classes(classes, table, account), None, account)
    # The void around buses and cats is no label of people.
    labelling = labelling if labelling.people.any() else Labelling.empty(size)
    return Record(with_kept_classes(labelling, classes, table, account))


def table_rows(lines: Sequence[str]) -> Iterator[list[str]]:
    """The cells of a CSV table, with whichever separator a spreadsheet has saved it."""
    separator = max(",;\t|", key=lambda mark: sum(mark in line for line in lines))
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        raise ValueError(f"not a CSV table: {error}") from error


def _numbered_rows(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """The columns are found by their headings, or else are the value and then the class."""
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
