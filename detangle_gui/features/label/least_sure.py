"""The order of the photo list that puts the least sure drafts first."""

from functools import partial

from PySide6.QtCore import QObject

from detangle_core.storage.worklist import UNREVIEWED
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import Task

ORDER = "Least sure first"
_MESSAGE = "least sure"


class LeastSure(QObject):
    """The drafts are rated while that order is chosen."""

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services, self._session, self._list = services, services.session, services.photo_list
        self._task: Task | None = None
        self._list.order_chosen.connect(self._start)
        services.ratings.forgotten.connect(self._start)
        services.ratings.changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        sureness = self._services.ratings.sureness
        scores = {photo: round(100 * rating, 1) for photo, rating in sureness.items()}
        self._list.offer_order(ORDER, scores, "Sureness")

    def _start(self) -> None:
        if self._task:
            self._task.cancel()
        self._services.messages.dismiss(_MESSAGE)
        if self._list.order == ORDER:
            worklist = self._session.folder.worklist
            photos = dict.fromkeys([*worklist.shown, *worklist.photos])
            drafts = (photo for photo in photos if worklist.summary(photo).status in UNREVIEWED)
            self._task = self._services.ratings.rate(drafts, self._finished)

    def _finished(self, failures: str) -> None:
        messages, worklist = self._services.messages, self._session.folder.worklist
        first = worklist.next_unreviewed(None)
        if failures:
            messages.warn(failures, key=_MESSAGE)
        elif first and first != self._session.target:
            offer = "Open it", partial(self._session.go_to, first)
            messages.info(f"The least sure is {worklist.name(first)}.", action=offer, key=_MESSAGE)
