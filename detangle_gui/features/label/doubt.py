"""Where drafts may be wrong: a layer on the photo, and an order of the photo list."""

from functools import partial

import numpy as np
from PySide6.QtCore import QObject

from detangle_core.editing.adoption import changeable_pixels
from detangle_core.method.doubt import doubtful_places
from detangle_core.storage.worklist import UNREVIEWED
from detangle_gui.canvas import RasterItem
from detangle_gui.canvas.pictures import hatched
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import LatestQueue

_KEY = "doubt"

_ORDER = "Least sure first"
_MESSAGE = "least sure"


class DoubtLayer(QObject):
    """Hatches doubtful places, except those that are painted, ignored, locked or hidden."""

    def __init__(self, context: ToolContext, workspace: str) -> None:
        super().__init__(context)
        self._session, self._layers = context.session, context.layers
        self.item = RasterItem()
        self._queue = LatestQueue(context.tasks)
        self._drawn: object = None
        self._action = context.commands.add("view.doubt", lambda on: self._layers.show(_KEY, on))
        tip = context.commands.tip("view.doubt")
        self._layers.add(
            _KEY, "Doubtful places", self.item, opacity=0.8, tip=tip, workspace=workspace
        )
        self._layers.changed.connect(self._refresh)
        context.settled.connect(self._refresh)
        self._session.photo_opened.connect(lambda: self.item.set_image(None))

    def _refresh(self) -> None:
        shown = self._layers.is_shown(_KEY)
        self._action.setChecked(shown)
        document, result = self._session.document, self._session.result
        wanted = (result, document.basis) if shown and document and result else None
        if wanted == self._drawn:
            return
        self._drawn = wanted
        self._queue.forget()
        if not (shown and document and result):
            self.item.set_image(None)
            return
        free = changeable_pixels(document, result)

        def picture() -> np.ndarray:
            return hatched(doubtful_places(result) & free)

        self._queue.run(picture, lambda image: self.item.set_image(image, result.scale))


class LeastSure(QObject):
    """Offers the photo list an order by sureness, and rates the drafts while it is chosen."""

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services, self._session, self._list = services, services.session, services.photo_list
        self._list.order_chosen.connect(self._start)
        services.ratings.forgotten.connect(self._start)
        services.ratings.changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        sureness = self._services.ratings.sureness
        scores = {photo: round(100 * rating, 1) for photo, rating in sureness.items()}
        self._list.offer_order(_ORDER, scores, "Sureness")

    def _start(self) -> None:
        self._services.ratings.withdraw(self._finished)
        self._services.messages.dismiss(_MESSAGE)
        if self._list.order == _ORDER:
            worklist = self._session.folder.worklist
            photos = dict.fromkeys([*worklist.shown, *worklist.photos])
            drafts = (photo for photo in photos if worklist.summary(photo).status in UNREVIEWED)
            self._services.ratings.rate(drafts, self._finished)

    def _finished(self, failures: str) -> None:
        messages, worklist = self._services.messages, self._session.folder.worklist
        first = worklist.next_unreviewed(None)
        if failures:
            messages.warn(failures, key=_MESSAGE)
        elif first and first != self._session.target:
            offer = "Open it", partial(self._session.go_to, first)
            messages.info(f"The least sure is {worklist.name(first)}.", action=offer, key=_MESSAGE)
