"""Detangle's own ground truth: the `detangle-labels` folder."""

import functools
from collections.abc import Iterator
from pathlib import Path

from detangle_core.formats.checks import check_same_size
from detangle_core.formats.entries import Entry, Size, Skipped, source_files
from detangle_core.labels.label_file import read_record
from detangle_core.labels.record import Record
from detangle_core.labels.store import LABELS_FOLDER


def read(source: Path) -> Iterator[Entry]:
    """`source` is the labels folder, the folder of photos that holds it, or one label file."""
    if (source / LABELS_FOLDER).is_dir():
        source /= LABELS_FOLDER
    for path, name in source_files(source, ".json"):
        yield Entry((name,), functools.partial(_load, path))


def _load(path: Path, size: Size, skipped: Skipped) -> Record:
    record = read_record(path)
    check_same_size(record.shape, size, path)
    return record
