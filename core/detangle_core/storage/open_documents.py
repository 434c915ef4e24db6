"""The documents that one window has open."""

import threading
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from cachetools import FIFOCache

from detangle_core.editing.document import Document
from detangle_core.editing.history import History
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.storage.document_saver import DocumentSaver
from detangle_core.storage.locks import EditLock, account_name, digest
from detangle_core.storage.store import LabelStore

REMEMBERED_HISTORIES = 8


class OpenDocuments:
    """Opens autosaved documents, and holds on to each until it is released and safe on disk.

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
        self._rescue_folder, self._notify, self._saved = rescue_folder, notify, saved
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

    def open(self, photo: Path, shape: tuple[int, int]) -> Document:
        """The photo's document. Pair each call with a `release`.

        Faults of the label file are not raised: see the document's `notice` and `blocked`.
        """
        name = self.store.relative(photo)
        with self._lock:
            if name not in self._savers:
                saver = DocumentSaver(
                    self.store, photo, shape, self._rescue_folder, self._notify, self._saved
                )
                stamp, history, class_set = self._histories.pop(name, (None, None, NO_CLASSES))
                document = saver.document
                document.user = self._user
                if history and stamp == saver.stamp and not (document.blocked or document.dirty):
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
            for idle in [key for key in self._savers if not self._users[key]]:
                if self._savers[idle].safe:
                    self._forget(idle)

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
        return {saver.failure for saver in list(self._savers.values())} - {""}

    def set_aside(self, document: Document) -> Path:
        """Move the file that blocks a document out of the way. Returns where it went."""
        return self._savers[self.store.relative(document.photo)].set_aside()

    def save_all(self) -> list[Path]:
        """Save now. Returns the photos whose edits are on no disk."""
        with self._lock:
            savers = list(self._savers.values())
        return [saver.document.photo for saver in savers if not (saver.save() or saver.safe)]

    def close(self) -> None:
        """Save and let go of everything, safe or not: ask `save_all` first."""
        with self._lock:
            self.save_all()
            for name in list(self._savers):
                self._forget(name)
            self._presence.release()

    def _forget(self, name: Path) -> None:
        saver = self._savers.pop(name)
        saver.close()
        history = saver.document.history
        if (history.done or history.undone) and not saver.document.dirty:
            self._histories[name] = saver.stamp, history, saver.document.labelling.class_set
