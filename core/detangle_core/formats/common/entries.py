"""What readers give and writers take."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.files import list_files
from detangle_core.labels.record import Record

Size = tuple[int, int]
Skipped = Counter[str]
"""How often each kind of thing was passed over, in words that follow "Skipped"."""


class OtherFormat(DetangleError):
    """A sound file that is not of the format asked for. In a folder, it is only skipped."""


@dataclass(frozen=True)
class Entry:
    """One photo's labels in a source, not yet decoded.

    `names` are the ways in which the source names the photo, the most exact first. `load` takes
    the photo's (height, width), and refuses labels of another size before it allocates any.
    """

    names: tuple[str, ...]
    load: Callable[[Size, Skipped], Record]


@dataclass(frozen=True)
class Item:
    """One photo's labels, to be written. `name` and `stem` are those of `PhotoIndex`."""

    photo: Path
    name: str
    stem: str
    record: Record


def source_files(source: Path, suffix: str) -> list[tuple[Path, str]]:
    """The file `source`, or the files in that folder, each with its relative path less suffix."""
    if not source.is_dir():
        return [(source, source.stem)]
    files = list_files(source, [suffix])
    if not files:
        raise DetangleError(f"{source}: holds no {suffix} files")
    return [(file, file.relative_to(source).with_suffix("").as_posix()) for file in files]


def read_each(
    source: Path, suffix: str, read_file: Callable[[Path, str], Iterable[Entry]]
) -> Iterator[Entry | DetangleError]:
    """The entries of each source file. One that fails gives its error, and the rest go on."""
    for file, stem in source_files(source, suffix):
        try:
            yield from read_file(file, stem)
        except DetangleError as error:
            yield error
