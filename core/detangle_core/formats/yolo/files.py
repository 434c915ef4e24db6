"""A YOLO set's text files, each with its photo and with the description that names its classes."""

import contextlib
import functools
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import list_files, read_text, write_atomically
from detangle_core.formats.common.checks import check_count, reading, whole
from detangle_core.formats.common.class_maps import file_named
from detangle_core.formats.common.entries import OtherFormat, Unreadable, named_after, read_each
from detangle_core.formats.common.meanings import Meaning
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.report import Report, map_option
from detangle_core.formats.yolo.lines import Layout, Line, LineReader

LABELS, USUAL_NAME = "labels", "data.yaml"
PARTS_SET, CLASSES_SET = "body-parts", "own-classes"  # sets of their own, inside the people's
SPLIT_LISTS = {"train": "train.txt", "val": "val.txt"}
NAME_LISTS = ("classes.txt", "obj.names")
DESCRIPTION_SUFFIXES = (".yaml", ".yml")
MOST_CHARACTERS = 300_000  # ten times the description of LVIS, with its 1,203 classes

_KEYS = re.compile(r"""(?:^|[\r\n{,])\s{0,8}["']?(?:names|nc|kpt_shape)["']?\s{0,8}:""")
_LEVELS_UP = 2  # from labels/train to the set's own folder
_DEEPEST = 100

_LINE = re.compile(r"\s*\d+([.,]0*)?[ \t,;]+[-+.\d]")
_SAMPLED_FILES, _SAMPLED_LINES = 100, 50


class Description(NamedTuple):
    """A set's classes. In YOLO pose, `joints` is the number of joints and of values for each.

    `root` is the set's folder, and `folders` are those of its labels that exist. `mirror` is its
    `flip_idx`, the place of each joint's partner on the other side.
    """

    file: Path
    names: dict[int, str]
    root: Path
    folders: tuple[Path, ...] = ()
    joints: tuple[int, int] | None = None
    joint_names: tuple[str, ...] = ()
    mirror: tuple[int, ...] = ()


def read_description(path: Path) -> Description:
    if path.suffix.lower() not in DESCRIPTION_SUFFIXES:
        names = dict(enumerate(map(str.strip, read_text(path).strip().splitlines())))
        return Description(path, names, path.parent)
    content = _parsed(path, read_text(path))
    if not isinstance(content, dict) or not content.keys() & {"names", "nc", "kpt_shape"}:
        raise DetangleError(f"{path}: has neither a list of class names nor their number, nc")
    with reading(path):
        names, joints = _names(content.get("names") or []), None
        if shape := content.get("kpt_shape"):
            if not isinstance(shape, list) or len(shape) != 2 or whole(shape[1]) not in (2, 3):
                raise ValueError("kpt_shape is not the number of joints, and then 2 or 3")
            joints = whole(shape[0]), whole(shape[1])
        listed = content.get("kpt_names") or []
        listed = next(iter(listed.values())) if isinstance(listed, dict) else listed
        root = _root(path, content.get("path"))
        splits = [content.get(split) for split in ("train", "val", "test")]
        places = [p for split in splits for p in (split if isinstance(split, list) else [split])]
        folders = [_labels_of(root, place) for place in places if place and isinstance(place, str)]
        found = tuple(dict.fromkeys(filter(None, folders)))
        flips = content.get("flip_idx")
        mirror = tuple(map(whole, flips)) if isinstance(flips, list) else ()
        return Description(path, names, root, found, joints, tuple(_names(listed).values()), mirror)


def new_description(
    path: Path, names: Iterable[str], comments: str = "", keys: Mapping[str, object] = {}
) -> None:
    content = {"train": "images", "val": "images", "names": dict(enumerate(names)), **keys}
    write_description(path, content, f"# The photos belong in images/, beside labels/.\n{comments}")


def write_description(path: Path, content: dict[str, Any], comments: str) -> None:
    import yaml

    # Unless it is escaped, a character that YAML takes for a line break is read as a space.
    is_plain = not re.search(r"\\(x85|u202[89])", ascii(content))
    text = yaml.safe_dump(content, allow_unicode=is_plain, sort_keys=False, width=math.inf)
    write_atomically(path, (comments + text).encode())


def description_for(folder: Path, top: Path) -> Description | None:
    """The description nearest to a folder of labels, which lies in the source `top`."""
    levels = max(len(folder.parts) - len(top.parts), 0) + _LEVELS_UP
    for place in (folder, *folder.parents[:levels]):
        found = descriptions_in(place)
        names = file_named(place, NAME_LISTS)
        if found:
            chosen = _chosen(found, folder)
            # A description may give only the number of classes, and leave their names to a list.
            return chosen if chosen.names or chosen.joints or not names else read_description(names)
        if names:
            return read_description(names)
    return None


def descriptions_in(folder: Path) -> list[Description]:
    files = sorted(
        path for path in folder.glob("[!.]*") if path.suffix.lower() in DESCRIPTION_SUFFIXES
    )
    has_usual = any(path.name.lower() == USUAL_NAME for path in files)
    found = []
    for path in files:
        is_usual = path.name.lower() == USUAL_NAME
        try:
            if is_usual or (path.is_file() and _KEYS.search(read_text(path))):
                found.append(read_description(path))
        except DetangleError:
            if is_usual or not has_usual:  # beside the usual one, a damaged left-over does no harm
                raise
    return found


class TextFolder:
    """The files of one folder, which one run of one tool has written."""

    def __init__(self, folder: Path, description: Description | None, only_polygons: bool) -> None:
        self.description, self._folder = description, folder
        self.reader = LineReader(description.joints if description else None, only_polygons)

    @functools.cached_property
    def votes(self) -> Counter[Layout]:
        files, lines = list_files(self._folder, [".txt"]), []
        for file in files[:: max(len(files) // _SAMPLED_FILES, 1)]:
            with contextlib.suppress(DetangleError):  # reported when its turn comes
                lines += read_text(file).splitlines()[:_SAMPLED_LINES]
        return self.reader.votes(lines)

    def classify(self, line: Line, report: Report) -> tuple[str, Meaning, int | None]:
        """A line's class name, its meaning, and the number in that name."""
        names = self.description.names if self.description else {}
        usual = Meaning.PERSON if not names and line.label == 0 else None
        label = names.get(line.label, str(line.label))
        return label, *report.classify(label, str(line.label), usual=usual)


@dataclass(frozen=True)
class TextFile:
    path: Path
    name: PhotoName
    folder: TextFolder

    def lines(self, report: Report) -> Iterator[tuple[str, Line]]:
        """Each sound line, with where it stands. The others are counted."""
        description, reader = self.folder.description, self.folder.reader
        if description and description.names:
            report.remark(f"Took the names of the classes from {description.file}")
        elif report.mapping.get("0") is None:
            option = f"{map_option(0, Meaning.SKIP)} {map_option(1)} and the like say otherwise"
            report.note("Took class 0 as people, since no file names the classes", option)
        numbered = enumerate(read_text(self.path).splitlines(), 1)
        texts = {number: text for number, text in numbered if text.strip(" \t,;")}
        check_count(len(texts), self.path, "lines")
        votes = reader.votes(texts.values())
        for number, text in texts.items():
            where, line = f"{self.path}: line {number}", None
            with report.shape(where):
                line = reader.read(text, votes, self.folder.votes)
            if line:
                yield where, line


def text_files(source: Path, *, only_polygons: bool = False) -> Iterator[TextFile | Unreadable]:
    """The text files of a source, which is a file, a folder, or the set's description."""
    given = given_description(source)
    top = (source if source.is_dir() else source.parent).resolve()

    @functools.cache
    def folder_at(folder: Path) -> TextFolder | DetangleError:
        try:
            return TextFolder(folder, given or description_for(folder, top), only_polygons)
        except DetangleError as error:  # kept, so that a bad description is read only once
            return error

    def read_file(path: Path, stem: str) -> Iterator[TextFile]:
        is_split = path.name in SPLIT_LISTS.values() and path.with_name(LABELS).is_dir()
        if is_split or path.name.casefold() in NAME_LISTS:
            return
        lines = read_text(path).strip().splitlines()
        if lines and not any(map(_LINE.match, lines)):
            raise OtherFormat(f"{path}: not YOLO text: no line has a class number and coordinates")
        if isinstance(folder := folder_at(path.parent.resolve()), DetangleError):
            raise folder.with_traceback(None)
        yield TextFile(path, _photo_name(path, stem), folder)

    for place in _places(given) if given else [source]:
        try:
            yield from read_each(place, ".txt", read_file)
        except OtherFormat as error:  # a split may be empty
            yield Unreadable(place, error)


def given_description(source: Path) -> Description | None:
    """The description that `source` is, or that it holds while the labels lie elsewhere."""
    if not source.is_dir():
        return read_description(source) if source.suffix.lower() in DESCRIPTION_SUFFIXES else None
    if list_files(source, [".txt"]):
        return None
    found = descriptions_in(source)
    return found[0] if len(found) == 1 else None


def _chosen(found: list[Description], folder: Path) -> Description:
    """The description whose splits hold the labels, or else the one with the usual name."""
    found = [d for d in found if any(map(folder.is_relative_to, d.folders))] or found
    found = [d for d in found if d.file.name.lower() == USUAL_NAME] or found
    first = found[0]
    for other in found[1:]:
        if (other.names, other.joints) != (first.names, first.joints):
            raise DetangleError(
                f"{first.file} and {other.file} name different classes for the labels in {folder}. "
                "Give the one that applies as the source, in the folder's place"
            )
    return first


@functools.lru_cache(maxsize=8)  # each folder of a set asks for it
def _parsed(path: Path, text: str) -> Any:
    import yaml

    if len(text) > MOST_CHARACTERS:
        raise DetangleError(
            f"{path}: {len(text):,} characters are beyond the limit of {MOST_CHARACTERS:,}"
        )
    depth = 0
    for bracket in re.findall(r"[][{}]", text):  # the parser's time grows with the square of this
        depth = max(depth + (1 if bracket in "[{" else -1), 0)
        if depth > _DEEPEST:
            raise DetangleError(f"{path}: not valid YAML: its brackets are never closed")
    try:
        # This loader builds only text, lists and maps, so a class called "no" stays so.
        return yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise DetangleError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from error


def _names(listed: Any) -> dict[int, str]:
    if listed in ("null", "~"):
        return {}
    if not isinstance(listed, list | dict):
        raise ValueError("the names are not a list")
    pairs = list(enumerate(listed) if isinstance(listed, list) else listed.items())
    if not all(isinstance(name, str) for _, name in pairs):
        raise ValueError("a name is not text")
    return {whole(number): name for number, name in pairs}


def _root(file: Path, stated: Any) -> Path:
    """The folder that `path` means, from where Ultralytics may have run or a `datasets` there.

    A path from another machine leads nowhere, and the set then lies around its description.
    """
    here = file.parent.resolve()
    if not stated or not isinstance(stated, str):
        return here
    starts = (here, here.parent, here / "datasets", here.parent / "datasets", Path.cwd())
    places = (start / stated.replace("\\", "/") for start in starts)
    return next((p.resolve() for p in places if os.path.isdir(p)), here)  # noqa: PTH112 - never raises


def _labels_of(root: Path, images: str) -> Path | None:
    """The labels of a folder of photos. Roboflow writes `../train/images` for `train/images`."""
    images = images.replace("\\", "/")
    for place in (images, images.removeprefix("../")):
        before, found, after = f"{(root / place).as_posix()}/".rpartition("/images/")
        folder = Path(f"{before}/{LABELS}/{after}") if found else root / place
        if os.path.isdir(folder):  # noqa: PTH112 - never raises
            return folder.resolve()
    return None


def _places(description: Description) -> list[Path]:
    """The folders of its splits, none twice, or else the set's whole folder."""
    folders, root = description.folders, description.root
    if root == description.file.parent.resolve() and all(f.is_relative_to(root) for f in folders):
        return [root]
    return [f for f in folders if not set(f.parents) & set(folders)] or [root]


def _photo_name(path: Path, stem: str) -> PhotoName:
    """The name of a file's photo, which lies in `images` where the file lies in `labels`."""
    folders = path.absolute().parents
    labels = next((f for f in folders[: stem.count("/") + 2] if f.name == LABELS), None)
    if labels is None:
        return named_after(path, stem)
    name = path.absolute().relative_to(labels).with_suffix("").as_posix()
    return PhotoName(
        name, "" if "/" in name else labels.parent.name, labels.parent / "images" / name
    )
