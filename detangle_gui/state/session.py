"""The open folder and photo. Panels and workspaces read them, change them and listen to them.

Opening and predicting happen in the background, and the signals say when they are done.
`pixels`, `editor` and `result` may each be None: nothing is open, the photo is unreadable
(`problem` says why), it has no file, or its prediction is still on its way.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PySide6.QtCore import QObject, Signal

from detangle_core.editing.document import Document
from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Edit
from detangle_core.errors import DetangleError
from detangle_core.explain.question import PixelQuestion
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.pins import NO_PINS, Pins
from detangle_core.memory import return_freed_memory, share_one_heap
from detangle_core.photos import load_photo
from detangle_core.storage.locks import account_name
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore, file_stamp
from detangle_core.storage.worklist import Worklist
from detangle_gui.state.folder_classes import FolderClasses
from detangle_gui.state.open_folder import OpenFolder, find_photos
from detangle_gui.state.selection import Selection
from detangle_gui.state.settings import Settings
from detangle_gui.state.tasks import LatestTask, OrderedQueue, Tasks
from detangle_gui.state.tuning import Tuning

if TYPE_CHECKING:
    from detangle_core.explain.case import Case
    from detangle_core.method.result import Result


class _Loaded(NamedTuple):
    path: Path | None = None
    pixels: np.ndarray | None = None
    document: Document | None = None
    stamp: object = None
    problem: str = ""


class KeptDraft(NamedTuple):
    """A draft that was made earlier. `acceptance` waits for the prediction, and accepts that."""

    labelling: Labelling
    acceptance: Edit


class Seeds(QObject):
    """The pins that drafts start from, and whether a photo's own corrections are added."""

    changed = Signal()
    """The pins changed other than by an edit, which `Session.labels_changed` tells of."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.for_photo: Callable[[Path], Pins] = lambda photo: NO_PINS
        self.ignores_corrections = False

    def use(self, for_photo: Callable[[Path], Pins]) -> None:
        self.for_photo = for_photo
        self.changed.emit()

    def ignore_corrections(self, on: bool) -> None:
        """Predict the open photo unaided, whatever seeds it has or pins its labels hold."""
        self.ignores_corrections = on
        self.changed.emit()


class Session(QObject):
    folder_opened = Signal()
    target_changed = Signal()
    photo_closing = Signal()
    photo_opened = Signal()
    result_changed = Signal()
    labels_changed = Signal(object)
    """The document changed: the `Box` of pixels that did, or None if none did."""
    activity_changed = Signal()
    history_changed = Signal()
    """Another workspace came to the front, or the undo stack of the one in front changed."""

    def __init__(
        self, parent: QObject, tasks: Tasks, settings: Settings, rescue_folder: Path
    ) -> None:
        super().__init__(parent)
        share_one_heap()
        self.folder = OpenFolder(self, tasks, rescue_folder, lambda: self.user)
        self.classes = FolderClasses(self, tasks)
        self.classes.changed.connect(self._share_classes)
        self.folder.reloaded.connect(self.classes.check)  # the edit may have used a new class
        self.selection = Selection(self)
        self.tuning = Tuning(self, lambda: self.editor)
        self.seeds = Seeds(self)
        self.opened: Path | None = None
        """The photo or folder that the user opened."""
        self.target: Path | None = None
        """The photo last asked for; it becomes `path` once it has loaded."""
        self.path: Path | None = None
        self.name = ""
        self.pixels: np.ndarray | None = None
        self.stamp: object = None
        """A value that changes whenever the photo's file does."""
        self.editor: Editor | None = None
        self.problem = ""
        self.trace: Case | None = None
        """The saved trace that is shown in place of a photo's own prediction."""
        self.activity: tuple[str, float] | None = None
        """While this photo's prediction is under way: its stage, and the share done."""
        self.kept_draft: KeptDraft | None = None
        """What is shown in place of the draft while its prediction is under way."""
        self._tasks, self._settings = tasks, settings
        self._detached_result: Result | None = None
        self._opening = LatestTask(tasks)
        self._disk = OrderedQueue(tasks)
        self._holds = 0
        self._after_holds: list[Callable[[], object]] = []

    @property
    def user(self) -> str:
        """The name under which edits, verdicts and comments are recorded."""
        return self._settings.get("name", "").strip() or account_name()

    @property
    def document(self) -> Document | None:
        return self.editor.document if self.editor else None

    @property
    def result(self) -> "Result | None":
        return self.editor.result if self.editor else self._detached_result

    @property
    def scale(self) -> float:
        """Pixels of the photo per pixel at the working size, at which a trace keeps its photo."""
        return self.result.scale if self.result else 1.0

    @property
    def pins(self) -> Pins:
        """The pins under which the open photo is predicted."""
        return self.editor.pins if self.editor and not self.seeds.ignores_corrections else NO_PINS

    @property
    def documents(self) -> OpenDocuments | None:
        return self.folder.documents

    @property
    def store(self) -> LabelStore | None:
        return self.documents.store if self.documents else None

    @property
    def root(self) -> Path | None:
        return self.documents.store.root if self.documents else None

    @property
    def photos(self) -> list[Path]:
        return self.folder.worklist.photos

    def open(self, path: Path, *, at: Path | None = None) -> None:
        """Open a photo, or a folder at the photo `at` or else where the user left it."""
        path = Path(os.path.abspath(path))  # noqa: PTH100 - a link keeps its own name and labels
        roots = set(map(Path, self._settings.table("labels_folders")))
        if self.root and path in self.folder.worklist:
            roots.add(self.root)
        self._opening.run(
            lambda _: find_photos(path, roots),
            lambda found: self.when_released(partial(self._enter, path, at, *found)),
            title=f"Opening {path.name}",
        )

    def use_labels_folder(self, folder: Path | None) -> None:
        """Keep this folder's labels somewhere else from now on, or with None in the usual place."""
        if self.root and self.opened:
            chosen = {str(self.root): str(folder or "")}
            self._settings.set("labels_folders", self._settings.table("labels_folders") | chosen)
            self.open(self.opened, at=self.path)

    def go_to(self, path: Path) -> None:
        self.target = path
        self.target_changed.emit()
        self._load_target()

    def show_detached(self, pixels: np.ndarray, name: str, result: "Result | None" = None) -> None:
        """Show a photo that has no file and no labels, such as the one in a trace."""
        self.target = None
        self.target_changed.emit()
        self._show(_Loaded(pixels=pixels), name, result)

    def show_trace(self, trace: "Case", name: str) -> None:
        self.show_detached(trace.photo, name)
        self.trace = trace
        self.result_changed.emit()
        self.selection.ask(trace.question)

    def refresh_status(self, photos: Iterable[Path] | None = None) -> None:
        """Call this after writing label files other than through the open document."""
        self.folder.rescan(photos)
        self.classes.check()
        if self.document:
            self.folder.note(self.document)

    def change_open_photo(
        self, photos: Sequence[Path], step: Callable[[Document], None], outcomes: dict[Path, str]
    ) -> list[Path]:
        """Do for the open photo what `change_files` does for closed ones, and return those.

        The open photo may hold its own lock, and have edits that its file lacks.
        """
        if (document := self.document) is None or document.photo not in photos:
            return list(photos)
        try:
            document.require_writable()
            revision = document.revision
            step(document)
            if document.revision != revision:
                outcomes[document.photo] = ""
        except DetangleError as error:
            outcomes[document.photo] = str(error)
        return [photo for photo in photos if photo != document.photo]

    def ask_at(self, x: float, y: float) -> bool:
        """Show why a place of the photo is predicted as it is, if it has a prediction."""
        source = self.trace or self.result
        column, row = int(x // self.scale), int(y // self.scale)
        if not (source and 0 <= row < len(source.photo) and 0 <= column < source.photo.shape[1]):
            return False
        self.selection.ask(PixelQuestion(column, row))
        self.selection.answer_wanted.emit()
        return True

    def show_kept_draft(self, kept: KeptDraft | None) -> None:
        self.kept_draft = kept
        self.result_changed.emit()

    def drop_result(self) -> None:
        if self.editor:
            self.editor.set_result(None)

    def set_activity(self, activity: tuple[str, float] | None) -> None:
        self.activity = activity
        self.activity_changed.emit()

    def hold(self, document: Document) -> None:
        """Keep a document and its folder open for a late edit, until `let_go`."""
        assert self.documents
        self.documents.open(document.photo, document.shape)
        self._holds += 1

    def let_go(self, document: Document) -> None:
        assert self.documents
        if document is self.document:
            self.documents.release(document)
        else:
            self.folder.note(document)
            self._release(self.documents, document)
        self._holds -= 1
        while self._after_holds and not self._holds:
            self._after_holds.pop(0)()

    def when_released(self, call: Callable[[], object]) -> None:
        """Call this once no document is held, which may be at once."""
        if self._holds:
            self._after_holds.append(call)
        else:
            call()

    def close(self) -> None:
        self._show(_Loaded())
        self.folder.save_all()
        self._tasks.close()
        self.folder.close()

    def _enter(self, opened: Path, at: Path | None, root: Path, worklist: Worklist) -> None:
        self.target = None
        self._show(_Loaded())
        self.opened = opened
        folder = self._settings.table("labels_folders").get(str(root))
        store = LabelStore(root, Path(folder) if folder and isinstance(folder, str) else None)
        self.folder.enter(store, worklist)
        self.classes.enter(store)
        self.folder_opened.emit()
        left_at = Path(str(self._settings.table("positions").get(str(opened))))
        for photo in (at, opened, left_at, *worklist.photos[:1]):
            if photo is not None and photo in worklist:
                self.go_to(photo)
                break

    def _load_target(self) -> None:
        """Load the target once the disk is free, so that a key held down skips photos."""
        path, documents = self.target, self.documents
        if self._disk.busy or documents is None or path is None or path == self.path:
            return

        def load() -> _Loaded:
            stamp = file_stamp(path)
            try:
                pixels = load_photo(path)
                document = documents.open(path, (pixels.shape[0], pixels.shape[1]))
            except DetangleError as error:
                return _Loaded(path, problem=str(error))
            return _Loaded(path, pixels, document, stamp)

        def arrive(loaded: _Loaded) -> None:
            if documents is self.documents and path == self.target:
                self._show(loaded, path.name)
            else:
                self._release(documents, loaded.document)

        self._disk.run(load, arrive)

    def _show(self, loaded: _Loaded, name: str = "", result: "Result | None" = None) -> None:
        if self.pixels is not None:
            self.photo_closing.emit()
        if self.editor and self.documents:
            self.editor.document.commit()
            self.editor.document.listeners.remove(self._edited)
            self.editor.on_result = lambda old: None
            self._release(self.documents, self.editor.document)
        self.path, self.pixels, document, self.stamp, self.problem = loaded
        self.name, self._detached_result, self.editor, self.trace = name, result, None, None
        self.seeds.ignores_corrections, self.kept_draft = False, None
        self.tuning.forget_photo()
        self.selection.reset()
        if document:
            self._take_up(document)
        self.photo_opened.emit()
        for signal in (self.result_changed, self.seeds.changed, self.selection.changed):
            signal.emit()

    def _take_up(self, document: Document) -> None:
        self.editor = Editor(document, seeds=lambda: self.seeds.for_photo(document.photo))
        self.editor.on_result = self._result_replaced
        document.listeners.append(self._edited)
        self._share_classes()
        self.classes.check()
        self.folder.note(document)
        if damaged := document.record.damaged_pins:
            self.folder.troubled.emit(f"{self.name}: its pins are not used: {damaged.cause}")

    def _share_classes(self) -> None:
        if self.document:
            self.document.folder_classes = self.classes.set

    def _release(self, documents: OpenDocuments, document: Document | None) -> None:
        def release() -> None:
            if document:
                documents.release(document)
            return_freed_memory()

        self._disk.run(release, lambda _: self._load_target())

    def _edited(self, box: Box | None) -> None:
        assert self.document
        self.folder.note(self.document)
        self.labels_changed.emit(box)

    def _result_replaced(self, old: "Result | None") -> None:
        self.kept_draft = None
        self.selection.carry_over(old, self.result)
        self.result_changed.emit()
