"""What the window is working on. Panels and workspaces read it, change it and listen to it.

Opening and predicting happen in the background, and the signals say when they are done.
`pixels`, `document` and `result` may each be None: nothing is open, the photo is unreadable
(`problem` says why), it has no file, or its prediction is still on its way.
"""

import itertools
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PySide6.QtCore import QObject, Signal

from detangle_core.assembly.parameters import DEFAULT, Parameters
from detangle_core.assembly.pins import Pins, pins_from_json
from detangle_core.editing.document import Document
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Box
from detangle_core.photos import load_photo
from detangle_core.predictor import Predictor, Request
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.label_file import Summary
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore, file_stamp
from detangle_core.storage.worklist import Worklist
from detangle_gui.backlog import Backlog
from detangle_gui.library import Library, find_photos
from detangle_gui.memory import return_freed_memory, share_one_heap
from detangle_gui.settings import Settings
from detangle_gui.workers import Task, Tasks

if TYPE_CHECKING:
    from detangle_core.pipeline import Result

AHEAD = 3


class _Loaded(NamedTuple):
    path: Path | None = None
    pixels: np.ndarray | None = None
    document: Document | None = None
    stamp: object = None
    problem: str = ""


class Session(QObject):
    folder_opened = Signal()
    target_changed = Signal()
    photo_closing = Signal()
    photo_opened = Signal()
    result_changed = Signal()
    labels_changed = Signal(object)
    """The document changed: the `Box` of pixels that did, or None if none did."""
    pins_changed = Signal()
    parameters_changed = Signal()
    selection_changed = Signal()
    activity_changed = Signal()
    prediction_failed = Signal(str)

    def __init__(
        self, parent: QObject, tasks: Tasks, settings: Settings, rescue_folder: Path
    ) -> None:
        super().__init__(parent)
        share_one_heap()
        self.library = Library(self, tasks, rescue_folder)
        self.backlog = Backlog(self, tasks)
        self.predictor = Predictor(self._answered, self._progressed)
        self.opened: Path | None = None
        """The photo or folder that the user opened."""
        self.target: Path | None = None
        """The photo last asked for; it becomes `path` once it has loaded."""
        self.path: Path | None = None
        self.name = ""
        self.pixels: np.ndarray | None = None
        self.document: Document | None = None
        self.problem = ""
        self.result: Result | None = None
        self.parameters = DEFAULT
        self.method = "assembly"
        self.pins = Pins()
        self.pins_for: Callable[[Path], Pins | None] = lambda photo: None
        """Pins to start from, for a photo whose labels hold none."""
        self.person = 0
        self.regions: tuple[int, ...] = ()
        self.predicts = True
        """Whether photos are predicted without being asked."""
        self.activity: tuple[str, float] | None = None
        """While this photo's prediction is under way: its stage, and the share done."""
        self._tasks, self._settings = tasks, settings
        self._stamp: object = None
        self._opening: Task | None = None
        self._busy = 0

    @property
    def desk(self) -> OpenDocuments | None:
        return self.library.desk

    @property
    def store(self) -> LabelStore | None:
        return self.desk.store if self.desk else None

    @property
    def root(self) -> Path | None:
        return self.desk.store.root if self.desk else None

    @property
    def photos(self) -> list[Path]:
        return self.library.worklist.photos

    def open(self, path: Path, *, at: Path | None = None) -> None:
        """Open a photo, or a folder at the photo `at` or else where the user left it."""
        path = Path(os.path.abspath(path))  # noqa: PTH100 - a link keeps its own name and labels
        if self._opening:
            self._opening.cancel()
        roots = set(map(Path, self._settings.table("labels_folders")))
        if self.root and path in self.library.worklist:
            roots.add(self.root)
        self._opening = self._tasks.run(
            lambda _: find_photos(path, roots),
            lambda found: self.backlog.when_done(partial(self._enter, path, at, *found)),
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

    def refresh_status(self, photos: Iterable[Path] | None = None) -> None:
        """Call this after writing label files other than through the open document."""
        self.library.rescan(photos)
        self._note_status()

    def select_person(self, person: int) -> None:
        if person != self.person:
            self.person = person
            self.selection_changed.emit()

    def select_regions(self, regions: Iterable[int]) -> None:
        chosen = tuple(map(int, regions))
        if chosen != self.regions:
            self.regions = chosen
            self.selection_changed.emit()

    def set_pins(self, pins: Pins) -> None:
        if pins != self.pins:
            self.pins = pins
            self.pins_changed.emit()
            self._predict_if_wanted()

    def set_parameters(self, parameters: Parameters, method: str | None = None) -> None:
        if (parameters, method or self.method) != (self.parameters, self.method):
            self.parameters, self.method = parameters, method or self.method
            self.parameters_changed.emit()
            self._predict_if_wanted()

    def set_prediction(self, result: "Result") -> None:
        """Adopt a result for this photo that was worked out elsewhere, and its pins."""
        if self.path:
            self.predictor.remember(self._request(self.path, result.pins), result)
        self.set_pins(result.pins)
        self._set_result(result)

    def predict(self) -> None:
        """Bring this photo's prediction up to date, and then those of the next few."""
        current = self._current_request()
        if current is None:
            self.stop_predicting()
            return
        coming = self.library.worklist.after(self.path) if self.predicts else iter(())
        self.predictor.want([current, *map(self._request, itertools.islice(coming, AHEAD))])
        ready = self.predictor.cached(current)
        self._set_activity(None if ready else ("Starting", 0.0))
        if ready:
            self._set_result(ready)

    def stop_predicting(self) -> None:
        self.predictor.want([])
        self._set_activity(None)

    def prediction_for(self, path: Path, progress: Progress = no_progress) -> "Result":
        """Any photo's prediction without the user's corrections. It blocks: call it in a task."""
        return self.predictor.predict(self._request(path), progress)

    def let_go(self, desk: OpenDocuments, document: Document) -> None:
        """Release a document that was held open for a late edit."""
        if document is self.document:
            desk.release(document)
            return
        if desk is self.desk:
            self._note_status_of(document)
        self._release(desk, document)

    def close(self) -> None:
        self._show(_Loaded())
        self.library.save_all()
        self._tasks.close()
        self.library.close()
        self.predictor.close()

    def _enter(self, opened: Path, at: Path | None, root: Path, worklist: Worklist) -> None:
        self.target = None
        self._show(_Loaded())
        self.opened = opened
        folder = self._settings.table("labels_folders").get(str(root))
        store = LabelStore(root, Path(folder) if folder and isinstance(folder, str) else None)
        self.library.enter(store, worklist)
        self.folder_opened.emit()
        left_at = Path(str(self._settings.table("positions").get(str(opened))))
        for photo in (at, opened, left_at, *worklist.photos[:1]):
            if photo is not None and photo in worklist:
                self.go_to(photo)
                break

    def _load_target(self) -> None:
        """Loads and saves take turns, so holding a key down skips photos and never queues them."""
        path, desk = self.target, self.desk
        if self._busy or desk is None or path is None or path == self.path:
            return

        def load(_: Progress) -> _Loaded:
            stamp = file_stamp(path)
            try:
                pixels = load_photo(path)
                document = desk.open(path, (pixels.shape[0], pixels.shape[1]))
            except DetangleError as error:
                return _Loaded(path, problem=str(error))
            return _Loaded(path, pixels, document, stamp)

        def arrive(loaded: _Loaded) -> None:
            if desk is self.desk and path == self.target:
                self._show(loaded, path.name)
            else:
                self._release(desk, loaded.document)

        self._busy += 1
        self._tasks.run(load, arrive, on_end=self._one_less_busy)

    def _show(self, loaded: _Loaded, name: str = "", result: "Result | None" = None) -> None:
        if self.pixels is not None:
            self.photo_closing.emit()
        if self.document and self.desk:
            self.document.commit()
            self.document.listeners.remove(self._edited)
            self._release(self.desk, self.document)
        self.path, self.pixels, self.document, self._stamp, self.problem = loaded
        self.name, self.result, self.person, self.regions = name, result, 0, ()
        self.pins = self._starting_pins()
        if self.document:
            self.document.listeners.append(self._edited)
            self._note_status()
        self.photo_opened.emit()
        for signal in (self.result_changed, self.pins_changed, self.selection_changed):
            signal.emit()
        self._predict_if_wanted()

    def _release(self, desk: OpenDocuments, document: Document | None) -> None:
        def release(_: Progress) -> None:
            if document:
                desk.release(document)
            return_freed_memory()

        self._busy += 1
        self._tasks.run(release, lambda _: self._load_target(), on_end=self._one_less_busy)

    def _one_less_busy(self) -> None:
        self._busy -= 1

    def _starting_pins(self) -> Pins:
        if self.document and self.document.record.pins is not None:
            try:
                return pins_from_json(self.document.record.pins)
            except DetangleError as error:
                self.library.troubled.emit(f"{self.name}: its pins are not used: {error}")
        return (self.pins_for(self.path) if self.path else None) or Pins()

    def _edited(self, box: Box | None) -> None:
        self._note_status()
        self.labels_changed.emit(box)

    def _note_status(self) -> None:
        if self.document:
            self._note_status_of(self.document)

    def _note_status_of(self, document: Document) -> None:
        if not document.blocked:
            self.library.note(
                document.photo, Summary(document.record.status, document.record.notes)
            )

    def _request(self, path: Path, pins: Pins | None = None) -> Request:
        pins = (self.pins_for(path) or Pins()) if pins is None else pins
        stamp, pixels = (
            (self._stamp, self.pixels) if path == self.path else (file_stamp(path), None)
        )
        return Request(path, self.parameters, self.method, pins, stamp, pixels)

    def _current_request(self) -> Request | None:
        has_file = self.path is not None and self.pixels is not None
        return self._request(self.path, self.pins) if self.path and has_file else None

    def _predict_if_wanted(self) -> None:
        current = self._current_request()
        if self.predicts or self.result or (current and self.predictor.cached(current)):
            self.predict()
        else:
            self.stop_predicting()

    def _answered(self, request: Request, outcome: "Result | Exception") -> None:
        def deliver() -> None:
            if request != self._current_request():
                return  # it waits in the cache for its own photo
            self._set_activity(None)
            if isinstance(outcome, DetangleError):
                self.prediction_failed.emit(str(outcome))
            elif isinstance(outcome, Exception):
                raise outcome
            else:
                self._set_result(outcome)

        self._tasks.post(deliver)

    def _progressed(self, request: Request, message: str, share: float) -> None:
        def deliver() -> None:
            if self.activity and request.path == self.path:
                self._set_activity((message, share))

        self._tasks.post(deliver)

    def _set_activity(self, activity: tuple[str, float] | None) -> None:
        self.activity = activity
        self.activity_changed.emit()

    def _set_result(self, result: "Result") -> None:
        if result is not self.result:
            if self.result is not None and result.pool is not self.result.pool:
                self.select_regions(())
            self.result = result
            self.result_changed.emit()
