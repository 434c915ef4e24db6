"""How sure the networks are of each photo of the folder, worked out in the background."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from detangle_core.errors import DetangleError
from detangle_core.method.doubt import sureness
from detangle_core.progress import Progress
from detangle_core.words import counted
from detangle_gui.state.predictions import Predictions
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import LatestTask, Tasks


class Ratings(QObject):
    """`sureness` runs from 0 to 1. It is `forgotten` with the folder or the parameters."""

    changed = Signal()
    forgotten = Signal()

    def __init__(self, session: Session, tasks: Tasks, predictions: Predictions) -> None:
        super().__init__(session)
        self._tasks, self._predictions = tasks, predictions
        self.sureness: dict[Path, float] = {}
        self._work = LatestTask(tasks)
        self._then: Callable[[str], object] | None = None
        for signal in (session.folder_opened, session.tuning.changed):
            signal.connect(self._forget)

    def rate(self, photos: Iterable[Path], then: Callable[[str], object]) -> None:
        """Rate photos, and drop any earlier request. `then` gets a sentence on failures, or ""."""
        ratings, predict = self.sureness, self._predictions.for_many_photos()
        wanted = [photo for photo in photos if photo not in ratings]

        def work(progress: Progress) -> str:
            failures = []
            for number, photo in enumerate(wanted):
                report = partial(_report, progress, number, len(wanted))
                report("", 0)
                try:
                    rating = sureness(predict(photo, report))
                except DetangleError as error:
                    failures.append(str(error))
                else:
                    self._tasks.post(partial(self._keep, ratings, photo, rating))
            count = counted(len(failures), "photo")
            return f"{count} could not be rated. {failures[0]}" if failures else ""

        self._then = then
        self._work.run(work, then, title="Rating photos", grace=2)

    def withdraw(self, then: Callable[[str], object]) -> None:
        """Cancel the request that was made with this `then`, unless another has replaced it."""
        if then == self._then:
            self._work.cancel()

    def _forget(self) -> None:
        self._work.cancel()
        self.sureness = {}
        self.changed.emit()
        self.forgotten.emit()

    def _keep(self, ratings: dict[Path, float], photo: Path, rating: float) -> None:
        ratings[photo] = rating
        self.changed.emit()


def _report(progress: Progress, number: int, count: int, _stage: str, share: float) -> None:
    progress(f"{number + 1:,} of {count:,}", (number + share) / count)
