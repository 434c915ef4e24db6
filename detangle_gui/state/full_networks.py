"""Whether the full networks can draft yet, and their download."""

from PySide6.QtCore import QObject, Signal

from detangle_core.networks import hub
from detangle_core.networks.catalogue import BEST_SET, SETS
from detangle_gui.state.tasks import Task, Tasks


class FullNetworksDownload(QObject):
    """`ready` starts as a guess from the files' sizes, so that the first draft need not wait."""

    ready_changed = Signal()
    failed = Signal(object)
    """With the `DownloadError`."""
    cancelled = Signal()

    def __init__(self, parent: QObject, tasks: Tasks) -> None:
        super().__init__(parent)
        self._files = SETS[BEST_SET].files
        self.ready = hub.seem_present(self._files)
        self._tasks = tasks
        self._task: Task | None = None

    def start(self) -> None:
        """Check the files, and download what is missing or damaged."""
        if self._task is None or self._task.cancelled:
            self._task = self._tasks.run(
                lambda _: all(map(hub.find, self._files)), self._checked, grace=0
            )

    def stop(self) -> None:
        if self._task:
            self._task.cancel()
            self._task = None
            self._tasks.changed.emit()

    def _checked(self, sound: bool) -> None:
        self._task = None
        self._set_ready(sound)
        if sound:
            return

        def end() -> None:
            if self._task is task:
                self._task = None
                if task.cancelled:
                    self.cancelled.emit()

        self._task = task = self._tasks.run(
            lambda progress: hub.fetch(self._files, progress),
            lambda _: self._set_ready(True),
            title="Downloading networks",
            on_error=self.failed.emit,
            on_end=end,
            grace=0,
        )

    def _set_ready(self, ready: bool) -> None:
        if ready != self.ready:
            self.ready = ready
            self.ready_changed.emit()
