"""Reading and writing YOLO's polygons.

Ultralytics trains on one mask per photo, in which smaller shapes cover larger ones, so parts would
leave their person no pixels. They are therefore written as a second set, inside the people's.
"""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.formats.common import coco_masks, drawing, shapes
from detangle_core.formats.common.account import Account
from detangle_core.formats.common.classes import PART_MEANINGS, Meaning
from detangle_core.formats.common.entries import Entries, Entry, Item, ReadContext, Size, Unreadable
from detangle_core.formats.common.outlines import joined, outlines
from detangle_core.formats.common.shapes import Shape
from detangle_core.formats.yolo.description import LABELS, USUAL_NAME, read_description
from detangle_core.formats.yolo.files import TextFile, text_files
from detangle_core.formats.yolo.lines import Line
from detangle_core.labels.box import Area
from detangle_core.labels.record import Record

PARTS_SET, ONLY_POLYGONS = "body-parts", "yolo-polygons"

_CLASSES = (Meaning.PERSON, *PART_MEANINGS.values())
_OPTION = f"They also fit polygons with nothing after them, as --from {ONLY_POLYGONS} reads them"


def read(source: Path, context: ReadContext, *, only_polygons: bool = False) -> Entries:
    files = list(text_files(source, only_polygons=only_polygons))
    with_parts = {_parts_file(file) for file in files if isinstance(file, TextFile)}
    for file in files:
        if isinstance(file, Unreadable):
            yield file
        elif file.path.absolute() not in with_parts:
            yield Entry(file.path, (file.name,), functools.partial(_load, file))


def write_one(item: Item, folder: Path) -> None:
    height, width = item.record.shape
    lines: dict[Path, list[str]] = {folder: [], folder / PARTS_SET: []}
    for shape in shapes.shapes_of(item.record.labelling):
        if shape.meaning in _CLASSES:
            shares = " ".join(f"{v:.7f}" for v in (_polygon(shape.area) / (width, height)).ravel())
            line = f"{_CLASSES.index(shape.meaning)} {shares}\n"
            lines[folder / PARTS_SET if shape.meaning.part else folder].append(line)
    for place, found in lines.items():
        path = place / LABELS / f"{item.stem}.txt"
        if found or place == folder or path.exists():
            _describe(place / USUAL_NAME)
            write_atomically(path, "".join(found).encode())


def caution(item: Item) -> str:
    ignored = item.record.labelling.ignore.any()
    return "YOLO has no ignored pixels, so they became background" if ignored else ""


def _polygon(area: Area) -> np.ndarray:
    """The outline a quarter of a pixel inside the mask's edge.

    It gives the same pixels whether a reader fills by their centres or truncates the points.
    """
    doubled = Area.of(area.mask.repeat(2, axis=0).repeat(2, axis=1))
    return (joined(outlines(doubled)) + 0.5) / 2 + (area.box.left, area.box.top)


def _describe(path: Path) -> None:
    names = {number: meaning.value for number, meaning in enumerate(_CLASSES)}
    if not path.exists():
        listed = "".join(f"  {number}: {name}\n" for number, name in names.items())
        head = (
            "# The photos belong in images/, beside labels/.\n"
            f"# People and their parts are two sets, and that of the parts is in {PARTS_SET}/.\n"
            "# To train on both at once, join their text files and set overlap_mask=False.\n"
        )
        write_atomically(path, f"{head}train: images\nval: images\nnames:\n{listed}".encode())
    elif read_description(path).names != names:
        raise DetangleError(f"{path}: describes a set with other classes; choose another folder")


def _parts_file(file: TextFile) -> Path | None:
    """Where an export would have put the parts of this file's people."""
    path = file.path.absolute()
    labels = next((folder for folder in path.parents if folder.name == LABELS), None)
    return labels and labels.parent / PARTS_SET / path.relative_to(labels.parent)


def _load(file: TextFile, size: Size, account: Account) -> Record:
    files = [file]
    if (parts := _parts_file(file)) and parts.is_file():
        files.append(replace(file, path=parts))
    found = []
    for where, line in (each for file in files for each in file.lines(account)):
        with account.shape(where):
            if shape := _shape(line, file, size, account):
                found.append(shape)
    people = [shape for shape in found if shape.meaning is Meaning.PERSON]
    numbers = shapes.numbers_in_names(people)
    if numbers is None:
        found = [shape._replace(number=None) for shape in found]
    tracks = [shape.group for shape in people]
    is_tracked = None not in tracks and len(set(tracks)) == len(tracks)
    groups = numbers or (tracks if is_tracked else range(1, len(people) + 1))
    bodies = [[shape._replace(group=group)] for group, shape in zip(groups, people, strict=True)]
    bodies += [[shape] for shape in found if shape.meaning is Meaning.BACKGROUND]
    rest = [
        shape._replace(group=None)
        for shape in found
        if shape.meaning not in (Meaning.PERSON, Meaning.BACKGROUND)
    ]
    return shapes.paint(shapes.back_to_front(bodies) + rest, size, account)


def _shape(line: Line, file: TextFile, size: Size, account: Account) -> Shape | None:
    label, meaning, number = file.folder.classify(line, account)
    if meaning is Meaning.SKIP:
        return None
    option, kind = _OPTION * line.is_doubtful, line.layout.kind
    if kind == "pose":
        account.lose("lines of YOLO pose, which hold joints and no mask", option)
        return None
    if line.track is not None:
        account.note("Took the last number of lines as a track id", option)
    if line.confidence is not None:
        account.note("Took the number after the points as a confidence")
    points = np.reshape(line.values, (-1, 2)) * size[::-1]
    if kind == "box":
        if not shapes.takes_box(account):
            return None
        points = np.array(drawing.corners(*points[0] - points[1] / 2, *points[0] + points[1] / 2))
    area = coco_masks.fill([points.tolist()], size)
    return Shape(meaning, line.track, area, label, number, kind == "box", line.confidence)
