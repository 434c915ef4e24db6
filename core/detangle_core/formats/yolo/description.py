"""The file that names a YOLO set's classes and folders, and which one applies to given labels."""

import functools
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import read_text
from detangle_core.formats.common.checks import reading, whole
from detangle_core.formats.common.class_lists import file_named

LABELS, USUAL_NAME = "labels", "data.yaml"
NAME_LISTS = ("classes.txt", "obj.names")
SUFFIXES = (".yaml", ".yml")
MOST_CHARACTERS = 300_000  # ten times the description of LVIS, with its 1,203 classes

_KEYS = re.compile(r"""(?:^|[\r\n{,])\s{0,8}["']?(?:names|nc|kpt_shape)["']?\s{0,8}:""")
_LEVELS_UP = 2  # from labels/train to the set's own folder
_DEEPEST = 100


class Description(NamedTuple):
    """`joints` is the number of joints and of values for each, in a set for YOLO pose.

    `root` is the set's folder, and `folders` are those of its labels that exist.
    """

    file: Path
    names: dict[int, str]
    root: Path
    folders: tuple[Path, ...] = ()
    joints: tuple[int, int] | None = None
    joint_names: tuple[str, ...] = ()


def read_description(path: Path) -> Description:
    if path.suffix.lower() not in SUFFIXES:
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
        return Description(path, names, root, found, joints, tuple(_names(listed).values()))


def description_for(folder: Path, top: Path) -> Description | None:
    """The nearest one to a folder of labels, which lies in the source `top`."""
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
    files = sorted(path for path in folder.glob("[!.]*") if path.suffix.lower() in SUFFIXES)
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


def _chosen(found: list[Description], folder: Path) -> Description:
    """One whose splits hold the labels goes before one with the usual name."""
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
    """Ultralytics starts `path` from where it runs, or from a `datasets` folder near that.

    A path from another machine leads nowhere, and the set then lies around its description.
    """
    here = file.parent.resolve()
    if not stated or not isinstance(stated, str):
        return here
    starts = (here, here.parent, here / "datasets", here.parent / "datasets", Path.cwd())
    places = (start / stated.replace("\\", "/") for start in starts)
    return next((p.resolve() for p in places if os.path.isdir(p)), here)  # noqa: PTH112 - never raises


def _labels_of(root: Path, images: str) -> Path | None:
    """Roboflow writes `../train/images` for a folder that lies beside the description."""
    images = images.replace("\\", "/")
    for place in (images, images.removeprefix("../")):
        before, found, after = f"{(root / place).as_posix()}/".rpartition("/images/")
        folder = Path(f"{before}/{LABELS}/{after}") if found else root / place
        if os.path.isdir(folder):  # noqa: PTH112 - never raises
            return folder.resolve()
    return None
