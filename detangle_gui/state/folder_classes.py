"""The open folder's set of classes, and changes to its file."""

from collections.abc import Callable
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal

from detangle_core.errors import DetangleError
from detangle_core.files import move_aside
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.storage.store import LabelStore, file_stamp
from detangle_gui.state.tasks import OrderedQueue, Tasks


class _Reading(NamedTuple):
    stamp: object = None
    classes: ClassSet = NO_CLASSES
    problem: str = ""


class FolderClasses(QObject):
    """The folder's set of classes, kept in step with its file.

    While the file is damaged, `set` is empty and `problem` says why.
    """

    changed = Signal()
    refused = Signal(str)

    def __init__(self, parent: QObject, tasks: Tasks) -> None:
        super().__init__(parent)
        self.set, self.problem = NO_CLASSES, ""
        self._store: LabelStore | None = None
        self._stamp: object = None
        self._disk = OrderedQueue(tasks)

    def enter(self, store: LabelStore) -> None:
        self._store = store
        self._take(_Reading())
        self.check()

    def check(self) -> None:
        """Read the file again if anyone has written it."""
        if self._store and file_stamp(self._store.classes_path) != self._stamp:
            self._run(lambda store: None)

    def change(self, change: Callable[[ClassSet], ClassSet]) -> None:
        """Changes are made in order, each to the set that is on disk when its turn comes."""
        self._run(lambda store: store.change_classes(change))

    def set_aside(self) -> None:
        """Rename the file if it is still damaged."""

        def move(store: LabelStore) -> None:
            if _read(store).problem:
                move_aside(store.classes_path)

        self._run(move)

    def _run(self, work: Callable[[LabelStore], object]) -> None:
        if (store := self._store) is None:
            return

        def attempt() -> tuple[_Reading, str]:
            try:
                work(store)
            except DetangleError as error:
                return _read(store), str(error)
            return _read(store), ""

        def arrive(answer: tuple[_Reading, str]) -> None:
            reading, refusal = answer
            if store is self._store:
                self._take(reading)
            if refusal:
                self.refused.emit(refusal)

        self._disk.run(attempt, arrive)

    def _take(self, reading: _Reading) -> None:
        self._stamp = reading.stamp
        if (reading.classes, reading.problem) != (self.set, self.problem):
            self.set, self.problem = reading.classes, reading.problem
            self.changed.emit()


def _read(store: LabelStore) -> _Reading:
    stamp = file_stamp(store.classes_path)
    try:
        return _Reading(stamp, store.classes())
    except DetangleError as error:
        return _Reading(stamp, problem=str(error))
