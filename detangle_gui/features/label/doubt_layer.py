"""The layer that hatches the places where the prediction may be wrong."""

import numpy as np
from PySide6.QtCore import QObject

from detangle_core.editing.adoption import open_at_working_size
from detangle_core.editing.doubt import doubtful_places
from detangle_gui.canvas import RasterItem
from detangle_gui.canvas.layers.pictures import hatched
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.state.tasks import LatestQueue

_KEY = "doubt"


class DoubtLayer(QObject):
    """What the user has painted, ignored, locked or hidden is left out."""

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
        free = open_at_working_size(document, result)

        def picture() -> np.ndarray:
            return hatched(doubtful_places(result) & free)

        self._queue.run(picture, lambda image: self.item.set_image(image, result.scale))
