"""A folder's labels as they are now: its label files, their rescue copies, locks and classes."""

import glob
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import platformdirs

from detangle_core.errors import DetangleError
from detangle_core.files import move_file
from detangle_core.labels import class_file
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.record import Record, Status
from detangle_core.photos import list_photos
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.label_file import read_record
from detangle_core.storage.label_folder import LOCKS, LabelFolder, Place
from detangle_core.storage.label_folder import file_stamp as file_stamp
from detangle_core.storage.locks import EditLock, digest, folded
from detangle_core.storage.photo_changes import PhotoChanges, PhotoHashes
from detangle_core.storage.photo_changes import hash_file as hash_file

LABELS_FOLDER = "detangle-labels"
_LOCK_PAUSES = (0.0, 0.02, 0.1, 0.3, 0.6)  # the set is locked only while it is written


class LabelStore(LabelFolder):
    """`load` and `change` work on a photo's latest labels, whatever their file is called.

    Those may be in `rescue`, a second folder of label files that takes what this one refuses.
    Nothing is written, not even the folder, until something is saved.
    """

    def __init__(self, root: Path, folder: Path | None = None) -> None:
        super().__init__(root, root / LABELS_FOLDER if folder is None else folder, PhotoHashes())
        self.classes_path = self.folder / class_file.FILE_NAME
        data_folder = platformdirs.user_data_path("detangle", appauthor=False)
        self._hashes_path = data_folder / "cache" / f"hashes-{_key(root)}.json"
        self.rescue_to(data_folder / "rescue")

    def rescue_to(self, folder: Path) -> None:
        """Keep rescue copies below this folder, and look for them there."""
        own = folder / f"{_key(self.root)}-{_key(self.folder)}"
        self.rescue = LabelFolder(self.root, own, self.hashes)

    def changes(
        self, photos: Iterable[Path], progress: Progress = no_progress
    ) -> PhotoChanges[Path]:
        self.hashes.load(self._hashes_path)
        try:
            return super().changes(photos, progress)
        finally:
            self.hashes.save(self._hashes_path)

    def latest(self, photo: Path, photo_hash: str | None = None) -> tuple[Place, Place]:
        """The photo's label file, and where its latest labels are: there, or in a rescue copy."""
        filed = self.find(photo, photo_hash)
        if not file_stamp(self.rescue.folder):
            return filed, filed
        rescued = self.rescue.find(photo, filed.photo_hash)
        if rescued.stamp and filed.stamp:
            is_newer = rescued.stamp[0] >= filed.stamp[0] and rescued.misfit <= filed.misfit
            return filed, rescued if is_newer else filed
        return filed, rescued if rescued.stamp else filed

    def load(self, photo: Path, *, fitting: bool = False) -> Record | None:
        """The photo's ground truth, or None. With `fitting`, labels that are in doubt raise.

        Its classes are as they were painted, so that saving it again loses nothing. To show,
        export or score them, use `labelling.in_classes(store.classes())`.
        """
        _, latest = self.latest(photo)
        if fitting and latest.doubt:
            raise DetangleError(latest.doubt)
        return record_at(latest)

    def save(self, photo: Path, record: Record) -> None:
        """Write a record, unless that would replace an unreadable file or one being edited."""
        self.change(photo, lambda old: record)

    def change(self, photo: Path, change: Callable[[Record | None], Record | None]) -> None:
        """Read, change and write under the lock, so that nobody's edit can come between.

        Nothing is written if `change` returns None. A record without a `photo_hash` is for the
        photo as it is now.
        """
        name, lock = self.relative(photo), self.edit_lock(photo)
        if not lock.take():
            raise DetangleError(lock.refusal(name))
        try:
            filed, latest = self.latest(name)
            self.require_unlocked(name, filed, latest)
            if latest != filed:
                record_at(filed)  # an unreadable file is never overwritten
            if record := change(record_at(latest)):
                record = replace(record, photo_hash=record.photo_hash or filed.photo_hash)
                self.write(name, record, filed)
                if latest != filed:
                    discard(latest)
        finally:
            lock.release()

    def require_unlocked(self, name: Path, *places: Place) -> None:
        """Raise if a photo's labels are still being edited under a name that it had before."""
        for former in (place.name for place in places if place.name):
            lock = self.edit_lock(former)
            if folded(former) != folded(name) and lock.is_held_elsewhere():
                raise DetangleError(lock.refusal(f"{name}, as {former},"))

    def unsaved(self) -> Iterator[tuple[Path, Place]]:
        """Each photo whose latest labels are in a rescue copy, with its outdated label file."""
        photos = {self.root / name for name in self.rescue.labelled()}
        if any(self.rescue.summary(each).photo_hash != self.hashes.of(each) for each in photos):
            photos.update(self.rescue.changes(list_photos(self.root)).former_names)
        for photo in sorted(filter(file_stamp, photos)):
            filed, latest = self.latest(photo)
            if latest != filed:
                yield photo, filed

    def take_other_rescue(self, photo: Path) -> None:
        """Take over a rescue copy that an earlier release made, which lies outside `rescue`.

        A photo with no labels here also takes the copy made for another folder of labels. That is
        how edits follow a user who leaves a read-only folder for one that can be written.
        """
        name, above, own = (
            self.relative(photo),
            self.rescue.folder.parent,
            self.rescue.path_for(photo),
        )
        stem = _key(self.root / name)
        patterns = [f"{stem}-{_key(self.path_for(name))}.json"]
        if not file_stamp(self.path_for(name)):
            patterns = [f"{stem}-*.json", f"{_key(self.root)}-*/{glob.escape(str(name))}.json"]
        copies = [copy for pattern in patterns for copy in above.glob(pattern)]
        if copies and not file_stamp(own):
            with suppress(OSError, DetangleError):
                own.parent.mkdir(parents=True, exist_ok=True)
                move_file(max(copies, key=os.path.getmtime), own)

    def classes(self) -> ClassSet:
        """The folder's set of classes, which may be empty. A damaged one raises."""
        path = self.classes_path
        return class_file.read_classes(path) if file_stamp(path) else NO_CLASSES

    def change_classes(self, change: Callable[[ClassSet], ClassSet]) -> ClassSet:
        """Change the set as it is on disk now, so that another program's changes stay."""
        lock = self.edit_lock(Path(class_file.FILE_NAME))
        for pause in _LOCK_PAUSES:
            time.sleep(pause)
            if lock.take():
                break
        else:
            cause = lock.obstacle or "another program is writing it"
            raise DetangleError(f"{self.classes_path}: cannot be changed, because {cause}")
        try:
            if (new := change(old := self.classes())) != old:
                class_file.write_classes(self.classes_path, new, keep_extras=True)
            return new
        finally:
            lock.release()

    def edit_lock(self, photo: Path) -> EditLock:
        """The right to write one photo's labels, not yet taken."""
        return EditLock(self.folder / LOCKS / digest(folded(self.relative(photo))))


def record_at(place: Place) -> Record | None:
    """A photo without labels is in no doubt, so its record is for the photo as it is now."""
    record = read_record(place.path) if place.path else None
    if record and record.status is Status.UNLABELLED:
        return replace(record, photo_hash=place.photo_hash)
    return record


def unsaved_words(name: Path) -> str:
    return (
        f"{name}: has edits that could not be saved in its label file. Open its folder in the "
        "window, which saves them as soon as the labels can be written"
    )


def discard(rescued: Place) -> None:
    """Delete a rescue copy whose labels are in their file now."""
    if rescued.path:
        with suppress(OSError):
            rescued.path.unlink()


def _key(path: Path) -> str:
    return digest(Path(os.path.realpath(path)))
