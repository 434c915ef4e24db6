"""Where the label files of a folder of photos live."""

import hashlib
import os
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.labels.record import Record, Status
from detangle_core.storage.label_file import Summary, read_record, read_summary, write_record
from detangle_core.storage.locking import EditLock, digest

LABELS_FOLDER = "detangle-labels"
_SUFFIX = ".json"


def hash_photo(path: Path) -> str:
    """The hash of a photo's bytes, or "" if the photo is not at hand."""
    try:
        with path.open("rb") as stream:
            return "sha256:" + hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return ""


class LabelStore:
    """One file per photo, named by the photo's path below `root`, suffix included.

    Every `photo` argument is a path that starts with `root` or is relative to it. Nothing is
    written, not even the folder, until something is saved.
    """

    def __init__(self, root: Path, folder: Path | None = None) -> None:
        self.root = root
        self.folder = root / LABELS_FOLDER if folder is None else folder

    def relative(self, photo: Path) -> Path:
        for root in (self.root, self.root.absolute()):
            if photo.is_relative_to(root):
                photo = photo.relative_to(root)
                break
        if photo.is_absolute() or ".." in photo.parts:
            raise DetangleError(f"{photo}: lies outside the folder of photos, {self.root}")
        return photo

    def path_for(self, photo: Path) -> Path:
        return self.folder / f"{self.relative(photo)}{_SUFFIX}"

    def load(self, photo: Path) -> Record | None:
        """The photo's ground truth, or None if it has no label file."""
        path = self.path_for(photo)
        return read_record(path) if file_stamp(path) else None

    def save(self, photo: Path, record: Record) -> None:
        """Write a record, unless that would replace an unreadable file or one being edited."""
        if not record.photo_hash:
            record = replace(record, photo_hash=hash_photo(self.root / self.relative(photo)))
        lock = self.edit_lock(photo)
        if not lock.take():
            raise DetangleError(lock.refusal(self.relative(photo)))
        try:
            self.load(photo)
            write_record(self.path_for(photo), record)
        finally:
            lock.release()

    def summary(self, photo: Path) -> Summary:
        """Status and notes, without decoding masks. An unreadable file counts as flagged."""
        path = self.path_for(photo)
        try:
            return read_summary(path) if file_stamp(path) else Summary()
        except DetangleError as error:
            return Summary(Status.FLAGGED, str(error))

    def status(self, photo: Path) -> Status:
        return self.summary(photo).status

    def labelled(self) -> list[Path]:
        """The relative path of every photo that has a label file, without opening any."""
        return sorted(
            Path(parent, name.removesuffix(_SUFFIX)).relative_to(self.folder)
            for parent, _, names in os.walk(self.folder)
            for name in names
            if name.endswith(_SUFFIX)
        )

    def edit_lock(self, photo: Path) -> EditLock:
        """The right to write one photo's labels, not yet taken."""
        return EditLock(self.folder / ".locks" / digest(self.relative(photo)))

    def former_name(self, photo_hash: str) -> Path | None:
        """The vanished photo that had this content, if its labels are still here."""
        return self._orphans.get(photo_hash) if photo_hash else None

    @cached_property
    def _orphans(self) -> dict[str, Path]:
        gone = [photo for photo in self.labelled() if not file_stamp(self.root / photo)]
        gone.sort(key=lambda photo: file_stamp(self.path_for(photo)) or ())
        return {self.summary(photo).photo_hash: photo for photo in gone}


def file_stamp(path: Path) -> tuple[int, int] | None:
    """When a file was written and how long it is, or None if there is none."""
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None
