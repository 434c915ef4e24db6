"""Where the label files of a folder of photos live, and which of them were saved lately."""

import hashlib
import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePath

from detangle_core.errors import DetangleError
from detangle_core.labels import class_file
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.record import Record, Status
from detangle_core.storage.label_file import Summary, read_record, read_summary, write_record
from detangle_core.storage.locks import EditLock, digest, open_shared

LABELS_FOLDER = "detangle-labels"
_SUFFIX = ".json"
_LOCKS = ".locks"
_LOCK_PAUSES = (0.0, 0.02, 0.1, 0.3, 0.6)  # the set is locked only while it is written

_LONGEST_LIST = 2**18  # bytes, after which the list of recent saves starts again


def hash_file(path: Path) -> str:
    """The hash of a file's bytes, or "" if it cannot be read."""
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
        self.classes_path = self.folder / class_file.FILE_NAME
        self.recent_saves = RecentSaves(self.folder / _LOCKS / "recent-saves")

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
        """The photo's ground truth, or None if it has no label file.

        Its classes are as they were painted, so that saving it again loses nothing. To show,
        export or score them, use `labelling.in_classes(store.classes())`.
        """
        path = self.path_for(photo)
        return read_record(path) if file_stamp(path) else None

    def save(self, photo: Path, record: Record) -> None:
        """Write a record, unless that would replace an unreadable file or one being edited."""
        self.change(photo, lambda old: record)

    def change(self, photo: Path, change: Callable[[Record | None], Record | None]) -> None:
        """Read, change and write under the lock, so that nobody's edit can come between.

        Nothing is written if `change` returns None.
        """
        name, lock = self.relative(photo), self.edit_lock(photo)
        if not lock.take():
            raise DetangleError(lock.refusal(name))
        try:
            if record := change(self.load(photo)):
                if not record.photo_hash:
                    record = replace(record, photo_hash=hash_file(self.root / name))
                write_record(self.path_for(photo), record)
                self.recent_saves.add(name)
        finally:
            lock.release()

    def summary(self, photo: Path) -> Summary:
        """Status and notes, without decoding masks. An unreadable file counts as flagged."""
        path = self.path_for(photo)
        return summary_of(path) if file_stamp(path) else Summary()

    def status(self, photo: Path) -> Status:
        return self.summary(photo).status

    def labelled(self) -> list[Path]:
        """The relative path of every photo that has a label file, without opening any."""
        return sorted(Path(name) for name, _ in self.label_files())

    def file_named(self, name: str) -> Path:
        """A quicker `path_for`, for a name that is known to lie inside the folder."""
        return self.folder / (name + _SUFFIX)

    def label_files(self) -> Iterator[tuple[str, os.DirEntry[str]]]:
        """Each label file with its photo's relative name. That is text, since paths are slow."""
        folders = [""]
        for folder in folders:
            with suppress(OSError), os.scandir(self.folder / folder) as entries:
                for entry in entries:
                    if entry.is_dir(follow_symlinks=False):
                        if entry.name != _LOCKS:
                            folders.append(f"{folder}{entry.name}/")
                    elif entry.name.endswith(_SUFFIX) and entry.name != class_file.FILE_NAME:
                        yield folder + entry.name.removesuffix(_SUFFIX), entry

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
                class_file.write_classes(self.classes_path, new)
            return new
        finally:
            lock.release()

    def edit_lock(self, photo: Path) -> EditLock:
        """The right to write one photo's labels, not yet taken."""
        return EditLock(self.folder / _LOCKS / digest(self.relative(photo)))

    def former_name(self, photo_hash: str) -> Path | None:
        """The vanished photo that had this content, if its labels are still here."""
        return self._orphans.get(photo_hash) if photo_hash else None

    @cached_property
    def _orphans(self) -> dict[str, Path]:
        gone = [photo for photo in self.labelled() if not file_stamp(self.root / photo)]
        gone.sort(key=lambda photo: file_stamp(self.path_for(photo)) or ())
        return {self.summary(photo).photo_hash: photo for photo in gone}


def summary_of(path: Path) -> Summary:
    try:
        return read_summary(path)
    except DetangleError as error:
        return Summary(Status.FLAGGED, str(error))


def file_stamp(path: Path) -> tuple[int, int] | None:
    """When a file was written and how long it is, or None if there is none."""
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None


class RecentSaves:
    """The list from which other windows learn which label files to read again.

    Each save adds a line with the photo's name, in JSON. A line that is lost does no harm.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def add(self, name: Path) -> None:
        with suppress(OSError), os.fdopen(open_shared(self._path), "wb", buffering=0) as stream:
            if os.fstat(stream.fileno()).st_nlink == 1:  # and not a link to a file that matters
                if stream.seek(0, os.SEEK_END) > _LONGEST_LIST:
                    stream.truncate(stream.seek(0))
                stream.write(json.dumps(name.as_posix()).encode() + b"\n")

    def since(self, place: int | None) -> tuple[set[str] | None, int]:
        """The names after a place in the list, or None if they cannot be told, and its end."""
        try:
            with self._path.open("rb") as stream:
                end = stream.seek(0, os.SEEK_END)
                if place is None or not 0 <= end - place <= 2 * _LONGEST_LIST:
                    return None, end
                stream.seek(place)
                data = stream.read()
        except OSError:
            return set(), 0
        try:
            names = {PurePath(json.loads(line)) for line in data.splitlines()}
        except (ValueError, TypeError, RecursionError):  # two programs wrote at once
            return None, place + len(data)
        inside = (name for name in names if not name.anchor and ".." not in name.parts)
        return {name.as_posix() for name in inside}, place + len(data)
