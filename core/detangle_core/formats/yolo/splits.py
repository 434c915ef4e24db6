"""Setting photos of a YOLO set aside for validation.

The two sides are lists of photos, so no label file moves when the share changes.
"""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.files import read_text, write_atomically
from detangle_core.formats.common.photo_names import PhotoIndex, fold
from detangle_core.formats.common.report import Report
from detangle_core.formats.yolo.files import (
    CLASSES_SET,
    LABELS,
    PARTS_SET,
    SPLIT_LISTS,
    USUAL_NAME,
    write_description,
)
from detangle_core.words import counted


def write_split(top: Path, index: PhotoIndex, share: float | None, report: Report) -> None:
    """Divide all photos that have labels in a set, and those of the sets inside it alike."""
    if share is None:
        if (top / SPLIT_LISTS["val"]).exists():
            report.note("Left the lists of an earlier split as they are", "--split renews them")
        else:
            sentence = "The set validates on its training photos, as none are set aside"
            report.note(sentence, "--split 0.2 sets a fifth aside", len(report.written))
        return
    aside = _set_aside(_labelled_in(top, index), share)
    for folder in (top, top / PARTS_SET, top / CLASSES_SET):
        if not (folder / USUAL_NAME).exists():
            continue
        names = _labelled_in(folder, index)
        for side, file in SPLIT_LISTS.items():
            lines = [f"./images/{name}\n" for name in names if (name in aside) == (side == "val")]
            write_atomically(folder / file, "".join(lines).encode(errors="surrogateescape"))
        _name_the_lists(folder / USUAL_NAME)
    total = counted(len(_labelled_in(top, index)), "photo")
    report.remark(f"Set {len(aside):,} of {total} aside for validation")


def _labelled_in(folder: Path, index: PhotoIndex) -> list[str]:
    photos = (p for p in index.photos if (folder / LABELS / f"{index.stem(p)}.txt").is_file())
    return [index.name(photo) for photo in photos]


def _set_aside(names: Sequence[str], share: float) -> set[str]:
    """The photos for validation, chosen by name alone so that they stay when the set grows.

    Only in a set so small that a side would be empty does the nearest photo change sides.
    """
    ranked = sorted(names, key=_rank_of)
    count = sum(_rank_of(name) < share for name in names)
    return set(ranked[: min(max(count, 1), len(names) - 1)])


def _rank_of(name: str) -> float:
    """A number from 0 to 1 that is the same for a name on every system."""
    digest = hashlib.sha256(fold(name).encode(errors="surrogatepass")).digest()
    return int.from_bytes(digest[:6]) / 2**48


def _name_the_lists(path: Path) -> None:
    """Change a description's two splits, and keep its other keys and its comments."""
    import yaml

    text = read_text(path)
    comments = "".join(line for line in text.splitlines(keepends=True) if line.startswith("#"))
    try:
        content = yaml.safe_load(text)
    except yaml.YAMLError as error:
        raise DetangleError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from error
    write_description(path, content | SPLIT_LISTS, comments)
