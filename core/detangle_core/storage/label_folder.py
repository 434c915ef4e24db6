"""A folder of label files: what they are called, and which of them holds a photo's labels."""

import json
import os
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from typing import NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import make_shared_folder, move_file
from detangle_core.labels import class_file
from detangle_core.labels.record import Record, Status
from detangle_core.photos import list_photos
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.label_file import Summary, read_record, read_summary, write_record
from detangle_core.storage.locks import folded, open_shared
from detangle_core.storage.photo_changes import PhotoChanges, PhotoHashes, find_changes

LOCKS = ".locks"
DISPLACED = "displaced"
"""The folder for label files whose name another photo needed."""

_SUFFIX = ".json"
_LONGEST_LIST = 2**18  # bytes, after which the list of recent saves starts again
_LONGEST_SEARCH = 2.0  # seconds of reading other photos for the sake of one
_SLOW_SEARCH = 0.1  # seconds, from which on its answer is used again


class Place(NamedTuple):
    """Where the labels are of the photo that has `photo_hash`.

    `name` is the photo that their file is named after, and None if there is no file. `doubt` says
    why they may not be meant for this photo. `is_replaced` says that the file was written for
    another photo of this name, which is no cause for doubt if it holds no labels.
    """

    photo_hash: str = ""
    name: Path | None = None
    path: Path | None = None
    stamp: tuple[int, int] | None = None
    doubt: str = ""
    is_replaced: bool = False

    @property
    def misfit(self) -> int:
        """0 if the file is this photo's, 1 if it may be a copy's, and 2 if it is another's."""
        return 2 if self.is_replaced else int(bool(self.doubt))


class LabelFolder:
    """One file per photo, named by the photo's path below `root`, suffix included.

    Every `photo` argument is a path that starts with `root` or is relative to it. A file keeps its
    name when its photo is renamed, until it is next written. So only `find` and `changes` say whose
    labels it holds, and the methods that take a `name` read the file of that name.
    """

    def __init__(self, root: Path, folder: Path, hashes: PhotoHashes) -> None:
        self.root, self.folder, self.hashes = root, folder, hashes
        self.recent_saves = RecentSaves(folder / LOCKS / "recent-saves")
        self._indexing = threading.Lock()
        self._names_by_hash: dict[str, set[str]] = defaultdict(set)  # with some that were once
        self._indexed_to: int | None = None
        self._photos_by_hash: dict[str, list[Path]] = {}
        self._next_search = 0.0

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

    def file_named(self, name: str) -> Path:
        """A quicker `path_for`, for a name that is known to lie inside the folder."""
        return self.folder / (name + _SUFFIX)

    def read(self, name: Path) -> Record | None:
        path = self.path_for(name)
        return read_record(path) if _may_exist(path) else None

    def summary(self, name: Path) -> Summary:
        """Status and notes, without decoding masks. An unreadable file counts as flagged."""
        path = self.path_for(name)
        try:
            return read_summary(path) if _may_exist(path) else Summary()
        except DetangleError as error:
            return Summary(Status.FLAGGED, str(error))

    def status(self, name: Path) -> Status:
        return self.summary(name).status

    def labelled(self) -> list[Path]:
        """The name of every label file, without opening any."""
        return sorted(Path(name) for name, _ in self.label_files())

    def label_files(
        self, refused: Callable[[str], object] = lambda problem: None
    ) -> Iterator[tuple[str, os.DirEntry[str]]]:
        """Each label file with its name, which is text since paths are slow.

        `refused` hears of each folder that cannot be read.
        """
        folders = [""]
        for folder in folders:
            try:
                entries = list(os.scandir(self.folder / folder))
            except FileNotFoundError:
                continue
            except OSError as error:
                refused(f"{self.folder / folder}: cannot be read: {error.strerror}")
                continue
            for entry in entries:
                if entry.name == LOCKS or entry.name.startswith("._"):  # macOS adds those
                    continue
                if entry.is_dir(follow_symlinks=False):
                    folders.append(f"{folder}{entry.name}/")
                elif entry.name.endswith(_SUFFIX) and entry.name != class_file.FILE_NAME:
                    yield folder + entry.name.removesuffix(_SUFFIX), entry

    def changes(
        self, photos: Iterable[Path], progress: Progress = no_progress
    ) -> PhotoChanges[Path]:
        """The changes in the whole folder, by the photo that each label file is named after."""
        photos, names, labels, blank = list(photos), self.labelled(), {}, set()
        listed, spellings = set(photos), set(map(folded, photos))
        for number, name in enumerate(names):
            progress("Reading labels", number / len(names))
            photo, summary = self.root / name, self.summary(name)
            # Where the disk ignores case, a photo still answers to its old spelling.
            there = photo in listed or (folded(photo) not in spellings and file_stamp(photo))
            labels[photo] = photo if there else None, summary.photo_hash
            self._index(name, summary.photo_hash)
            if summary.status is Status.UNLABELLED:
                blank.add(photo)
        changes = find_changes(labels, photos, progress, self.hashes.of)
        changes.replaced -= blank
        return changes

    def find(self, photo: Path, photo_hash: str | None = None) -> Place:
        """What `changes` says of one photo, from just the files that can matter to it.

        `photo_hash` is for a photo that was opened earlier, and may have changed since.
        """
        name = self.relative(photo)
        photo = self.root / name
        own = self.hashes.of(photo) if photo_hash is None else photo_hash
        has_file, summary = _may_exist(self.path_for(name)), self.summary(name)
        if not own or (has_file and summary.photo_hash in ("", own)):
            return self._place(own, name) if has_file else Place(own)

        def hash_of(each: Path) -> str:
            return own if each == photo else self.hashes.of(each)

        hashes, labels = {own, summary.photo_hash} - {""}, {}
        for other in self._names_keeping(hashes) | {name}:
            if (kept := self.summary(other).photo_hash) in hashes:
                labels[other] = self.root / other if hash_of(self.root / other) else None, kept

        def photos() -> Iterator[Path]:
            yield photo
            yield from self._photos_with(hashes)

        changes = find_changes(labels, photos(), hash_of=hash_of)
        if photo in changes.former_names:
            return self._place(own, changes.former_names[photo])
        if fitting := [other for other, copies in changes.ambiguous.items() if photo in copies]:
            other = max(fitting, key=lambda each: (file_stamp(self.path_for(each)) or (), each))
            doubt = f"{name}: may have been labelled as {other}, but other labels or copies fit too"
            return self._place(own, other, doubt)
        if name in changes.replaced:
            doubt = "" if summary.status is Status.UNLABELLED else changed_words(name)
            return self._place(own, name, doubt)._replace(is_replaced=True)
        return Place(own)

    def write(self, photo: Path, record: Record, place: Place) -> Place:
        """Write labels under their photo's name, in place of those that were read from `place`.

        Files are only ever renamed on the way, so `find` finds them all wherever this is cut short.
        """
        name, path = self.relative(photo), self.path_for(photo)
        if place.name != name:
            if place.path is None or file_stamp(place.path) != place.stamp:
                place = self.find(name, place.photo_hash)
            ours = place.name == name and not place.doubt
            if not ours and file_stamp(path):
                self._move(name, Path(DISPLACED, uuid.uuid4().hex[:12] + name.suffix))
            if place.name not in (None, name):
                self._move(place.name, name)
        write_record(path, record)
        self._index(name, record.photo_hash)
        self.recent_saves.add(name)
        return self._place(place.photo_hash, name)

    def _place(self, photo_hash: str, name: Path, doubt: str = "") -> Place:
        path = self.path_for(name)
        return Place(photo_hash, name, path, file_stamp(path), doubt)

    def _move(self, old: Path, new: Path) -> None:
        with suppress(OSError):  # the move fails too, and says why
            make_shared_folder(self.path_for(new).parent)
        move_file(self.path_for(old), self.path_for(new))
        self._index(new, self.summary(new).photo_hash)
        for name in (old, new):
            self.recent_saves.add(name)

    def _index(self, name: Path, photo_hash: str) -> None:
        self._names_by_hash[photo_hash].add(name.as_posix())

    def _names_keeping(self, hashes: set[str]) -> set[Path]:
        """The first call reads the start of every label file, and later ones only of new files."""
        with self._indexing:
            names, self._indexed_to = self.recent_saves.since(self._indexed_to)
            for name in dict(self.label_files()) if names is None else names:
                with suppress(DetangleError):
                    self._names_by_hash[read_summary(self.file_named(name)).photo_hash].add(name)
        found = (self._names_by_hash.get(each, set()).copy() for each in hashes)
        return {Path(name) for names in found for name in names}

    def _photos_with(self, hashes: set[str]) -> list[Path]:
        """In a large folder this may miss some, whose labels are then taken for doubtful."""
        if (start := time.monotonic()) >= self._next_search:
            found = defaultdict(list)
            for photo in list_photos(self.root):
                found[self.hashes.of(photo)].append(photo)
                if time.monotonic() > start + _LONGEST_SEARCH:
                    break
            took = time.monotonic() - start
            self._photos_by_hash = found
            self._next_search = start + 20 * took if took > _SLOW_SEARCH else 0
        return [photo for each in hashes for photo in self._photos_by_hash.get(each, ())]


def changed_words(name: object) -> str:
    return f"{name} has changed since it was labelled, so its labels may not fit"


def file_stamp(path: Path) -> tuple[int, int] | None:
    """When a file was written and how long it is, or None if there is none."""
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None


def _may_exist(path: Path) -> bool:
    """A file in a folder that we may not enter must not pass for a photo without labels."""
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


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
            return None if place is None else set(), 0
        try:
            names = {PurePath(json.loads(line)) for line in data.splitlines()}
        except (ValueError, TypeError, RecursionError):  # two programs wrote at once
            return None, place + len(data)
        inside = (name for name in names if not name.anchor and ".." not in name.parts)
        return {name.as_posix() for name in inside}, place + len(data)
