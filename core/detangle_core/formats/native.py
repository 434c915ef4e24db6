"""Detangle's own ground truth: the `detangle-labels` folder."""

import functools
from collections.abc import Iterator
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.formats.common.class_maps import set_in
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    OtherFormat,
    ReadContext,
    Size,
    Unreadable,
    read_each,
)
from detangle_core.formats.common.own_classes import as_shown
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.recognition import recognise
from detangle_core.formats.common.report import Report
from detangle_core.labels.class_file import FILE_NAME
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.record import Record
from detangle_core.photos import PHOTO_SUFFIXES
from detangle_core.storage.label_file import read_record, read_summary
from detangle_core.storage.store import LABELS_FOLDER, LabelStore, unsaved_words


def read(source: Path, context: ReadContext) -> Entries:
    """Read the labels folder, the folder of photos that holds it, or one label file."""
    if (source / LABELS_FOLDER).is_dir():
        source /= LABELS_FOLDER
    folders = source.absolute().parents if source.is_file() else [source]
    labels = next((each for each in folders if each.name == LABELS_FOLDER), folders[0])
    root = labels.absolute().parent if labels.name == LABELS_FOLDER else context.photos.root
    store, outdated = LabelStore(root, labels.absolute()), set()
    for photo, filed in store.unsaved():
        if store.path_for(photo).is_relative_to(source.absolute()):
            outdated.add(filed.path)
            yield Unreadable(source, DetangleError(unsaved_words(store.relative(photo))))
    for entry in read_each(source, ".json", functools.partial(_read_file, set_in(labels))):
        if not (isinstance(entry, Entry) and entry.file.absolute() in outdated):
            yield entry


def _read_file(class_set: ClassSet, path: Path, name: str) -> Iterator[Entry]:
    if path.name == FILE_NAME:
        return
    try:
        status, _, photo_hash, size = read_summary(path)[:4]
    except DetangleError:
        kind, names_photo = recognise(path), Path(name).suffix.lower() in PHOTO_SUFFIXES
        if kind.format != "native" if kind else not names_photo:
            raise OtherFormat(f"{path}: not a Detangle label file") from None
        raise
    load = functools.partial(_load, path, class_set)
    yield Entry(
        path, (PhotoName(name),), load, own=True, photo_hash=photo_hash, size=size, status=status
    )


def _load(path: Path, class_set: ClassSet, size: Size, report: Report) -> Record:
    record = read_record(path)
    report.taken += len(record.labelling.person_ids())
    return as_shown(record, class_set)
