"""Reading a YOLO set, and writing its polygons.

Ultralytics trains on one mask per photo, in which smaller shapes cover larger ones, so parts would
leave their person no pixels. They are therefore written as a second set, inside the people's,
and the user's classes as a third.
"""

import functools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.formats.common import geometry, shapes
from detangle_core.formats.common.class_maps import joined_set, set_in
from detangle_core.formats.common.entries import Entries, Entry, Item, ReadContext, Size, Unreadable
from detangle_core.formats.common.meanings import PART_MEANINGS, Meaning
from detangle_core.formats.common.own_classes import attributes_of, by_label
from detangle_core.formats.common.report import Report
from detangle_core.formats.common.shapes import Shape
from detangle_core.formats.yolo.files import (
    CLASSES_SET,
    LABELS,
    PARTS_SET,
    USUAL_NAME,
    Description,
    TextFile,
    TextFolder,
    new_description,
    read_description,
    text_files,
)
from detangle_core.formats.yolo.lines import Line
from detangle_core.formats.yolo.poses import load_poses
from detangle_core.labels.box import Area
from detangle_core.labels.class_file import FILE_NAME
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.record import Record

ONLY_POLYGONS = "yolo-polygons"

_CLASSES = (Meaning.PERSON, *PART_MEANINGS.values())
_NEAR_POINTS = 200
_OPTION = f"They also fit polygons with nothing after them, as --from {ONLY_POLYGONS} reads them"


def read(source: Path, context: ReadContext, *, only_polygons: bool = False) -> Entries:
    files = list(text_files(source, only_polygons=only_polygons))
    texts = [file for file in files if isinstance(file, TextFile)]
    inner = {_inner_file(file, name) for file in texts for name in (PARTS_SET, CLASSES_SET)}
    sets = functools.cache(set_in)
    for file in files:
        if isinstance(file, Unreadable):
            yield file
        elif file.path.absolute() not in inner:
            folder = _set_folder(file)
            class_set = sets(folder / CLASSES_SET) if folder else NO_CLASSES
            load = functools.partial(_load, file)
            has_joints = any(layout.kind == "pose" for layout in file.folder.votes)
            has_joints |= bool(file.folder.description and file.folder.description.joints)
            load_joints = functools.partial(load_poses, file, context) if has_joints else None
            yield Entry(
                file.path, (file.name,), load, load_joints, in_pixels=True, class_set=class_set
            )


def write_one(item: Item, folder: Path) -> None:
    height, width = item.record.shape
    labelling, own = item.record.labelling, folder / CLASSES_SET
    _describe(folder / USUAL_NAME)
    numbers = {meaning.value: number for number, meaning in enumerate(_CLASSES)}
    if labelling.class_set.classes:
        labels = by_label(joined_set(own, ClassSet(labelling.class_set.classes)))
        numbers |= {label: number for number, label in enumerate(labels)}
        new_description(own / USUAL_NAME, labels)
    lines: dict[Path, list[str]] = {folder: [], folder / PARTS_SET: [], own: []}
    for shape in shapes.shapes_of(labelling):
        if shape.meaning is not Meaning.IGNORE:
            shares = " ".join(f"{v:.7f}" for v in (_polygon(shape.area) / (width, height)).ravel())
            place = folder / PARTS_SET if shape.meaning.part else folder
            place = own if shape.meaning is Meaning.CLASS else place
            lines[place].append(f"{numbers[shape.label]} {shares}\n")
    for place, found in lines.items():
        path = place / LABELS / f"{item.stem}.txt"
        if found or place == folder or path.exists():
            if place != own:
                _describe(place / USUAL_NAME)
            write_atomically(path, "".join(found).encode())


def cautions(item: Item) -> Iterator[str]:
    if item.record.labelling.ignore.any():
        yield "YOLO has no ignored pixels, so they became background"
    if attributes_of(item.record):
        yield "YOLO has no attributes, so they are left out"


def _polygon(area: Area) -> np.ndarray:
    """The outline a quarter of a pixel inside the mask's edge.

    It gives the same pixels whether a reader fills by their centres or truncates the points.
    """
    doubled = Area.of(area.mask.repeat(2, axis=0).repeat(2, axis=1))
    return (_one_polygon(geometry.outlines(doubled)) + 0.5) / 2 + (area.box.left, area.box.top)


def _one_polygon(rings: list[np.ndarray]) -> np.ndarray:
    """One polygon for several, which runs to each further one and back along the same line."""
    whole, *rest = sorted(rings, key=len, reverse=True)
    for ring in rest:
        steps = [max(len(points) // _NEAR_POINTS, 1) for points in (whole, ring)]
        distances = np.linalg.norm(whole[:: steps[0], None] - ring[:: steps[1]], axis=2)
        leave, enter = np.multiply(np.unravel_index(distances.argmin(), distances.shape), steps)
        whole = np.concatenate([whole[: leave + 1], ring[enter:], ring[: enter + 1], whole[leave:]])
    return whole


def _describe(path: Path) -> None:
    names = {number: meaning.value for number, meaning in enumerate(_CLASSES)}
    if not path.exists():
        head = (
            f"# People and their parts are two sets, and that of the parts is in {PARTS_SET}/.\n"
            "# To train on both at once, join their text files and set overlap_mask=False.\n"
        )
        new_description(path, names.values(), head)
    elif read_description(path).names != names:
        raise DetangleError(f"{path}: describes a set with other classes; choose another folder")


def _set_folder(file: TextFile) -> Path | None:
    return next((p.parent for p in file.path.absolute().parents if p.name == LABELS), None)


def _inner_file(file: TextFile, inner_set: str) -> Path | None:
    """Where an export would have put the parts or the classes of this file's people."""
    folder = _set_folder(file)
    return folder / inner_set / file.path.absolute().relative_to(folder) if folder else None


def _load(file: TextFile, size: Size, report: Report) -> Record:
    files = [file]
    if (parts := _inner_file(file, PARTS_SET)) and parts.is_file():
        files.append(replace(file, path=parts))
    if report.stated and (classes := _inner_file(file, CLASSES_SET)) and classes.is_file():
        root = _set_folder(replace(file, path=classes)) or classes.parent
        listed = Description(root / FILE_NAME, dict(enumerate(by_label(report.stated))), root)
        files.append(TextFile(classes, file.name, TextFolder(classes.parent, listed, True)))
    found = []
    for text in files:
        for where, line in text.lines(report):
            with report.shape(where):
                if shape := _shape(line, text, size, report):
                    found.append(shape)
    people = [shape for shape in found if shape.meaning is Meaning.PERSON]
    numbers = shapes.numbers_in_names(people)
    if numbers is None:
        found = [shape._replace(number=None) for shape in found]
    tracks = [shape.group for shape in people]
    is_tracked = None not in tracks and len(set(tracks)) == len(tracks)
    groups = numbers or (tracks if is_tracked else range(1, len(people) + 1))
    people = [shape._replace(group=group) for group, shape in zip(groups, people, strict=True)]
    rest = [shape._replace(group=None) for shape in found if shape.meaning is not Meaning.PERSON]
    return shapes.paint_unordered(people + rest, size, report)


def _shape(line: Line, file: TextFile, size: Size, report: Report) -> Shape | None:
    label, meaning, number = file.folder.classify(line, report)
    if meaning is Meaning.SKIP:
        return None
    option, kind = _OPTION if line.is_doubtful else "", line.layout.kind
    if kind == "pose":
        report.lose_joints("lines of YOLO pose, which hold joints and no mask", option)
        return None
    if line.track is not None:
        report.note("Took the last number of lines as a track id", option)
    if line.confidence is not None:
        report.note("Took the number after the points as a confidence")
    points = np.reshape(line.values, (-1, 2)) * size[::-1]
    if kind == "box":
        if not shapes.takes_box(report):
            return None
        points = np.array(geometry.corners(*points[0] - points[1] / 2, *points[0] + points[1] / 2))
    area = geometry.fill([points.tolist()], size)
    return Shape(meaning, line.track, area, label, number, kind == "box", line.confidence)
