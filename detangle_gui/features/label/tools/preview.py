"""Shows what a click would take, once the cursor has paused."""

import numpy as np
from PySide6.QtCore import QTimer

from detangle_core.editing.adoption import open_at_working_size
from detangle_core.editing.edits import guarded_people
from detangle_core.editing.requests import Stroke
from detangle_core.labels.box import Box
from detangle_core.labels.palette import person_colour
from detangle_core.labels.resampling import in_frame
from detangle_gui.canvas import RasterItem
from detangle_gui.canvas.layers.pictures import chequered
from detangle_gui.canvas.view import OVERLAY_Z
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.state.tasks import LatestQueue
from detangle_gui.widgets import theme

PAUSE_MS = 300


class Preview:
    """Its tool must ask again whenever anything changes that a click depends on."""

    def __init__(self, context: ToolContext) -> None:
        self._context = context
        self.stroke: Stroke | None = None
        self.item = RasterItem()
        self.item.setZValue(OVERLAY_Z - 1)
        context.canvas.add_overlay(self.item)
        self._queue = LatestQueue(context.tasks)
        self._pause = QTimer(context, singleShot=True, interval=PAUSE_MS)
        self._pause.timeout.connect(self._work_out)

    def show_soon(self, stroke: Stroke) -> None:
        self.clear()
        self.stroke = stroke
        self._pause.start()

    def clear(self) -> None:
        self.stroke = None
        self._pause.stop()
        self._queue.forget()
        if self.item.image is not None:
            self.item.set_image(None)

    def _work_out(self) -> None:
        editor, stroke = self._context.session.editor, self.stroke
        if not (editor and editor.result and stroke) or self._context.edits.pending:
            return
        if editor.document.blocked or stroke.person in guarded_people(editor.document):
            return
        taken, shape = editor.preview(stroke), editor.result.shape
        free = open_at_working_size(editor.document, editor.result)
        colour = person_colour(stroke.person, theme.label_palette())
        if stroke.only_class:  # which also reaches what was painted by hand
            shade = self._context.colour
            free[:], colour = True, (shade.red(), shade.green(), shade.blue())

        def picture() -> tuple[Box, np.ndarray]:
            frame, mask = taken()
            return frame, chequered(mask & in_frame(free, shape, frame, mask.shape), colour)

        self._queue.run(picture, lambda drawn: self._show(*drawn))

    def _show(self, frame: Box, picture: np.ndarray) -> None:
        self.item.setPos(frame.left, frame.top)
        self.item.set_image(picture)
        self.item.set_extent(*frame.shape[::-1])
