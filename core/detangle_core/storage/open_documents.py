"""The documents that one window has open."""

import threading
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from cachetools import FIFOCache

from detangle_core.editing.document import Document
from detangle_core.editing.history import History
from detangle_core.errors import DetangleError
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.record import Record
from detangle_core.storage.document_saver import Autosave, DocumentSaver
from detangle_core.storage.locks import EditLock, account_name, digest
from detangle_core.storage.store import LabelStore

REMEMBERED_HISTORIES = 8


class OpenDocuments:
    """Opens autosaved documents, and holds on to each until it is released and safe on disk.

    Edits that only a rescue copy holds are written to their label files as soon as that works.
    `notify` receives sentences for the user, and `saved` each photo whose file was written.
    Both may be called from another thread. `user` gives the name that edits are made under.
    `notice` is what to tell the user at the start.
    """

    def __init__(
        self,
        store: LabelStore,
        rescue_folder: Path,
        notify: Callable[[str], None] = lambda message: None,
        saved: Callable[[Path], None] = lambda photo: None,
        user: Callable[[], str] = account_name,
    ) -> None:
        self.store, self._user = store, user
        store.rescue_to(rescue_folder)
        self._notify, self._saved = notify, saved
        self._earlier_failures: set[str] = set()  # of documents that are no longer open
        self._retry = Autosave(self._save_closed)
        self._savers: dict[Path, DocumentSaver] = {}
        self._users: Counter[Path] = Counter()
        self._histories: FIFOCache[Path, tuple[object, History, ClassSet]]
        self._histories = FIFOCache(REMEMBERED_HISTORIES)
        self._lock = threading.RLock()
        self._presence = EditLock(rescue_folder / f"{digest(store.folder.resolve())}.open")
        self.notice = ""
        if not self._presence.take():
            self.notice = (
                f"{store.root} is also open in another window. Both can label, "
                "but a photo can be edited in only one at a time."
            )
        if store.rescue.labelled():
            self._retry.request()

    def open(self, photo: Path, shape: tuple[int, int]) -> Document:
        """The photo's document. Pair each call with a `release`.

        Faults of the label file are not raised: see the document's `notice` and `blocked`.
        """
        name = self.store.relative(photo)
        with self._lock:
            if not self._users[name]:
                self._require_nothing_pending(name)
            if name not in self._savers:
                saver = DocumentSaver(self.store, photo, shape, self._notify, self._saved)
                version, history, class_set = self._histories.pop(name, (None, None, NO_CLASSES))
                document = saver.document
                document.user = self._user
                same = version == (saver.stamp, saver.photo_hash)
                if history and same and not (document.blocked or document.dirty):
                    document.resume(history, class_set)
                self._savers[name] = saver
            self._users[name] += 1
            return self._savers[name].document

    def release(self, document: Document) -> None:
        """Save a document and let it go. One that no disk accepts stays, and keeps trying."""
        name = self.store.relative(document.photo)
        with self._lock:
            saver = self._savers.get(name)
            if saver is None or saver.document is not document:
                return
            self._users -= Counter([name])
            if not self._users[name]:
                document.commit()
                saver.save()
                if document.dirty:
                    self._retry.request()
            self._forget_idle()

    def labels_to_export(self, photo: Path) -> Record | None:
        """A photo's latest labels, even if no disk has them. Labels that are in doubt raise."""
        name = self.store.relative(photo)
        for other, saver in list(self._savers.items()):
            if not saver.safe and self._is_for(other, saver.photo_hash, name):
                return saver.labels_to_export()
        return self.store.load(photo, fitting=True)

    def documents(self) -> list[Document]:
        return [saver.document for saver in list(self._savers.values())]

    def look_for_changes(self) -> list[Callable[[], object]]:
        """`DocumentSaver.look_for_changes` for each open document."""
        return [saver.look_for_changes() for saver in list(self._savers.values())]

    def failure(self, document: Document) -> str:
        """Why the document's last save failed, or ""."""
        saver = self._savers.get(self.store.relative(document.photo))
        return saver.failure if saver else ""

    def failures(self) -> set[str]:
        """Why saves are failing just now. It takes no lock, so `notify` may call it."""
        open_now = {saver.failure for saver in list(self._savers.values())}
        return (open_now | self._earlier_failures) - {""}

    def set_aside(self, document: Document) -> Path:
        """Move the file that blocks a document out of the way. Returns where it went."""
        return self._savers[self.store.relative(document.photo)].set_aside()

    def save_all(self) -> list[Path]:
        """Save now. Returns the photos whose edits are on no disk."""
        with self._lock:
            savers = list(self._savers.values())
        unsafe = [saver.document.photo for saver in savers if not (saver.save() or saver.safe)]
        self._save_closed()
        return unsafe

    def close(self) -> None:
        """Save and let go of everything, safe or not: ask `save_all` first."""
        with self._lock:
            self._retry.stop()
            self.save_all()
            for name in list(self._savers):
                self._forget(name)
            self._presence.release()

    def _is_for(self, opened_as: Path, kept: str, name: Path) -> bool:
        """Whether a photo that was opened under one name, with the hash `kept`, now has `name`."""
        hashes, root = self.store.hashes, self.store.root
        if opened_as == name:
            return hashes.of(root / name) in (kept, "")
        return hashes.of(root / name) == kept != hashes.of(root / opened_as)

    def _require_nothing_pending(self, name: Path) -> None:
        """Edits that are only in memory cannot follow a rename, so they must be saved first."""
        for other, saver in list(self._savers.items()):
            if not self._users[other] and (other == name) != self._is_for(
                other, saver.photo_hash, name
            ):
                if not (saver.save() or saver.safe):
                    raise DetangleError(
                        f"{name}: cannot be opened until the edits to {other} are saved, "
                        "because photos were renamed or replaced since"
                    )
                self._forget(other)

    def _save_closed(self) -> bool:
        """Write the rescue copies of photos that are not open. False if any edits remain."""
        with self._lock:
            self._forget_idle()
            finished = all(self._users[name] for name in self._savers)
        for photo, _ in self.store.unsaved():
            try:
                with self._lock:
                    if self.store.relative(photo) not in self._savers:
                        self.store.change(photo, lambda record: record)
                        self._saved(photo)
            except DetangleError as error:
                finished = False
                if isinstance(error.__cause__, OSError):
                    break  # the disk would refuse the others too
        if finished and self._earlier_failures:
            self._earlier_failures = set()
            self._notify("The labels are saved again.")
        return finished

    def _forget_idle(self) -> None:
        for name, saver in list(self._savers.items()):
            if not self._users[name] and saver.safe:
                self._forget(name)

    def _forget(self, name: Path) -> None:
        saver = self._savers.pop(name)
        saver.close()
        history = saver.document.history
        if saver.document.dirty:
            self._earlier_failures = self._earlier_failures | {saver.failure}
        elif history.done or history.undone:
            version = saver.stamp, saver.photo_hash
            self._histories[name] = version, history, saver.document.labelling.class_set
