"""Finding a YOLO set's text files, each with its photo and its description."""

import contextlib
import functools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.files import list_files, read_text
from detangle_core.formats.common.account import Account, map_option
from detangle_core.formats.common.checks import check_count
from detangle_core.formats.common.classes import Meaning
from detangle_core.formats.common.entries import OtherFormat, Unreadable, named_after, read_each
from detangle_core.formats.common.matching import PhotoName
from detangle_core.formats.yolo.description import (
    LABELS,
    NAME_LISTS,
    SUFFIXES,
    Description,
    description_for,
    descriptions_in,
    read_description,
)
from detangle_core.formats.yolo.lines import Layout, Line, LineReader

_LINE = re.compile(r"\s*\d+([.,]0*)?[ \t,;]+[-+.\d]")
_SAMPLED_FILES, _SAMPLED_LINES = 100, 50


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

    def classify(self, line: Line, account: Account) -> tuple[str, Meaning, int | None]:
        """A line's class name, its meaning, and the number in that name."""
        names = self.description.names if self.description else {}
        usual = Meaning.PERSON if not names and line.label == 0 else None
        label = names.get(line.label, str(line.label))
        return label, *account.classify(label, str(line.label), usual=usual)


@dataclass(frozen=True)
class TextFile:
    path: Path
    name: PhotoName
    folder: TextFolder

    def lines(self, account: Account) -> Iterator[tuple[str, Line]]:
        """Each sound line, with where it stands. The others are counted."""
        description, reader = self.folder.description, self.folder.reader
        if description and description.names:
            account.remark(f"Took the names of the classes from {description.file}")
        elif account.mapping.get("0") is None:
            option = f"{map_option(0, Meaning.SKIP)} {map_option(1)} and the like say otherwise"
            account.note("Took class 0 as people, since no file names the classes", option)
        numbered = enumerate(read_text(self.path).splitlines(), 1)
        texts = {number: text for number, text in numbered if text.strip(" \t,;")}
        check_count(len(texts), self.path, "lines")
        votes = reader.votes(texts.values())
        for number, text in texts.items():
            where, line = f"{self.path}: line {number}", None
            with account.shape(where):
                line = reader.read(text, votes, self.folder.votes)
            if line:
                yield where, line


def text_files(source: Path, *, only_polygons: bool = False) -> Iterator[TextFile | Unreadable]:
    """`source` is a file, a folder, or the set's description."""
    given = given_description(source)
    top = (source if source.is_dir() else source.parent).resolve()

    @functools.cache
    def folder_at(folder: Path) -> TextFolder | DetangleError:
        try:
            return TextFolder(folder, given or description_for(folder, top), only_polygons)
        except DetangleError as error:  # kept, so that a bad description is read only once
            return error

    def read_file(path: Path, stem: str) -> Iterator[TextFile]:
        if path.name.casefold() in NAME_LISTS:
            return
        lines = read_text(path).strip().splitlines()
        if lines and not any(map(_LINE.match, lines)):
            raise OtherFormat(path, "not YOLO text: no line has a class number and coordinates")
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
        return read_description(source) if source.suffix.lower() in SUFFIXES else None
    if list_files(source, [".txt"]):
        return None
    found = descriptions_in(source)
    return found[0] if len(found) == 1 else None


def _places(description: Description) -> list[Path]:
    """The folders of its splits, none twice, or else the set's whole folder."""
    folders, root = description.folders, description.root
    if root == description.file.parent.resolve() and all(f.is_relative_to(root) for f in folders):
        return [root]
    return [f for f in folders if not set(f.parents) & set(folders)] or [root]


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
