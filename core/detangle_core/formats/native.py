"""Detangle's own ground truth: the `detangle-labels` folder."""

import functools
import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import move_aside
from detangle_core.formats.common.checks import check_same_size
from detangle_core.formats.common.entries import Entry, Size, Skipped, source_files
from detangle_core.labels.record import Record, Status
from detangle_core.storage.label_file import read_record, write_record
from detangle_core.storage.store import LABELS_FOLDER, LabelStore


def read(source: Path) -> Iterator[Entry]:
    """`source` is the labels folder, the folder of photos that holds it, or one label file."""
    if (source / LABELS_FOLDER).is_dir():
        source /= LABELS_FOLDER
    for path, name in source_files(source, ".json"):
        yield Entry((name,), functools.partial(_load, path))


def save_truth(
    store: LabelStore, photo: Path, record: Record, *, overwrite: bool, done: bool = False
) -> None:
    """Make `record` the photo's ground truth, marked as done if asked.

    Other labels that the photo has are replaced only with `overwrite`, and leave a backup.
    """
    old = store.load(photo)
    if old is not None and old.status is not Status.UNLABELLED:
        if pixel_hash(old) == pixel_hash(record):
            record = old
        elif not overwrite:
            raise DetangleError(
                f"{store.path_for(photo)}: holds other labels; --overwrite replaces them"
            )
        else:
            back_up(store, photo, old)
    notes = record.notes or (old.notes if old else "")
    store.save(photo, replace(record, notes=notes, status=Status.DONE if done else record.status))


def back_up(store: LabelStore, photo: Path, record: Record) -> None:
    """Keep the labels that an import replaces, beside those that earlier ones replaced."""
    path = backup_path(store, photo)
    if path.exists():
        move_aside(path)
    write_record(path, record)


def backup_path(store: LabelStore, photo: Path) -> Path:
    return Path(f"{store.path_for(photo)}.before-import")


def pixel_hash(record: Record) -> bytes:
    digest = hashlib.sha256()
    for plane in (record.labelling.people, record.labelling.parts, record.labelling.ignore):
        digest.update(np.ascontiguousarray(plane).data)
    return digest.digest()


def _load(path: Path, size: Size, skipped: Skipped) -> Record:
    record = read_record(path)
    check_same_size(record.shape, size, path)
    return record
