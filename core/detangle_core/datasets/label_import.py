"""Importing a source into a folder's own labels, taking that back, and previewing it."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeGuard

import numpy as np

from detangle_core.datasets.joint_export import with_joints
from detangle_core.datasets.joint_loading import load_poses
from detangle_core.datasets.sources import (
    Loader,
    NothingTaken,
    ReadChoices,
    find_labels,
    load_items,
    noting_rotations,
)
from detangle_core.datasets.table import NATIVE
from detangle_core.errors import DetangleError
from detangle_core.files import move_aside
from detangle_core.formats.common.own_classes import as_shown, attributes_of, in_set
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.common.report import TURNED_ON_READING, Report, first_few
from detangle_core.labels import rle
from detangle_core.labels.pictures import draw_labels
from detangle_core.labels.poses import Joint
from detangle_core.labels.record import Record, Status, joined
from detangle_core.photos import load_thumbnail
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.label_file import read_record, write_record
from detangle_core.storage.store import LabelStore

Change = Callable[[Record | None], Record]
"""From a photo's ground truth, if it has any, to what takes its place."""

ChangeOpenPhoto = Callable[[Path, Change, str], bool]
"""Makes a named change to a photo that is open for editing. False if the photo is not open."""

MOST_PHOTOS, PICTURES = 40, 3
_EDGE = 360
_NAMED = 8
_ROUNDING = 0.51  # pixels by which another tool may move a joint


class Import:
    """An import into a folder's labels. Creating one matches the photos, and writes nothing.

    `conflicts` are the photos that already have labels. The photo that is open must be changed
    through its document and not its file, which is what `change_open` is for.
    """

    def __init__(
        self,
        source: Path,
        choices: ReadChoices,
        store: LabelStore,
        photos: Sequence[Path],
        change_open: ChangeOpenPhoto = lambda photo, change, name: False,
        progress: Progress = no_progress,
    ) -> None:
        self.report = choices.new_report()
        self._store, self._change_open = store, change_open
        self._index = PhotoIndex(store.root, photos)
        self.found, self._is_foreign = _loaders(source, self._index, choices, self.report, progress)
        label_name = store.changes(photos, progress).label_name
        self.conflicts = {
            photo
            for photo in self.found
            if (name := label_name(photo)) and store.status(name) is not Status.UNLABELLED
        }
        self._imported: dict[Path, _Undo] = {}

    def skip_conflicts(self) -> None:
        """Leave out the photos that already have labels."""
        self.report.skip("photos that already had labels", count=len(self.conflicts))
        self.found = {p: load for p, load in self.found.items() if p not in self.conflicts}

    def apply(
        self,
        *,
        overwrite: bool,
        done: bool = False,
        with_names: bool = True,
        dry_run: bool = False,
        progress: Progress = no_progress,
    ) -> None:
        """Make the source's labels the ground truth, marked as `done` if that is asked for.

        A photo that has the same labels already keeps its status, pins and notes, and gains the
        source's joints if it has no confirmed ones. Other labels are replaced only with
        `overwrite`, and leave a backup. A `dry_run` reports and writes nothing.
        """
        items = load_items(self.found, self._index, self.report, progress, with_names=with_names)
        if self._is_foreign:
            items = noting_rotations(items, self.report, TURNED_ON_READING)
        for item in items:
            photo, new = item.photo, replace(item.record, confidences={})
            with self.report.noting_errors():
                if not dry_run:
                    merge = partial(self._merged, photo, new, overwrite, done)
                    self._change(photo, merge, "Import")
                else:
                    old = self._store.load(photo)
                    if _is_labelled(old) and not self._adds_nothing(old, new):
                        self._check_replacing(photo, old, new, overwrite)
                self.report.written.append(photo)

    def undo(self, progress: Progress = no_progress) -> Report:
        """Put back what was there, except where the labels were edited after the import."""
        report = Report()
        photos = [photo for photo in self.report.written if photo in self._imported]
        for number, photo in enumerate(photos):
            progress(photo.name, number / len(photos))
            with report.noting_errors():
                self._change(photo, partial(self._before_import, photo), "Undo import")
                report.written.append(photo)
            del self._imported[photo]
        return report

    def _change(self, photo: Path, change: Change, name: str) -> None:
        if not self._change_open(photo, change, name):
            self._store.change(photo, change)

    def _merged(
        self, photo: Path, new: Record, overwrite: bool, done: bool, old: Record | None
    ) -> Record:
        """What takes the place of `old`. Comments outlast it, and so do notes if `new` has none."""
        restore: Callable[[Record], Record]
        if _is_labelled(old) and self._adds_nothing(old, new):
            adds_joints = new.has_confirmed_joints and not old.has_confirmed_joints
            poses = {**old.poses, **new.poses} if adds_joints else old.poses
            new = replace(old, photo_hash=new.photo_hash, comments=new.comments, poses=poses)
            fields = ("status", "comments", "photo_hash", "poses")
            restore = partial(replace, **{name: getattr(old, name) for name in fields})
        elif old is not None and (_is_labelled(old) or old.notes or old.comments):
            if _is_labelled(old):
                self._check_replacing(photo, old, new, overwrite)
            _back_up(self._store, photo, old)
            new, restore = self._in_folder_classes(new), partial(self._backup, photo)
        else:
            new, restore = self._in_folder_classes(new), _emptied
        if old is not None:
            comments = joined(old.comments, new.comments)
            new = replace(new, notes=new.notes or old.notes, comments=comments)
        if done and not new.status.is_done:
            new = replace(new, status=Status.DONE)
        self._imported[photo] = _Undo(_work_in(new), restore)
        return new

    def _adds_nothing(self, old: Record, new: Record) -> bool:
        """Whether `new` has the pixels of `old`, and no other classes, attributes or joints."""
        if _pixel_hash(old) != _pixel_hash(new) or _has_other_joints(old, new):
            return False
        shown = as_shown(old, self._store.classes())
        return all(
            not facts(new) or facts(new) == facts(shown) for facts in (_class_masks, attributes_of)
        )

    def _check_replacing(self, photo: Path, old: Record, new: Record, overwrite: bool) -> None:
        path = self._store.path_for(photo)
        if photo not in self.conflicts:
            raise DetangleError(f"{photo}: was labelled during the import, and stays as it is")
        if old.labelling.people.any() and not new.labelling.people.any():
            raise DetangleError(
                f"{path}: holds people and the source has nobody, so it stays as it is"
            )
        if not overwrite:
            raise DetangleError(f"{path}: holds other labels; --overwrite replaces them")

    def _in_folder_classes(self, record: Record) -> Record:
        """The record in the folder's classes and attributes, to which its own are added."""
        if not (record.labelling.class_set or record.attributes):
            return record
        class_set = self._store.change_classes(lambda own: in_set(record, own).labelling.class_set)
        return in_set(record, class_set)

    def _backup(self, photo: Path, now: Record) -> Record:
        return read_record(backup_path(self._store, photo))

    def _before_import(self, photo: Path, now: Record | None) -> Record:
        work, restore = self._imported[photo]
        if now is None or _work_in(now) != work:
            raise DetangleError(f"{photo}: was edited after the import, and stays as it is")
        return restore(now)


def _loaders(
    source: Path, index: PhotoIndex, choices: ReadChoices, report: Report, progress: Progress
) -> tuple[dict[Path, Loader], bool]:
    """A loader of each photo's masks with their joints, and whether the format is another's.

    Joints that cannot be read are no reason to refuse the masks.
    """
    report.takes_joints, of_joints = True, choices.new_report()
    found = find_labels(source, index, choices, report, progress)
    posed = load_poses(found, choices.joint_order, of_joints, progress)
    for error in of_joints.errors + of_joints.damage:
        report.remark(f"Left out joints: {error}")
    report.cautions |= of_joints.cautions
    both = with_joints(found.loaders, posed, report, need_masks=True)

    def load(photo: Path) -> Record | None:
        record = both[photo]()
        if record and photo in posed and not (record.labelling.people.any() or choices.keep_empty):
            raise NothingTaken("photos with joints but no masks", record.shape)
        return record

    return {photo: partial(load, photo) for photo in found.loaders}, found.form is not NATIVE


def backup_path(store: LabelStore, photo: Path) -> Path:
    """Where the labels lie that the last import replaced."""
    return Path(f"{store.path_for(photo)}.before-import")


class Picture(NamedTuple):
    name: str
    people: int
    pixels: np.ndarray


@dataclass(frozen=True)
class SourcePreview:
    """Of the `matched` photos, `read` were decoded. `report.written` are those that gave labels."""

    report: Report
    matched: int
    read: int
    pictures: Sequence[Picture]


def preview(
    source: Path, index: PhotoIndex, choices: ReadChoices, progress: Progress = no_progress
) -> SourcePreview:
    """What an import would give, judged by a few of its photos. Nothing is written."""
    report = choices.new_report()
    loaders, _ = _loaders(source, index, choices, report, progress)
    photos = list(loaders)[:: max(len(loaders) // MOST_PHOTOS, 1)][:MOST_PHOTOS]
    pictures: list[Picture] = []
    kept: dict[str, None] = {}
    for item in load_items({p: loaders[p] for p in photos}, index, report, progress):
        report.written.append(item.photo)
        labelling = item.record.labelling
        class_set = labelling.class_set
        kept |= dict.fromkeys(each.name for each in class_set.classes + class_set.attributes)
        if len(pictures) < PICTURES:
            with report.noting_errors():
                pixels = draw_labels(load_thumbnail(item.photo, _EDGE), labelling)
                pictures.append(Picture(item.name, len(labelling.person_ids()), pixels))
    if kept:
        report.remark(f"Kept the classes and attributes {first_few(list(kept), _NAMED)}")
    return SourcePreview(report, len(loaders), len(photos), pictures)


class _Undo(NamedTuple):
    """What an import left in a photo, and how to get from there to what it had before."""

    work: object
    restore: Callable[[Record], Record]


def _is_labelled(record: Record | None) -> TypeGuard[Record]:
    return record is not None and record.status is not Status.UNLABELLED


def _emptied(record: Record) -> Record:
    return Record.empty(record.shape)


def _back_up(store: LabelStore, photo: Path, record: Record) -> None:
    """Keep the labels that an import replaces, beside those that earlier ones replaced."""
    path = backup_path(store, photo)
    if path.exists():
        move_aside(path)
    write_record(path, record)


def _work_in(record: Record) -> object:
    """What differs once the user has worked on a photo: a review or a note counts too."""
    pixels = _pixel_hash(record), _class_masks(record)
    said = record.notes, record.comments, dict(record.touch), dict(record.attributes)
    return pixels, record.status, said, dict(record.poses)


def _has_other_joints(old: Record, new: Record) -> bool:
    """Whether both have confirmed joints, and the new ones are not among the old."""

    def is_known(person: int, name: str, joint: Joint) -> bool:
        own = old.poses[person].joints.get(name) if person in old.poses else None
        return own is not None and np.allclose(own, joint, rtol=0, atol=_ROUNDING)

    joints = (
        (k, *each) for k, pose in new.poses.items() for each in pose.confirmed().joints.items()
    )
    return old.has_confirmed_joints and not all(is_known(*each) for each in joints)


def _pixel_hash(record: Record) -> bytes:
    digest = hashlib.sha256()
    for plane in (record.labelling.people, record.labelling.parts, record.labelling.ignore):
        digest.update(np.ascontiguousarray(plane).data)
    return digest.digest()


def _class_masks(record: Record) -> dict[str, object]:
    """Each class's pixels by its name, however the classes are numbered."""
    classes, names = record.labelling.classes, record.labelling.class_set.names
    masks = () if classes is None else rle.encode_values(classes)
    return {names[number - 1]: mask for (number,), mask in masks}
