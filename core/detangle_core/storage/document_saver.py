"""Loading an open document from its file, and saving it in the background soon after each edit."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from detangle_core.editing.document import Document
from detangle_core.editing.review import can_be_reviewed
from detangle_core.errors import DetangleError
from detangle_core.files import free_name, move_aside, read_bytes, write_atomically
from detangle_core.labels.box import Box
from detangle_core.labels.record import Record
from detangle_core.storage.label_folder import Place, changed_words
from detangle_core.storage.store import LabelStore, discard, file_stamp, hash_file, record_at

LONGEST_PAUSE = 60.0
"""The seconds between two edits that count as work. The rest of a longer pause does not."""

DELAY = 0.2
RETRY = 2.0


class _Reading(NamedTuple):
    """A photo's labels as they were at one moment. `fault` says why there is no `record` to use.

    `stamp` is that of the file with the photo's name, which need not be the `place` of its labels.
    """

    stamp: tuple[int, int] | None
    place: Place
    file_hash: str
    record: Record | None = None
    fault: str = ""


class DocumentSaver:
    """Loads one photo's labels and saves every change to them.

    A file that failed to load, or that someone else wrote, is never overwritten. What cannot be
    saved goes to a rescue copy in the store, and comes back when the photo is next opened.
    `notify` and `saved` may be called from the autosave thread.
    """

    def __init__(
        self,
        store: LabelStore,
        photo: Path,
        shape: tuple[int, int],
        notify: Callable[[str], None],
        saved: Callable[[Path], None],
    ) -> None:
        self._store, self._notify, self._saved = store, notify, saved
        self._name = store.relative(photo)
        self._path = store.path_for(photo)
        self.photo_hash = store.hashes.of(store.root / self._name)
        store.take_other_rescue(photo)
        self._place = self._rescue = Place(self.photo_hash)
        self._edit_lock = store.edit_lock(photo)
        self._saving = threading.RLock()
        self._autosave = Autosave(self.save)
        self._rescued_revision = -1
        self.failure = ""
        self.stamp: tuple[int, int] | None = None
        self._file_hash = ""  # known only while someone else may change the file
        self._shape, self._closed = shape, False
        self.document = Document(Record.empty((0, 0)), photo)
        self.document.before_edit = self._take_lock
        self._load()
        self.document.listeners.append(self._changed)
        self._changed(None)

    @property
    def safe(self) -> bool:
        """Whether every edit is on a disk, in the label file or in the rescue copy."""
        return not self.document.dirty or self._rescued_revision == self.document.revision

    def save(self) -> bool:
        """Write the label file if it is behind. A failure is reported once, not raised."""
        with self._saving:
            if not self.document.dirty:
                return True
            revision, record = self.document.snapshot()
            record = replace(
                record,
                photo_hash=record.photo_hash or self.photo_hash,
                seconds=record.seconds + self._seconds,
            )
            try:
                self._keep_foreign_file()
                self._place = self._store.write(self._name, record, self._place)
            except Exception as error:  # any fault left unsaid here would lose work silently
                self._fall_back(revision, record, error)
                return False
            self.stamp, self._file_hash = self._place.stamp, ""
            self.document.saved_revision = revision
            discard(self._rescue)
            self._rescue = Place(self.photo_hash)
            if self.failure:
                self.failure = ""
                self._notify(f"{self._name}: the labels are saved again.")
            self._saved(self.document.photo)
            return True

    def labels_to_export(self) -> Record:
        """A copy of the labels as they are in memory, from any thread. Labels in doubt raise."""
        with self._saving:
            _, record = self.document.snapshot()
            if record.photo_hash not in ("", self.photo_hash):
                raise DetangleError(changed_words(self._name))
            return replace(record, labelling=record.labelling.copy(), by_hand=None)

    def look_for_changes(self) -> Callable[[], bool]:
        """Read the file, on any thread, if someone else has written it.

        Call the answer on the document's own thread. It reloads the labels unless they are being
        edited, and returns whether they are new. It also gives up the lock of a photo that has
        been handed over, so that a window left open on it keeps nobody out.
        """
        document = self.document
        with self._saving:
            known, revision, stamp = self.stamp, document.revision, file_stamp(self._path)
            idle = not document.dirty
            reading = self._read() if idle and stamp not in (known, None) else None
            handed_over = idle and not self._file_hash and _is_handed_over(document)
            file_hash = _hash_at(self._place) if handed_over else ""

        def catch_up() -> bool:
            unchanged = idle and (self.stamp, document.revision) == (known, revision)
            if self._closed or document.editing or not unchanged:
                return False
            edited = document.record.edited
            if reading:
                document.reset(self._note_reading(reading) or Record.empty(self._shape))
            elif file_hash:
                self._file_hash = file_hash
                self._edit_lock.release()
            return document.record.edited != edited

        return catch_up

    def close(self) -> None:
        self._closed = True
        self._autosave.stop()
        with self._saving:
            self._edit_lock.release()
        # Break the reference cycles now: the arrays may be hundreds of megabytes.
        self.document.listeners.clear()
        self.document.before_edit = _refuse_closed
        self._autosave = Autosave(lambda: True)

    def set_aside(self) -> Path:
        """Move a label file that blocks editing out of the way. Returns where it went."""
        if not self._edit_lock.take():
            raise DetangleError(self._edit_lock.refusal(self._name))
        kept = move_aside(self._place.path or self._path)
        self._load()
        self._saved(self.document.photo)
        return kept

    def _load(self) -> None:
        document, record = self.document, self._note_reading(self._read())
        if document.blocked:
            document.reset(Record.empty(self._shape))
            return
        recovered = None
        if self._edit_lock.is_held_elsewhere():
            document.notice = self._edit_lock.refusal(self._name)
        else:
            recovered = self._rescued()
        if recovered and self._edit_lock.take():
            document.revision += 1
        document.reset(recovered or record or Record.empty(self._shape))

    def _read(self) -> _Reading:
        stamp, place = file_stamp(self._path), self._store.find(self._name, self.photo_hash)
        file_hash = _hash_at(place)
        try:
            if record := record_at(place):
                self._check_size(record, place)
        except DetangleError as error:
            fault = f"{error}. The file is left as it is, so this photo cannot be edited."
            return _Reading(stamp, place, file_hash, fault=fault)
        return _Reading(stamp, place, file_hash, record)

    def _note_reading(self, reading: _Reading) -> Record | None:
        document = self.document
        self.stamp, self._place, self._file_hash, record, document.blocked = reading
        document.notice = document.blocked or _doubt_words(self._place)
        self._seconds, self._last_change = 0.0, time.monotonic()
        self._last_record = record
        return record

    def _check_size(self, record: Record, place: Place) -> None:
        (height, width), (old_height, old_width) = self._shape, record.shape
        if record.shape != self._shape:
            raise DetangleError(
                f"{place.path}: made for a photo of {old_width} x {old_height} pixels, but "
                f"{self._name} is now {width} x {height}"
            )

    def _rescued(self) -> Record | None:
        filed, latest = self._store.latest(self._name, self.photo_hash)
        rescued = self._store.rescue.find(self._name, self.photo_hash)
        if rescued.path is None:
            return None
        if latest != filed:
            with suppress(DetangleError):
                if (record := record_at(rescued)) and record.shape == self._shape:
                    recovered = f"{self._name}: recovered edits that could not be saved."
                    self.document.notice = f"{recovered} {_doubt_words(rescued)}".strip()
                    self._rescue = rescued
                    return record
        elif rescued.doubt:  # they are for another photo, which may come back
            return None
        with suppress(DetangleError):
            kept = move_aside(rescued.path)
            self.document.notice = (
                f"{self._name}: older edits that could not be saved are kept in {kept}."
            )
        return None

    def _take_lock(self) -> None:
        if not self._edit_lock.is_ours:
            self._require_same_photo()
            self._store.require_unlocked(self._name, self._place, self._rescue)
        if not self._edit_lock.take():
            raise DetangleError(self._edit_lock.refusal(self._name))
        if not self.document.dirty and self._is_behind():
            with self._saving:
                self._load()
            raise DetangleError(
                self.document.blocked
                or f"{self._name}: the labels were changed elsewhere, and are now reloaded. "
                "Look at them, then repeat your edit."
            )

    def _require_same_photo(self) -> None:
        """Without our lock, a renamed photo's labels may have been edited under its new name."""
        photo = self._store.root / self._name
        if file_stamp(photo.parent) and self._store.hashes.of(photo) != self.photo_hash:
            raise DetangleError(
                f"{self._name} was renamed or replaced since it was opened, so it cannot be "
                "edited. Open the folder again."
            )

    def _is_behind(self) -> bool:
        """On a network disk a stamp can be old or coarse, so a new lock checks the content too."""
        file_hash, self._file_hash = self._file_hash, ""
        if file_stamp(self._path) not in (self.stamp, None):
            return True
        return bool(file_hash) and _hash_at(self._place) not in (file_hash, "")

    def _changed(self, box: Box | None) -> None:
        if self.document.dirty:
            self._count_time(box)
            self._autosave.request()

    def _count_time(self, box: Box | None) -> None:
        """The time before an edit, or before "done", is work on the labels. A review is not."""
        old, new, now = self._last_record, self.document.record, time.monotonic()
        finished = new.status.is_done and not (old and can_be_reviewed(old.status))
        if box or finished or new.edited != (old.edited if old else ""):
            self._seconds += min(now - self._last_change, LONGEST_PAUSE)
            self._last_change = now
        self._last_record = new

    def _keep_foreign_file(self) -> None:
        stamp = file_stamp(self._path)
        if stamp not in (self.stamp, self._place.stamp, None):
            kept = free_name(self._path)
            write_atomically(kept, read_bytes(self._path))
            self.stamp = stamp
            self._notify(f"{self._path} was changed by another program. That version is in {kept}.")

    def _fall_back(self, revision: int, record: Record, error: Exception) -> None:
        try:
            if revision != self._rescued_revision:
                self._rescue = self._store.rescue.write(self._name, record, self._rescue)
            self._rescued_revision = revision
            where = f"Your edits are kept in {self._store.rescue.folder.parent}"
        except Exception:
            where = "Your edits exist only in this window: keep it open"
        cause = error if isinstance(error, DetangleError) else f"{self._path}: not saved: {error!r}"
        failure = f"{cause}. {where}. They are saved as soon as the labels can be written."
        if failure != self.failure:
            self.failure = failure
            self._notify(failure)


class Autosave:
    """Calls `save` on a thread `DELAY` seconds after a request, and again while it returns False.

    Later requests do not put the save off, so a long stroke is saved as it goes, and the time
    that the last save took comes off the delay.
    """

    def __init__(self, save: Callable[[], bool]) -> None:
        self._save = save
        self._wanted = threading.Event()
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None

    def request(self) -> None:
        self._wanted.set()
        if self._thread is None or not self._thread.is_alive():
            self._thread = threading.Thread(target=self._run, name="autosave", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._wanted.set()

    def _run(self) -> None:
        saved, took = True, 0.0
        while True:
            self._wanted.wait(None if saved else RETRY)
            if self._stopped.wait(max(0.0, DELAY - took)):
                return
            self._wanted.clear()
            start = time.monotonic()
            saved = self._save()
            took = time.monotonic() - start


def _is_handed_over(document: Document) -> bool:
    """Whether nothing but comments has followed the opening, "done" or a verdict."""
    steps = document.history.copy().done
    for step in reversed(steps):
        if not step.is_commenting:
            return step.is_marking and can_be_reviewed(document.record.status)
    return bool(steps)


def _hash_at(place: Place) -> str:
    return hash_file(place.path) if place.path else ""


def _doubt_words(place: Place) -> str:
    return f"{place.doubt}. Check them." if place.doubt else ""


def _refuse_closed() -> None:
    raise DetangleError("This photo is no longer open, so it cannot be edited.")
