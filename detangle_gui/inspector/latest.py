"""Background work of which only the newest request matters."""

from collections.abc import Callable
from typing import Any

from detangle_gui.workers import Tasks


class Latest:
    """Runs one job at a time. Of those asked for meanwhile, only the last one runs."""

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
