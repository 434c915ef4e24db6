"""ISAT: a JSON file of polygons per photo, in which a person is a `group`."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from detangle_core.files import read_json
from detangle_core.formats.common import geometry, shapes
from detangle_core.formats.common.checks import check_count, coordinate, is_set, whole
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    OtherFormat,
    ReadContext,
    Size,
    names_of,
    read_each,
)
from detangle_core.formats.common.meanings import Meaning
from detangle_core.formats.common.report import Report
from detangle_core.formats.common.shapes import Shape
from detangle_core.labels.record import Record

Json = dict[str, Any]


def read(source: Path, context: ReadContext) -> Entries:
    return read_each(source, ".json", _read_file)


def _content(path: Path) -> tuple[Json, list[Json]]:
    match read_json(path):
        case {"info": dict(info), "objects": list(objects)}:
            check_count(len(objects), path)
            return info, objects
    raise OtherFormat(f"{path}: not an ISAT file: it lacks the info or the list of objects")


def _read_file(path: Path, stem: str) -> Iterator[Entry]:
    info, _ = _content(path)
    names, size = names_of(path, stem, info.get("name")), (info.get("height"), info.get("width"))
    yield Entry(path, names, functools.partial(_load, path), size=size)


def _load(path: Path, size: Size, report: Report) -> Record:
    info, objects = _content(path)
    found = []
    for number, fields in enumerate(objects, 1):
        with report.shape(f"{path}: object {number}"):
            layer = coordinate(fields.get("layer") or 0)
            if shape := _shape(fields, size, report):
                found.append((layer, shape))
    found.sort(key=lambda layered: layered[0])
    record = shapes.paint(_without_empty_groups([shape for _, shape in found]), size, report)
    return replace(record, notes=str(info.get("note") or ""))


def _shape(fields: Json, size: Size, report: Report) -> Shape | None:
    label = str(fields["category"])
    meaning, number = report.classify(label)
    if meaning.is_body and is_set(fields.get("iscrowd")):
        crowd = report.classify_crowd()
        meaning = meaning if crowd.is_body else crowd
    if meaning is Meaning.SKIP and not shapes.is_object(label, report):
        return None
    group = whole(fields.get("group") or 0) or None
    with shapes.decoding(meaning, report) as report:
        points = [(coordinate(x), coordinate(y)) for x, y in fields["segmentation"]]
        points = geometry.in_pixels(points, size, report)
        area = geometry.polygon(points, size, stray=group is None)
        return Shape(meaning, group, area, label, number)
    return None


def _without_empty_groups(found: list[Shape]) -> list[Shape]:
    """The shapes less the groups that have no person, as ISAT gives each shape a new group."""
    people = {shape.group for shape in found if shape.meaning is Meaning.PERSON}
    return [
        shape._replace(group=None) if people and shape.group not in people else shape
        for shape in found
    ]
