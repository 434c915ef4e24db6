"""Work off the UI thread, with progress and cancel. Callbacks come back on the UI thread."""

import threading
import time
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from detangle_core.errors import Cancelled, DetangleError
from detangle_core.progress import Progress

_REPORT_SECONDS = 0.05


class Task:
    """One piece of background work. After `cancel`, neither `on_done` nor `on_error` is called."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.message = ""
        self.share = 0.0
        self.cancelled = False
        self.finished = False

    def cancel(self) -> None:
        self.cancelled = True


class Tasks(QObject):
    """Runs each task on a thread of its own. `changed` fires as titled ones start, move or end."""

    changed = Signal()
    failed = Signal(str)
    _called = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._threads: dict[Task, threading.Thread] = {}
        self._closed = False
        self._called.connect(self._call, Qt.ConnectionType.QueuedConnection)

    @property
    def running(self) -> list[Task]:
        return list(self._threads)

    def run(
        self,
        work: Callable[[Progress], Any],
        on_done: Callable[[Any], object] | None = None,
        *,
        title: str = "",
        on_error: Callable[[DetangleError], object] | None = None,
        on_end: Callable[[], object] | None = None,
    ) -> Task:
        """Start `work(progress)`; a task with a `title` shows in the status bar.

        A `DetangleError` goes to `on_error`, or else to the message bar. Any other exception is
        raised again on the UI thread. `on_end` is called first, however the work ended.
        """
        task = Task(title)

        def finish(value: Any, error: Exception | None) -> None:
            del self._threads[task]
            task.finished = True
            self.changed.emit()
            if on_end:
                on_end()
            if task.cancelled or isinstance(error, Cancelled):
                return
            if isinstance(error, DetangleError):
                on_error(error) if on_error else self.failed.emit(str(error))
            elif error is not None:
                raise error
            elif on_done:
                on_done(value)

        def body() -> None:
            value, failure = None, None
            try:
                value = work(self._progress_of(task))
            except Exception as error:
                failure = error
            self.post(lambda: finish(value, failure))

        self._threads[task] = threading.Thread(target=body, name=title or "task", daemon=True)
        self._threads[task].start()
        if title:  # others may start in the middle of painting, when no progress bar may be drawn
            self.changed.emit()
        return task

    def post(self, call: Callable[[], object]) -> None:
        """From any thread, have `call` run on the UI thread."""
        if not self._closed:
            self._called.emit(call)

    def close(self, seconds: float = 10.0) -> None:
        """Cancel everything, and give it time to stop at a safe point."""
        self._closed = True
        for task in self._threads:
            task.cancel()
        deadline = time.monotonic() + seconds
        for thread in self._threads.values():
            thread.join(max(0.0, deadline - time.monotonic()))

    def _call(self, call: Callable[[], object]) -> None:
        if not self._closed:
            call()

    def _progress_of(self, task: Task) -> Progress:
        reported = 0.0

        def progress(message: str, share: float) -> None:
            nonlocal reported
            if task.cancelled:
                raise Cancelled
            task.message, task.share = message, share
            if task.title and time.monotonic() - reported > _REPORT_SECONDS:
                reported = time.monotonic()
                self.post(self.changed.emit)

        return progress


class Latest:
    """Work of which only the newest matters: of the jobs asked for meanwhile, the last runs."""

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._waiting: tuple[Callable[[], Any], Callable[[Any], object]] | None = None
        self._era = 0
        self.busy = False

    def run(self, work: Callable[[], Any], on_done: Callable[[Any], object]) -> None:
        self._waiting = work, on_done
        self._start()

    def forget(self) -> None:
        """Drop the waiting job, and the result of the running one."""
        self._waiting = None
        self._era += 1

    def _start(self) -> None:
        if self.busy or not self._waiting:
            return
        (work, on_done), era = self._waiting, self._era
        self._waiting, self.busy = None, True

        def end() -> None:
            self.busy = False
            self._start()

        self._tasks.run(lambda _: work(), lambda got: era == self._era and on_done(got), on_end=end)
