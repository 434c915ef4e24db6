"""YOLO segmentation: a text file per photo, with a class and a polygon on each line."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import read_text, write_atomically
from detangle_core.formats.common import coco_masks, drawing, shapes
from detangle_core.formats.common.account import Account, Unusable, map_option
from detangle_core.formats.common.checks import coordinate, reading, whole
from detangle_core.formats.common.classes import PART_MEANINGS, Meaning
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    Item,
    OtherFormat,
    Size,
    named_after,
    read_each,
)
from detangle_core.formats.common.matching import PhotoName
from detangle_core.formats.common.outlines import joined, outlines
from detangle_core.formats.common.shapes import Shape
from detangle_core.labels.box import Area
from detangle_core.labels.record import Record

LABELS, DESCRIPTION = "labels", "data.yaml"

_CLASSES = (Meaning.PERSON, *PART_MEANINGS.values())
_NAME_LISTS = ("classes.txt", "obj.names")
_LINE = re.compile(r"\s*\d+(\.0*)?[ \t]+[-+.\d]")
_NAMES = re.compile(r"""(?:^|[\r\n])["']?names\W*:""")
_POSE_VALUES = 4 + 17 * 3  # a box, and the x, y and visibility of COCO's joints
_LEVELS_UP = 2  # from labels/train to the set's own folder

Names = dict[int, str] | None


def read(source: Path, account: Account) -> Entries:
    """`source` may also be the set's `data.yaml`."""
    if source.suffix.lower() in (".yaml", ".yml") and source.is_file():
        described = _names_in_yaml(source)
        source = source.parent
    else:
        described = None
    top = (source if source.is_dir() else source.parent).resolve()
    names_for = functools.cache(functools.partial(_names_for, top))

    def read_file(path: Path, stem: str) -> Iterator[Entry]:
        if path.name in _NAME_LISTS:
            return
        lines = read_text(path).strip().splitlines()
        if lines and not any(map(_LINE.match, lines)):
            raise OtherFormat(path, "not YOLO text: no line has a class number and coordinates")
        names = described or names_for(path.parent.resolve())
        yield Entry(path, (_photo_name(path, stem),), functools.partial(_load, path, names))

    return read_each(source, ".txt", read_file)


def write_one(item: Item, folder: Path) -> None:
    _describe(folder / DESCRIPTION)
    height, width = item.record.shape
    lines = []
    for shape in shapes.shapes_of(item.record.labelling):
        if shape.meaning in _CLASSES:
            shares = " ".join(f"{v:.7f}" for v in (_polygon(shape.area) / (width, height)).ravel())
            lines.append(f"{_CLASSES.index(shape.meaning)} {shares}\n")
    write_atomically(folder / LABELS / f"{item.stem}.txt", "".join(lines).encode())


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
        head = "# The photos belong in images/, beside labels/.\ntrain: images\nval: images\n"
        write_atomically(path, f"{head}names:\n{listed}".encode())
    elif _names_in_yaml(path) != names:
        raise DetangleError(f"{path}: describes a set with other classes; choose another folder")


def _photo_name(path: Path, stem: str) -> PhotoName:
    """A photo lies where its file does, with `images` in the place of `labels`."""
    folders = path.absolute().parents
    labels = next((f for f in folders[: stem.count("/") + 2] if f.name == LABELS), None)
    if labels is None:
        return named_after(path, stem)
    name = path.absolute().relative_to(labels).with_suffix("").as_posix()
    return PhotoName(
        name, "" if "/" in name else labels.parent.name, labels.parent / "images" / name
    )


def _names_for(top: Path, folder: Path) -> Names:
    """The classes that the nearest description lists."""
    levels = max(len(folder.parts) - len(top.parts), 0) + _LEVELS_UP
    for place in (folder, *folder.parents[:levels]):
        described = sorted([*place.glob("*.yaml"), *place.glob("*.yml")])
        for path in sorted(described, key=lambda path: path.name != DESCRIPTION):
            if path.name == DESCRIPTION or _NAMES.search(read_text(path)):
                return _names_in_yaml(path)
        for path in (place / name for name in _NAME_LISTS):
            if path.is_file():
                return dict(enumerate(map(str.strip, read_text(path).strip().splitlines())))
    return None


def _names_in_yaml(path: Path) -> Names:
    import yaml

    try:
        content = yaml.safe_load(read_text(path))
    except (yaml.YAMLError, RecursionError) as error:
        raise DetangleError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(content, dict) or not isinstance(content.get("names"), list | dict):
        raise DetangleError(f"{path}: has no list of class names")
    with reading(path):
        if "kpt_shape" in content:
            raise DetangleError(f"{path}: describes a set for YOLO pose, which is not read")
        names = content["names"]
        pairs = list(enumerate(names) if isinstance(names, list) else names.items())
        if any(isinstance(name, list | dict) for _, name in pairs):
            raise ValueError("a class has a name that is not text")
        return {whole(number): str(name) for number, name in pairs}


def _load(path: Path, names: Names, size: Size, account: Account) -> Record:
    if names is None and account.mapping.get("0") is None:
        option = f"{map_option(0, Meaning.SKIP)} {map_option(1)} and the like say otherwise"
        account.note(f"Took class 0 as people, since no {DESCRIPTION} names the classes", option)
    found = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        with account.shape(f"{path}: line {number}"):
            if line.strip() and (shape := _shape(line.split(), names, size, account)):
                found.append(shape)
    people = [shape for shape in found if shape.meaning is Meaning.PERSON]
    numbers = shapes.numbers_in_names(people)
    if numbers is None:
        found = [shape._replace(number=None) for shape in found]
    groups = zip(numbers or range(1, len(people) + 1), people, strict=True)
    bodies = [[shape._replace(group=number)] for number, shape in groups]
    bodies += [[shape] for shape in found if shape.meaning is Meaning.BACKGROUND]
    rest = [shape for shape in found if shape.meaning not in (Meaning.PERSON, Meaning.BACKGROUND)]
    with reading(path):
        return Record(shapes.paint(shapes.largest_first(bodies) + rest, size, account))


def _shape(fields: list[str], names: Names, size: Size, account: Account) -> Shape | None:
    index, values = whole(fields[0]), [coordinate(field) for field in fields[1:]]
    usual = Meaning.PERSON if names is None and index == 0 else None
    label = (names or {}).get(index, str(index))
    meaning, number = account.classify(label, str(index), usual=usual)
    if meaning is Meaning.SKIP:
        return None
    states = set(values[6::3]) if len(values) % 3 == 1 else set()
    if states <= {0, 1, 2} and (2 in states or len(values) == _POSE_VALUES):
        raise Unusable("lines of YOLO pose, which hold joints and no mask")
    if len(values) % 2 and len(values) > 4:
        values.pop()
        account.note("Took the odd last number of lines as a confidence")
    if len(values) < 4:
        raise Unusable(drawing.TOO_FEW_POINTS)
    if max(map(abs, values)) > 2:
        raise ValueError(f"the coordinate {max(values, key=abs):g} is not a share from 0 to 1")
    points = np.reshape(values, (-1, 2)) * size[::-1]
    if is_box := len(values) == 4:
        if not shapes.takes_box(account):
            return None
        points = np.array(drawing.corners(*points[0] - points[1] / 2, *points[0] + points[1] / 2))
    return Shape(meaning, None, coco_masks.fill([points.tolist()], size), label, number, is_box)
