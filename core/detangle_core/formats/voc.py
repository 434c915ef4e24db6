"""PASCAL VOC's masks: objects in `SegmentationObject/`, and classes in `SegmentationClass/`.

CVAT and LabelMe write the same folders, with their own classes listed in a file beside them.
Older versions of LabelMe keep NumPy arrays there, and the masks in folders that end in `PNG`.
"""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from detangle_core.formats import png
from detangle_core.formats.common import shapes
from detangle_core.formats.common.class_maps import (
    CVAT_LIST,
    LABELME_LIST,
    NUMBERINGS,
    ROBOFLOW_LIST,
    NamedClasses,
    file_named,
    read_class_list,
    voc_colour,
    with_colours,
)
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    ReadContext,
    Size,
    layer_files,
    mask_files,
)
from detangle_core.formats.common.masks import (
    ClassTable,
    Mask,
    listed,
    value_name,
    with_kept_classes,
)
from detangle_core.formats.common.meanings import REST, Meaning
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.report import Report, Unsettled, map_option
from detangle_core.formats.common.shapes import Shape
from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record

FOLDERS = (
    "SegmentationObject",
    "SegmentationClass",
    "SegmentationObjectPNG",
    "SegmentationClassPNG",
)

_VOID = (255, voc_colour(255))
_MOST_OBJECTS = 254


def read(source: Path, context: ReadContext) -> Entries:
    """Read VOC's folders, or take any other folder as class maps."""
    report = context.report
    names_in = functools.cache(lambda *places: NamedClasses(_class_table(places, report), report))
    found = layer_files(source, FOLDERS)
    for layers in found:
        objects, classes = (layers.files[n] or layers.files[n + 2] for n in range(2))
        names = names_in(layers.first.parents[layers.name.text.count("/") + 1])
        if objects is None:
            yield names.entry(layers.first, layers.name)
        else:
            load = functools.partial(_load, objects, classes, names.table)
            yield Entry(objects, (layers.name,), load)
    if not found:
        pairs = png.layers_of(source)[1].items()
        files = [(file, stem) for stem, pair in pairs if (file := pair[0] or pair[1])]
        for file, stem in files or mask_files(source):
            yield names_in(*file.absolute().parents[:2]).entry(file, PhotoName(stem))


def _class_table(folders: Sequence[Path], report: Report) -> ClassTable:
    """The classes that a file in one of the folders lists, or VOC's. Unlisted white is void."""
    void: ClassTable = dict.fromkeys(_VOID, ("void", Meaning.IGNORE))
    for folder in folders:
        if path := file_named(folder, [CVAT_LIST, LABELME_LIST, ROBOFLOW_LIST]):
            return void | read_class_list(path, report)
    report.remark(
        "Took the classes as VOC's own, in which 15 is a person, since no file lists them"
    )
    return void | with_colours({0: ("background", None)} | NUMBERINGS["voc"].classes)


def _load(
    object_file: Path, class_file: Path | None, table: ClassTable, size: Size, report: Report
) -> Record:
    objects, classes = Mask(object_file, size), Mask(class_file, size) if class_file else None
    void = [value for value in objects.labels if value in _VOID]
    things = [value for value in objects.labels if value not in void]
    if len(things) > _MOST_OBJECTS or (things and classes is None and not report.mapping.rules):
        report.classes.update((value_name(value), Meaning.SKIP) for value in things[:64])
        raise Unsettled(
            f"{objects.path}: the objects {listed(things)} may be of any class, and "
            f"{FOLDERS[1]} has no file to say which",
            f"Put it beside {FOLDERS[0]}, or give {map_option(REST)} if all are people",
        )
    found: list[Shape] = []
    people = 0
    for value in things:
        area = Area.of(objects.values == value)
        label = alias = value_name(value)
        if classes is not None:
            below, counts = np.unique(
                classes.values[area.box.slices][area.mask], return_counts=True
            )
            alias = value_name(most := int(below[counts.argmax()]))
            label = table.get(most, (alias, None))[0]
        meaning, _ = report.classify(label, alias)
        inside = list(_pieces(area, classes, table, report)) if classes else []
        if meaning is Meaning.PERSON or (meaning.part and len(inside) > 1):
            people += 1
            found.append(Shape(Meaning.PERSON, people, area))
            found += [piece._replace(group=people) for piece in inside if piece.meaning.part]
        elif meaning is Meaning.BACKGROUND:
            report.lose("objects that have no class")
        elif meaning is not Meaning.SKIP:
            found.append(Shape(meaning, None, area))
    found = _with_owners(found, people, size, report)
    if void and found and report.classify("void", "255")[0] is Meaning.IGNORE:
        found.append(Shape(Meaning.IGNORE, None, Area.of(np.isin(objects.values, void))))
    labelling = shapes.paint(found, size, report).labelling
    # The void around buses and cats is no label of people.
    labelling = labelling if labelling.people.any() else Labelling.empty(size)
    return Record(with_kept_classes(labelling, classes, table, report) if classes else labelling)


def _pieces(area: Area, classes: Mask, table: ClassTable, report: Report) -> Iterator[Shape]:
    """The classes of the body within one object. Shapes that were grouped are one object."""
    values = classes.values[area.box.slices]
    for value in np.unique(values[area.mask])[:_MOST_OBJECTS].tolist():
        meaning = report.meaning_of(table.get(value, ("", None))[0], value_name(value))
        if meaning and meaning.is_body:
            yield Shape(meaning, None, Area.of(area.mask & (values == value), *area.box[:2]))


def _with_owners(found: list[Shape], people: int, size: Size, report: Report) -> list[Shape]:
    """Give each loose part to the person whom it borders most, as it was cut out of them.

    It may do so through other parts, as a hand through its arm.
    """
    from scipy.ndimage import binary_dilation

    loose = [shape for shape in found if shape.meaning.part and shape.group is None]
    placed = [shape for shape in found if not (shape.meaning.part and shape.group is None)]
    owners, fresh = np.zeros(np.add(size, 2), np.uint16), placed.copy()
    while loose:
        for shape in fresh:
            if isinstance(shape.group, int):
                owners[shape.area.box.shifted(1, 1).slices][shape.area.mask] = shape.group
        fresh, waiting = [], []
        for part in loose:
            around = binary_dilation(np.pad(part.area.mask, 1), np.ones((3, 3), bool))
            borders = np.bincount(owners[part.area.box.grown(1).shifted(1, 1).slices][around])[1:]
            if not borders.any():
                waiting.append(part)
                continue
            fresh.append(part._replace(group=int(borders.argmax()) + 1))
            how = "border" if np.count_nonzero(borders) == 1 else "border most, of several"
            report.note(f"Gave parts that are objects of their own to the person whom they {how}")
        if not fresh:
            people += 1
            fresh.append(waiting.pop(0)._replace(group=people))
            report.note("Took parts that border on no person, with those they touch, as a person")
        placed += fresh
        loose = waiting
    return placed
