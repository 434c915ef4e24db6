"""Rates the drafts of a folder in the background, so that the list can put the least sure first."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject

from detangle_core.editing.doubt import sureness
from detangle_core.errors import DetangleError
from detangle_core.progress import Progress
from detangle_core.storage.worklist import UNREVIEWED
from detangle_core.words import counted
from detangle_gui.feature import Services
from detangle_gui.state.tasks import Task

ORDER = "Least sure first"
_MESSAGE = "least sure"


class LeastSure(QObject):
    """It works while that order is chosen. Ratings last as long as the folder and parameters."""

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services, self._session, self._list = services, services.session, services.photo_list
        self._ratings: dict[Path, float] = {}
        self._task: Task | None = None
        self._list.order_chosen.connect(self._start)
        for signal in (self._session.folder_opened, self._session.parameters_changed):
            signal.connect(self._forget)
        self._show()

    def _forget(self) -> None:
        self._ratings = {}
        self._show()
        self._start()

    def _show(self) -> None:
        self._list.offer_order(ORDER, self._ratings, "Sureness")

    def _start(self) -> None:
        if self._task:
            self._task.cancel()
        self._services.messages.dismiss(_MESSAGE)
        if self._list.order != ORDER:
            return
        worklist, ratings = self._session.folder.worklist, self._ratings
        photos = [
            photo
            for photo in dict.fromkeys([*worklist.shown, *worklist.photos])
            if photo not in ratings and worklist.summary(photo).status in UNREVIEWED
        ]

        predict = self._services.predictions.for_many_photos()

        def rate(progress: Progress) -> list[str]:
            failures = []
            for number, photo in enumerate(photos):
                report = partial(_report, progress, number, len(photos))
                report("", 0)
                try:
                    rating = sureness(predict(photo, report))
                except DetangleError as error:
                    failures.append(str(error))
                else:
                    self._services.tasks.post(partial(self._keep, ratings, photo, rating))
            return failures

        self._task = self._services.tasks.run(rate, self._finished, title="Rating photos", grace=2)

    def _keep(self, ratings: dict[Path, float], photo: Path, rating: float) -> None:
        ratings[photo] = round(100 * rating, 1)
        self._show()

    def _finished(self, failures: list[str]) -> None:
        messages, worklist = self._services.messages, self._session.folder.worklist
        first = worklist.next_unreviewed(None)
        if failures:
            text = f"{counted(len(failures), 'photo')} could not be rated. {failures[0]}"
            messages.warn(text, key=_MESSAGE)
        elif first and first != self._session.target:
            offer = "Open it", partial(self._session.go_to, first)
            messages.info(f"The least sure is {worklist.name(first)}.", action=offer, key=_MESSAGE)


def _report(progress: Progress, number: int, count: int, _stage: str, share: float) -> None:
    progress(f"{number + 1:,} of {count:,}", (number + share) / count)
