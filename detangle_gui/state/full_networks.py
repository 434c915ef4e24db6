"""Whether the full networks can draft yet, and their download."""

from PySide6.QtCore import QObject, Signal

from detangle_core.networks import hub
from detangle_core.networks.catalogue import BEST_SET, SETS
from detangle_gui.state.tasks import LatestTask, Tasks


class FullNetworksDownload(QObject):
    """Checks and downloads the pretrained models in the background.

    `ready` starts as a guess from the files' sizes, so that the first draft need not wait.
    """

    ready_changed = Signal()
    failed = Signal(object)
    """Emitted with the `DownloadError`."""
    cancelled = Signal()

    def __init__(self, parent: QObject, tasks: Tasks) -> None:
        super().__init__(parent)
        self._files = SETS[BEST_SET].files
        self.ready = hub.seem_present(self._files)
        self._tasks = tasks
        self._task = LatestTask(tasks)

    def start(self) -> None:
        """Check the files, and download what is missing or damaged."""
        if not self._task.busy:
            self._task.run(lambda _: all(map(hub.find, self._files)), self._checked, grace=0)

    def stop(self) -> None:
        self._task.cancel()
        self._tasks.changed.emit()

    def _checked(self, are_sound: bool) -> None:
        self._set_ready(are_sound)
        if not are_sound:
            self._task.run(
                lambda progress: hub.fetch(self._files, progress),
                lambda _: self._set_ready(True),
                title="Downloading networks",
                on_error=self.failed.emit,
                on_cancel=self.cancelled.emit,
                grace=0,
            )

    def _set_ready(self, ready: bool) -> None:
        if ready != self.ready:
            self.ready = ready
            self.ready_changed.emit()
