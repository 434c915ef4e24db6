"""The open folder: its photos, their statuses, and their open documents."""

import os
from collections.abc import Iterable
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from detangle_core.editing.document import Document
from detangle_core.errors import DetangleError
from detangle_core.files import natural_key
from detangle_core.photos import PHOTO_SUFFIXES, list_photos
from detangle_core.storage.label_file import Summary
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore
from detangle_core.storage.worklist import Worklist, read_summaries, root_of
from detangle_gui.state.tasks import Task, Tasks


def find_photos(path: Path, roots: set[Path]) -> tuple[Path, Worklist]:
    """The root and the photos to list: all below a folder, or those beside a photo."""
    try:
        if path.is_dir():
            os.scandir(path).close()  # an unreadable folder is an error, not an empty list
            return path, Worklist(path, list_photos(path))
        path.stat()
        beside = {
            each
            for each in path.parent.iterdir()
            if each.suffix.lower() in PHOTO_SUFFIXES and not each.name.startswith(".")
        }
    except OSError as error:
        raise DetangleError(f"{path}: cannot be opened: {error.strerror}") from error
    root = root_of(path, roots)
    return root, Worklist(root, sorted(beside | {path}, key=natural_key))


class OpenFolder(QObject):
    """`listing_changed` fires when the shown photos differ; `summaries_changed` on any status.

    `recovered` repeats a text of `troubled` that is no longer true, and `reassured` says why not.
    """

    listing_changed = Signal()
    summaries_changed = Signal()
    troubled = Signal(str)
    recovered = Signal(str)
    reassured = Signal(str)

    def __init__(self, parent: QObject, tasks: Tasks, rescue_folder: Path) -> None:
        super().__init__(parent)
        self.worklist = Worklist()
        self.documents: OpenDocuments | None = None
        self.touch_file: Path | None = None
        """The open annotation file, if it says who touches whom."""
        self._failures: set[str] = set()
        self._tasks = tasks
        self._rescue_folder = rescue_folder
        self._by_store: dict[tuple[Path, Path], OpenDocuments] = {}
        self._scan: Task | None = None
        self._noted: dict[Path, Summary] = {}

    def enter(self, store: LabelStore, worklist: Worklist) -> None:
        """Take up another folder. Documents whose edits no disk accepts stay, and keep trying."""
        key = store.root, store.folder
        for other, documents in list(self._by_store.items()):
            if other != key and not documents.save_all():
                self._by_store.pop(other).close()
        if key not in self._by_store:
            self._by_store[key] = OpenDocuments(store, self._rescue_folder, self._report)
        self.documents, self.worklist = self._by_store[key], worklist
        self._noted = {}
        self.listing_changed.emit()
        self.rescan()

    def rescan(self, photos: Iterable[Path] | None = None) -> None:
        """Read statuses from disk again: of these photos at once, or of all in the background."""
        if self.documents is None:
            return
        store = self.documents.store
        if photos is not None:
            self._update({store.root / photo: store.summary(photo) for photo in photos})
            return
        if self._scan:
            self._scan.cancel()
        self._noted = {}
        self._scan = self._tasks.run(
            lambda progress: read_summaries(store, progress), self._scanned
        )

    def note(self, document: Document) -> None:
        """Record an open photo's status and notes, which may be ahead of its file."""
        if not document.blocked:
            photo, summary = document.photo, Summary(document.record.status, document.record.notes)
            self._noted[photo] = summary
            if self.worklist.summary(photo)[:2] != summary[:2]:
                self._update({photo: summary})

    def refresh(self) -> None:
        """Apply changes to the worklist's filter, search or order."""
        if self.worklist.refresh():
            self.listing_changed.emit()
        self.summaries_changed.emit()

    def save_all(self) -> list[Path]:
        """Save now. Returns the photos whose edits are on no disk."""
        return [photo for documents in self._by_store.values() for photo in documents.save_all()]

    def close(self) -> None:
        while self._by_store:
            self._by_store.popitem()[1].close()

    def _report(self, message: str) -> None:
        failures = {text for each in list(self._by_store.values()) for text in each.failures()}

        def tell() -> None:
            over, self._failures = self._failures - failures, failures
            for text in over:
                self.recovered.emit(text)
            (self.reassured if over and message not in failures else self.troubled).emit(message)

        self._tasks.post(tell)

    def _scanned(self, summaries: dict[Path, Summary]) -> None:
        self.worklist.summaries = summaries | self._noted
        self.refresh()

    def _update(self, summaries: dict[Path, Summary]) -> None:
        self.worklist.summaries.update(summaries)
        self._noted.update(summaries)
        self.refresh()
