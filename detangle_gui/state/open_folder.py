"""The open folder: its photos, their statuses and their open documents."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from detangle_core.editing.document import Document
from detangle_core.errors import DetangleError
from detangle_core.files import natural_key
from detangle_core.photos import PHOTO_SUFFIXES, list_photos
from detangle_core.progress import Progress
from detangle_core.storage.follower import Follower
from detangle_core.storage.label_file import Summary
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.photo_changes import PhotoChanges
from detangle_core.storage.store import LabelStore
from detangle_core.storage.worklist import Worklist, root_of
from detangle_gui.state.tasks import LatestTask, Tasks


def find_photos(path: Path, roots: set[Path]) -> tuple[Path, Worklist]:
    """The root and the photos to list: all below a folder, or those beside a photo."""
    try:
        if path.is_dir():
            os.scandir(path).close()  # an unreadable folder is an error, not an empty list
            return path, Worklist(path, list_photos(path))
        path.stat()
    except OSError as error:
        raise DetangleError(f"{path}: cannot be opened: {error.strerror}") from error
    root = root_of(path, roots)
    return root, Worklist(root, photos_beside(path))


def photos_beside(photo: Path) -> list[Path]:
    """The photos in a photo's own folder, which include that one for as long as it is there."""
    try:
        files = list(photo.parent.iterdir())
    except OSError as error:
        raise DetangleError(f"{photo}: cannot be opened: {error.strerror}") from error
    shown = (f for f in files if f.suffix.lower() in PHOTO_SUFFIXES and not f.name.startswith("."))
    return sorted({*shown, *([photo] if photo.exists() else [])}, key=natural_key)


class OpenFolder(QObject):
    """The photos of the open folder, kept in step with their label files.

    `listing_changed` fires when the shown photos differ, and `summaries_changed` on any status.
    `files_changed` gives the set of photos whose label files were written, here or by any other
    program, about a second later and once their summaries are up to date.
    `recovered` repeats a text of `troubled` that is no longer true, and `reassured` says why not.
    """

    listing_changed = Signal()
    summaries_changed = Signal()
    files_changed = Signal(object)
    photos_checked = Signal()
    """The search for renamed and replaced photos has ended. The worklist has its `changes`."""
    reloaded = Signal()
    """The open photo now shows someone else's edit."""
    troubled = Signal(str)
    recovered = Signal(str)
    reassured = Signal(str)

    def __init__(
        self, parent: QObject, tasks: Tasks, rescue_folder: Path, user: Callable[[], str]
    ) -> None:
        super().__init__(parent)
        self.worklist = Worklist()
        self.documents: OpenDocuments | None = None
        self.touch_file: Path | None = None
        """The open annotation file, if it says who touches whom."""
        self._failures: set[str] = set()
        self._tasks = tasks
        self._rescue_folder, self._user = rescue_folder, user
        self._by_store: dict[tuple[Path, Path], OpenDocuments] = {}
        self._scan, self._check = LatestTask(tasks), LatestTask(tasks)
        self._follower: Follower | None = None
        self._scanned_list: Worklist | None = None

    @property
    def reading(self) -> bool:
        """Whether the folder's statuses are not known yet."""
        return self._scan.busy and self._scanned_list is not self.worklist

    @property
    def checking(self) -> bool:
        """Whether `photos_checked` is still to come."""
        return self._scan.busy or self._check.busy

    def enter(self, store: LabelStore, worklist: Worklist) -> None:
        """Take up another folder. Documents whose edits no disk accepts stay, and keep trying."""
        key = store.root, store.folder
        for other, documents in list(self._by_store.items()):
            if other != key and not documents.save_all():
                self._by_store.pop(other).close()
        if key not in self._by_store:
            self._by_store[key] = OpenDocuments(
                store, self._rescue_folder, self._report, user=self._user
            )
        self.documents, self.worklist = self._by_store[key], worklist
        self.listing_changed.emit()
        self.rescan()

    def rescan(self, photos: Iterable[Path] | None = None) -> None:
        """Read statuses from disk again: of these photos at once, or of all in the background."""
        if self.documents is None:
            return
        store = self.documents.store
        if photos is not None:
            self._update(self._by_photo({photo: store.summary(photo) for photo in photos}))
            return
        if self._follower:
            self._follower.stop()
        self._check.cancel()
        self._follower = Follower(store, self.worklist.by_name())
        self._scan.run(self._follower.changes, self._scanned, patience=1)

    def check_photos(self) -> None:
        """Look in the background for photos that were renamed or replaced."""
        if self.documents is None:
            return
        store, photos, before = self.documents.store, self.worklist.photos, self.worklist.changes

        def work(progress: Progress) -> tuple[PhotoChanges[Path], dict[Path, Summary]]:
            changes = store.changes(photos, progress)
            names = {each: changes.label_name(each) for each in before.moved | changes.moved}
            return changes, {
                photo: store.summary(name) if name else Summary() for photo, name in names.items()
            }

        def done(found: tuple[PhotoChanges[Path], dict[Path, Summary]]) -> None:
            self.worklist.changes, summaries = found
            if summaries or self.worklist.changes != before:
                self._update(self._with_open_photos(summaries))
            self.photos_checked.emit()

        self._check.run(
            work,
            done,
            title="Checking for changed photos",
            on_cancel=self.photos_checked.emit,
            patience=2,
        )

    def note(self, document: Document) -> None:
        """Record an open photo's status and notes, which may be ahead of its file."""
        if not document.blocked:
            photo, known = document.photo, self.worklist.summary(document.photo)
            if (summary := known.updated_from(document.record)) != known:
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
        if self._follower:
            self._follower.stop()
        while self._by_store:
            self._by_store.popitem()[1].close()

    def _report(self, message: str) -> None:
        failures = {text for each in list(self._by_store.values()) for text in each.failures()}

        def tell() -> None:
            over, self._failures = self._failures - failures, failures
            for text in over:
                self.recovered.emit(text)
            if over and message not in failures:
                self.reassured.emit(message)
            else:
                self.troubled.emit(message)

        self._tasks.post(tell)

    def _scanned(self, summaries: dict[Path, Summary]) -> None:
        documents, follower = self.documents, self._follower
        assert documents and follower
        self._scanned_list = self.worklist
        unsaved = {
            document.photo: Summary() for document in documents.documents() if document.dirty
        }
        written = summaries.keys() | self.worklist.summaries.keys()
        self.worklist.summaries = self._with_open_photos(unsaved | self._by_photo(summaries))
        self.refresh()
        self.files_changed.emit(written)
        self.check_photos()

        def tell(changes: dict[Path, Summary]) -> None:
            reloads = documents.look_for_changes()
            self._tasks.post(lambda: self._follow(follower, changes, reloads))

        follower.start(tell)

    def _follow(
        self, follower: Follower, changes: dict[Path, Summary], reloads: list[Callable[[], object]]
    ) -> None:
        if follower is not self._follower:
            return
        for catch_up in reloads:
            if catch_up():
                self.reloaded.emit()
        if not changes:
            return
        written, changes = set(changes), self._with_open_photos(self._by_photo(changes))
        # Sorting and counting take long in a large folder, and most saves change only the times.
        known = self.worklist.summary
        same = all(_listed(summary) == _listed(known(photo)) for photo, summary in changes.items())
        self.worklist.summaries.update(changes)
        if not same:
            self.refresh()
        self.files_changed.emit(written)

    def _by_photo(self, files: dict[Path, Summary]) -> dict[Path, Summary]:
        """The summaries of label files, without those that need a new check to tell their photo."""
        changes = self.worklist.changes
        if not (changes.moved.isdisjoint(files) and changes.replaced.isdisjoint(files)):
            self.check_photos()
        return {photo: summary for photo, summary in files.items() if photo not in changes.moved}

    def _with_open_photos(self, summaries: dict[Path, Summary]) -> dict[Path, Summary]:
        """The summaries, updated from the open documents, which may be ahead of their files."""
        return summaries | {
            document.photo: summaries[document.photo].updated_from(document.record)
            for document in (self.documents.documents() if self.documents else ())
            if document.photo in summaries and not document.blocked
        }

    def _update(self, summaries: dict[Path, Summary]) -> None:
        self.worklist.summaries.update(summaries)
        self.refresh()


def _listed(summary: Summary) -> Summary:
    """The summary without the fields that the photo list does not depend on."""
    return summary._replace(edited="", seconds=0.0, changed=None)
