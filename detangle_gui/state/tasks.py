"""Work off the UI thread, with progress and cancel. Callbacks come back on the UI thread.

`Tasks.run` starts work at once. The three queues hand it their work one piece at a time.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from detangle_core.errors import Cancelled, DetangleError
from detangle_core.progress import Progress

_REPORT_SECONDS = 0.05
_WAIT_SECONDS = 0.02
_CALM_SECONDS = 2.0
IDLE = 3
"""The patience of a chore that pauses for all other work, and while the user may click."""


class Task:
    """One piece of background work. After `cancel`, neither `on_done` nor `on_error` is called."""

    def __init__(self, title: str, grace: float, patience: int) -> None:
        self.title, self.grace, self.patience = title, grace, patience
        self.message = ""
        self.share = 0.0
        self.cancelled = False

    def cancel(self) -> None:
        self.cancelled = True


class Tasks(QObject):
    """Runs each task on a thread of its own. `changed` fires as titled ones start, move or end.

    `recovered` repeats the text of a failure once work of the same title has ended otherwise.
    `urgent`, which any thread may ask, says that the user is waiting to see something.
    """

    changed = Signal()
    failed = Signal(str)
    recovered = Signal(str)
    _called = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._threads: dict[Task, threading.Thread] = {}
        self._failures: dict[str, str] = {}
        self._closed = False
        self._calm_from = 0.0
        self.urgent: Callable[[], bool] = lambda: False
        self._called.connect(self._call, Qt.ConnectionType.QueuedConnection)

    @property
    def running(self) -> list[Task]:
        return list(self._threads)

    @property
    def alive(self) -> bool:
        return any(thread.is_alive() for thread in self._threads.values())

    def run(
        self,
        work: Callable[[Progress], Any],
        on_done: Callable[[Any], object] | None = None,
        *,
        title: str = "",
        on_error: Callable[[DetangleError], object] | None = None,
        on_end: Callable[[], object] | None = None,
        grace: float = 10.0,
        patience: int = 0,
    ) -> Task:
        """Start `work(progress)`; a task with a `title` shows in the status bar.

        A `DetangleError` goes to `on_error`, or else to the message bar. Any other exception is
        raised again on the UI thread. `on_end` is called first, however the work ended.
        Closing waits `grace` seconds for it. Python runs one thread at a time, so a chore with
        `patience` pauses while anything is `urgent`, and for the chores that have less.
        """
        task = Task(title, grace, patience)

        def finish(value: Any, error: Exception | None) -> None:
            del self._threads[task]
            self.changed.emit()
            if on_end:
                on_end()
            if task.cancelled or isinstance(error, Cancelled):
                return
            if title and title in self._failures:
                self.recovered.emit(self._failures.pop(title))
            if isinstance(error, DetangleError) and on_error:
                on_error(error)
            elif isinstance(error, DetangleError):
                self._failures[title] = str(error)
                self.failed.emit(str(error))
            elif error is not None:
                raise error
            elif on_done:
                on_done(value)

        def body() -> None:
            value, failure = None, None
            try:
                self._give_way(task)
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

    def expect_click(self) -> None:
        """Pause `IDLE` chores for a moment, so that a click finds the processor free."""
        self._calm_from = time.monotonic() + _CALM_SECONDS

    def close(self) -> None:
        """Cancel everything, and give it time to stop at a safe point."""
        self._closed = True
        for task in self._threads:
            task.cancel()
        start = time.monotonic()
        for task, thread in self._threads.items():
            thread.join(max(0.0, start + task.grace - time.monotonic()))

    def _call(self, call: Callable[[], object]) -> None:
        if not self._closed:
            call()

    def _give_way(self, task: Task) -> None:
        while task.patience and not task.cancelled and self._must_wait(task.patience):
            time.sleep(_WAIT_SECONDS)

    def _must_wait(self, patience: int) -> bool:
        ahead = [task.patience for task in self.running if task.patience < patience]
        if patience == IDLE and (ahead or time.monotonic() < self._calm_from):
            return True
        return any(ahead) or self.urgent()

    def _progress_of(self, task: Task) -> Progress:
        reported = 0.0

        def progress(message: str, share: float) -> None:
            nonlocal reported
            self._give_way(task)
            if task.cancelled:
                raise Cancelled
            task.message, task.share = message, share
            if task.title and time.monotonic() - reported > _REPORT_SECONDS:
                reported = time.monotonic()
                self.post(self.changed.emit)

        return progress


class LatestTask:
    """A slot for work of which only the latest matters. Starting more cancels what was running."""

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._task: Task | None = None

    @property
    def busy(self) -> bool:
        """Whether an answer is still to come."""
        return self._task in self._tasks.running and not self.cancelled

    @property
    def cancelled(self) -> bool:
        """Whether the latest work was cancelled from outside, as the status bar's button does."""
        return self._task is not None and self._task.cancelled

    def run(
        self,
        work: Callable[[Progress], Any],
        on_done: Callable[[Any], object] | None = None,
        *,
        on_end: Callable[[], object] | None = None,
        on_cancel: Callable[[], object] | None = None,
        **options: Any,
    ) -> None:
        """Start work, as `Tasks.run` does. `on_cancel` follows `on_end` if it ends `cancelled`."""

        def end() -> None:
            if on_end:
                on_end()
            if on_cancel and task is self._task and task.cancelled:
                on_cancel()

        self.cancel()
        self._task = task = self._tasks.run(work, on_done, on_end=end, **options)

    def cancel(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = None


class OrderedQueue:
    """A queue that runs every job, in the order in which they were asked for."""

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._waiting: deque[tuple[Callable[[], Any], Callable[[Any], object]]] = deque()
        self._generation = 0  # how often `forget` was called
        self.busy = False

    def run(self, work: Callable[[], Any], on_done: Callable[[Any], object]) -> None:
        self._waiting.append((work, on_done))
        if not self.busy:
            self._next()

    def forget(self) -> None:
        """Drop the waiting jobs, and the result of the running one."""
        self._waiting.clear()
        self._generation += 1

    def _next(self) -> None:
        self.busy = bool(self._waiting)
        if self.busy:
            work, on_done = self._waiting.popleft()
            generation = self._generation

            def answer(value: Any) -> None:
                if generation == self._generation:
                    on_done(value)

            self._tasks.run(lambda _: work(), answer, on_end=self._next)


class LatestQueue(OrderedQueue):
    """A queue that runs only the last of the jobs that were asked for while one was running."""

    def run(self, work: Callable[[], Any], on_done: Callable[[Any], object]) -> None:
        self._waiting.clear()
        super().run(work, on_done)


class LookAheadQueue:
    """Calls `work(item, progress)` for what is or may soon be `wanted`, most urgent first.

    Work that raises `Cancelled` gives way, and its item keeps its place in the list.
    """

    def __init__(
        self,
        tasks: Tasks,
        work: Callable[[Any, Progress], Any],
        on_done: Callable[[Any, Any], object],
    ) -> None:
        self._tasks, self._work, self._on_done = tasks, work, on_done
        self._busy = False
        self.wanted: list[Any] = []

    def want(self, items: Iterable[Any]) -> None:
        self.wanted = list(items)
        if self._busy or not self.wanted:
            return
        item, gave_way, self._busy = self.wanted[0], False, True

        def work(progress: Progress) -> Any:
            nonlocal gave_way
            try:
                return self._work(item, progress)
            except Cancelled:
                gave_way = True
                raise

        def end() -> None:
            self._busy = False
            self.want(each for each in self.wanted if gave_way or each != item)

        self._tasks.run(work, lambda got: self._on_done(item, got), on_end=end, grace=2.0)
