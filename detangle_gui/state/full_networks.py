"""Whether the full networks can draft yet, and their download."""

from PySide6.QtCore import QObject, Signal

from detangle_core.networks import hub
from detangle_core.networks.catalogue import BEST_SET, SETS
from detangle_gui.state.tasks import LatestTask, Tasks


class FullNetworksDownload(QObject):
    """Checks and downloads the pretrained models in the background.

    `ready` says that they can draft, and `has_sam` that SAM is here too. Both start as a guess from
    the files' sizes, so that the first draft need not wait.
    """

    ready_changed = Signal()
    failed = Signal(object)
    """Emitted with the `DownloadError`."""
    cancelled = Signal()

    def __init__(self, parent: QObject, tasks: Tasks) -> None:
        super().__init__(parent)
        self._files = SETS[BEST_SET].files
        self._needed = list(SETS[BEST_SET].pretrained(with_sam=False).values())
        self.ready, self.has_sam = hub.seem_present(self._needed), hub.seem_present(self._files)
        self._tasks = tasks
        self._task = LatestTask(tasks)

    def start(self) -> None:
        """Check the files, and download what is missing or damaged."""
        if not self._task.busy:
            self._task.run(lambda _: self._sound(), self._checked, grace=0)

    def stop(self) -> None:
        self._task.cancel()
        self._tasks.changed.emit()

    def _sound(self) -> tuple[bool, bool]:
        found = {file for file in self._files if hub.find(file)}
        return found.issuperset(self._needed), found.issuperset(self._files)

    def _checked(self, sound: tuple[bool, bool]) -> None:
        self._set_ready(*sound)
        if not self.has_sam:
            self._task.run(
                lambda progress: hub.fetch(self._files, progress),
                lambda _: self._set_ready(True, True),
                title="Downloading networks",
                on_error=self._fail,
                on_cancel=self.cancelled.emit,
                grace=0,
            )

    def _fail(self, error: Exception) -> None:
        """The files that came before the failure may be enough to draft with."""

        def tell(sound: tuple[bool, bool]) -> None:
            self._set_ready(*sound)
            self.failed.emit(error)

        self._task.run(lambda _: self._sound(), tell, grace=0)

    def _set_ready(self, ready: bool, has_sam: bool) -> None:
        if (ready, has_sam) != (self.ready, self.has_sam):
            self.ready, self.has_sam = ready, has_sam
            self.ready_changed.emit()
