"""Where the photos of a source probably are, judged by the usual layouts of sets."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.formats.common.entries import PHOTO_FOLDERS
from detangle_core.formats.yolo.files import given_description
from detangle_core.photos import PHOTO_SUFFIXES, list_photos


def photo_folder_for(source: Path, *, among_masks: bool = False) -> Path | None:
    """`among_masks` says that the source's own PNGs are no sign of photos."""
    source = source.absolute()
    with contextlib.suppress(DetangleError, OSError):
        if description := given_description(source):
            source = description.root
        for folder in _candidates(source):
            photos = list_photos(folder)
            if any(not (among_masks and _is_png_in(photo, source, folder)) for photo in photos):
                return folder
    return None


def _candidates(source: Path) -> Iterator[Path]:
    """`instances_val2017.json` goes with `val2017/`, and `labels/val/` with `images/val/`."""
    split = source.name if source.is_dir() else source.stem.rpartition("_")[2]
    if source.is_dir():
        yield from _photo_folders(source)
        yield source
    for parent in source.parents[:2]:
        if source.is_file() and split and (parent / split).is_dir():
            yield parent / split
        for folder in _photo_folders(parent):
            yield folder / split if split and (folder / split).is_dir() else folder
        if source.is_file() and parent == source.parent and _has_own_photos(parent):
            yield parent


def _photo_folders(parent: Path) -> list[Path]:
    return sorted(path for path in parent.glob("*/") if path.name.casefold() in PHOTO_FOLDERS)


def _has_own_photos(folder: Path) -> bool:
    """Without going into its subfolders, since a lone file may lie in a home folder."""
    return any(path.suffix.lower() in PHOTO_SUFFIXES for path in folder.iterdir())


def _is_png_in(photo: Path, source: Path, folder: Path) -> bool:
    return folder in (source, source.parent) and photo.suffix.lower() == ".png"
