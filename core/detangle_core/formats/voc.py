"""PASCAL VOC's masks: objects in `SegmentationObject/`, and classes in `SegmentationClass/`.

CVAT and LabelMe write the same folders, with their own classes listed in a file beside them.
"""

import functools
from pathlib import Path

import numpy as np

from detangle_core.files import read_text
from detangle_core.formats.common import shapes
from detangle_core.formats.common.account import Account, Unsettled, map_option
from detangle_core.formats.common.checks import reading, whole
from detangle_core.formats.common.classes import REST, Meaning
from detangle_core.formats.common.entries import Entries, Entry, Size, layer_files, source_files
from detangle_core.formats.common.masks import (
    ClassTable,
    Mask,
    colour_values,
    listed,
    named_classes,
    paint_classes,
    value_name,
)
from detangle_core.formats.common.matching import PhotoName
from detangle_core.formats.common.shapes import Shape
from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record

FOLDERS = ("SegmentationObject", "SegmentationClass")

_NAMES = (
    "background aeroplane bicycle bird boat bottle bus car cat chair cow diningtable dog horse "
    "motorbike person pottedplant sheep sofa train tvmonitor"
)
_VOID = 255
_MOST_OBJECTS = 254


def read(source: Path, account: Account) -> Entries:
    """Any other folder is taken as class maps."""
    tables = functools.cache(_class_table)
    found = layer_files(source, FOLDERS)
    for layers in found:
        objects, classes = layers.files
        base = layers.first.parents[layers.name.text.count("/") + 1]
        load = functools.partial(_load, objects, classes, tables(base))
        yield Entry(layers.first, (layers.name,), load)
    for file, stem in () if found else source_files(source, ".png"):
        load = functools.partial(_load, None, file, tables(file.absolute().parent.parent))
        yield Entry(file, (PhotoName(stem),), load)


def _colour(index: int) -> int:
    """The value of a pixel in VOC's colour for an index, whose bits go to red, green and blue."""
    rgb = [sum((index >> (3 * k + c) & 1) << (7 - k) for k in range(3)) for c in range(3)]
    return int(colour_values(np.array(rgb)))


def _class_table(folder: Path) -> ClassTable:
    """The name of each index and each colour."""
    names, colours = _NAMES.split(), {}
    if (path := folder / "labelmap.txt").is_file():
        lines = [line.split(":") for line in _lines(path) if not line.startswith("#")]
        names = [fields[0] for fields in lines]
        with reading(path):
            for name, colour, *_ in (fields for fields in lines if fields[1:] and fields[1]):
                colours[name] = int(colour_values(np.array([*map(whole, colour.split(","))])))
    elif (path := folder / "class_names.txt").is_file():
        names = _lines(path)
    table: ClassTable = {index: (name, None) for index, name in enumerate(names)}
    table |= {colours.get(name, _colour(i)): (name, None) for i, name in enumerate(names)}
    return table | dict.fromkeys((_VOID, _colour(_VOID)), ("void", Meaning.IGNORE))


def _lines(path: Path) -> list[str]:
    return [line.strip() for line in read_text(path).splitlines() if line.strip()]


def _load(
    object_file: Path | None,
    class_file: Path | None,
    table: ClassTable,
    size: Size,
    account: Account,
) -> Record:
    classes = Mask(class_file, size) if class_file else None
    if object_file is not None:
        labelling = _objects(Mask(object_file, size), classes, table, account)
    else:
        assert classes is not None
        labelling = paint_classes(classes, named_classes(classes, table, account), None, account)
    # The void around buses and cats is no label of people.
    return Record(labelling if labelling.people.any() else Labelling.empty(size))


def _objects(objects: Mask, classes: Mask | None, table: ClassTable, account: Account) -> Labelling:
    void = [value for value in objects.labels if value in (_VOID, _colour(_VOID))]
    things = [value for value in objects.labels if value not in void]
    if len(things) > _MOST_OBJECTS or (things and classes is None and not account.mapping.rules):
        account.classes.update((value_name(value), Meaning.SKIP) for value in things[:64])
        raise Unsettled(
            f"{objects.path}: the objects {listed(things)} may be of any class, and "
            f"{FOLDERS[1]} has no file to say which",
            f"Put it beside {FOLDERS[0]}, or give {map_option(REST)} if all are people",
        )
    found = []
    for value in things:
        area = Area.of(objects.values == value)
        label = alias = value_name(value)
        if classes is not None:
            below, counts = np.unique(
                classes.values[area.box.slices][area.mask], return_counts=True
            )
            alias = value_name(most := int(below[counts.argmax()]))
            label = table.get(most, (alias, None))[0]
        meaning, _ = account.classify(label, alias)
        if meaning is Meaning.BACKGROUND:
            account.lose("objects that have no class")
        elif meaning is not Meaning.SKIP:
            found.append(Shape(meaning, None, area))
    if void and found and account.classify("void", str(_VOID))[0] is Meaning.IGNORE:
        found.append(Shape(Meaning.IGNORE, None, Area.of(np.isin(objects.values, void))))
    return shapes.paint(found, objects.size, account)
