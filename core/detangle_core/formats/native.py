"""Detangle's own ground truth: the `detangle-labels` folder."""

import functools
import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import move_aside
from detangle_core.formats.common.account import Account
from detangle_core.formats.common.class_maps import set_in
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    OtherFormat,
    ReadContext,
    Size,
    read_each,
)
from detangle_core.formats.common.matching import PhotoName
from detangle_core.formats.common.own_classes import as_shown, attributes_of, in_set
from detangle_core.formats.common.recognition import recognise
from detangle_core.labels import rle
from detangle_core.labels.class_file import FILE_NAME
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.comments import joined
from detangle_core.labels.record import Record, Status
from detangle_core.photos import PHOTO_SUFFIXES
from detangle_core.storage.label_file import read_record, read_summary, write_record
from detangle_core.storage.store import LABELS_FOLDER, LabelStore


def read(source: Path, context: ReadContext) -> Entries:
    """`source` is the labels folder, the folder of photos that holds it, or one label file."""
    if (source / LABELS_FOLDER).is_dir():
        source /= LABELS_FOLDER
    folders = source.absolute().parents if source.is_file() else [source]
    labels = next((each for each in folders if each.name == LABELS_FOLDER), folders[0])
    return read_each(source, ".json", functools.partial(_read_file, set_in(labels)))


def adopted(store: LabelStore, record: Record) -> Record:
    """Labels from elsewhere in the folder's classes and attributes, to which theirs are added."""
    if not (record.labelling.class_set or record.attributes):
        return record
    class_set = store.change_classes(lambda own: in_set(record, own).labelling.class_set)
    return in_set(record, class_set)


def save_truth(
    store: LabelStore,
    photo: Path,
    old: Record | None,
    record: Record,
    *,
    overwrite: bool,
    done: bool,
) -> None:
    """Make `record` the photo's ground truth, marked as done if asked.

    Its `old` labels, if they differ, are replaced only with `overwrite`, and leave a backup.
    """

    def change(now: Record | None) -> Record:
        before, new = now or old, record
        if check_replacing(store, photo, before, record, overwrite=overwrite):
            assert before is not None
            back_up(store, photo, before)
        elif before is not None and before.status is not Status.UNLABELLED:
            new = replace(before, photo_hash=record.photo_hash, comments=record.comments)
        new = adopted(store, new) if new is record else new
        return with_words_of(before, marked_done(new) if done else new)

    store.change(photo, change)


def marked_done(record: Record) -> Record:
    return record if record.status.is_done else replace(record, status=Status.DONE)


def with_words_of(old: Record | None, new: Record) -> Record:
    """Comments outlast the labels that they are about, and so do notes if none are brought."""
    if old is None:
        return new
    return replace(new, notes=new.notes or old.notes, comments=joined(old.comments, new.comments))


def check_replacing(
    store: LabelStore, photo: Path, old: Record | None, new: Record, *, overwrite: bool
) -> bool:
    """Whether `new` would replace other labels. Raises if it may not."""
    if old is None or old.status is Status.UNLABELLED or _says_no_more(store, old, new):
        return False
    if old.labelling.people.any() and not new.labelling.people.any():
        raise DetangleError(
            f"{store.path_for(photo)}: holds people and the source has nobody, so it stays as it is"
        )
    if not overwrite:
        raise DetangleError(
            f"{store.path_for(photo)}: holds other labels; --overwrite replaces them"
        )
    return True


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


def class_masks(record: Record) -> dict[str, object]:
    """Each class's pixels by its name, however the classes are numbered."""
    classes, names = record.labelling.classes, record.labelling.class_set.names
    masks = () if classes is None else rle.encode_values(classes)
    return {names[number - 1]: mask for (number,), mask in masks}


def _says_no_more(store: LabelStore, old: Record, new: Record) -> bool:
    """Labels without classes or attributes do not differ from the same labels with them."""
    if pixel_hash(old) != pixel_hash(new):
        return False
    shown = as_shown(old, store.classes())
    return all(
        not facts(new) or facts(new) == facts(shown) for facts in (class_masks, attributes_of)
    )


def _read_file(class_set: ClassSet, path: Path, name: str) -> Iterator[Entry]:
    if path.name == FILE_NAME:
        return
    try:
        status, _, photo_hash, size = read_summary(path)[:4]
    except DetangleError:
        kind, names_photo = recognise(path), Path(name).suffix.lower() in PHOTO_SUFFIXES
        if kind.format != "native" if kind else not names_photo:
            raise OtherFormat(path, "not a Detangle label file") from None
        raise
    load = functools.partial(_load, path, class_set)
    yield Entry(
        path, (PhotoName(name),), load, own=True, photo_hash=photo_hash, size=size, status=status
    )


def _load(path: Path, class_set: ClassSet, size: Size, account: Account) -> Record:
    record = read_record(path)
    account.taken += len(record.labelling.person_ids())
    return as_shown(record, class_set)
