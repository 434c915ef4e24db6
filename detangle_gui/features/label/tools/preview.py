"""Showing what a click would take, and keeping SAM ready for the place in view."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPainterPath

from detangle_core.editing.adoption import changeable_pixels
from detangle_core.editing.requests import Stroke
from detangle_core.labels.box import Box
from detangle_core.labels.resampling import in_frame
from detangle_gui.canvas import RasterItem
from detangle_gui.canvas.drawing import Drawing, outline_path, paint_rim, paint_tag
from detangle_gui.canvas.pictures import chequered
from detangle_gui.canvas.view import OVERLAY_Z
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.state.tasks import LatestQueue
from detangle_gui.widgets import theme

PAUSE_MS = 200


class Encoder:
    """Has SAM encode the photo, or the piece in view, once the view has come to rest."""

    def __init__(self, context: ToolContext, is_wanted: Callable[[], bool]) -> None:
        self._context, self._is_wanted = context, is_wanted
        self.on_ready: Callable[[], object] = lambda: None
        self._queue = LatestQueue(context.tasks)
        self._pause = QTimer(context, singleShot=True, interval=PAUSE_MS)
        self._pause.timeout.connect(self.start)
        context.canvas.view_changed.connect(self._pause.start)
        context.session.result_changed.connect(self.start)

    @property
    def is_behind(self) -> bool:
        """Whether a stroke would have to wait for SAM just now."""
        if (result := self._context.session.result) is None:
            return False
        from detangle_core.editing.situation import awaits_encoding  # slow to import

        return awaits_encoding(result, self._context.canvas.visible_box())

    def start(self) -> None:
        result = self._context.session.result
        if result and self._is_wanted() and self.is_behind:
            from detangle_core.editing.situation import encode_for_strokes

            encode = partial(encode_for_strokes, result, self._context.canvas.visible_box())
            self._queue.run(encode, lambda _: self.on_ready())


class _Shown(NamedTuple):
    picture: np.ndarray
    rings: list[np.ndarray]  # of its outline, in pixels of the photo


class Preview(Drawing):
    """Shows a reading of a click, once the cursor has paused, and which of how many it is.

    Its tool must ask again whenever anything changes that a click depends on.
    """

    def __init__(self, context: ToolContext) -> None:
        super().__init__()
        self._context = context
        self.stroke: Stroke | None = None
        self.caption = ""
        self._readings: list[_Shown] = []
        self._frame, self._outline = Box(0, 0, 0, 0), QPainterPath()
        self.item = RasterItem()
        for item in (self.item, self):
            item.setZValue(OVERLAY_Z - 1)
            context.canvas.add_overlay(item)
        self._queue = LatestQueue(context.tasks)
        self._pause = QTimer(context, singleShot=True, interval=PAUSE_MS)
        self._pause.timeout.connect(self._work_out)

    @property
    def is_shown(self) -> bool:
        return bool(self._readings)

    def show_soon(self, stroke: Stroke) -> None:
        """The reading that the user has stepped to stays, as long as the click is the same."""
        if self.stroke and replace(self.stroke, choice=0) == stroke:
            stroke = self.stroke
        self.clear()
        self.stroke = stroke
        self._pause.start()

    def step(self) -> None:
        if self.stroke and self.is_shown:
            choice = (self.stroke.choice + 1) % len(self._readings)
            self.stroke = replace(self.stroke, choice=choice)
            self._show_chosen()

    def clear(self) -> None:
        self.stroke = None
        self._pause.stop()
        self._queue.forget()
        if self.is_shown:
            self._readings, self.caption = [], ""
            self.item.set_image(None)
            self.set_extent(QRectF())

    def draw(self, painter: QPainter) -> None:
        if self.stroke and self.is_shown:
            paint_rim(painter, self._outline, 1, Qt.PenStyle.DashLine)
            # Above the area, so that it covers none of it.
            place = QPointF(self.stroke.middle[0], self._outline.boundingRect().top())
            room = QRectF(self._context.canvas.viewport().rect())
            visible = painter.worldTransform().inverted()[0].mapRect(room)
            paint_tag(painter, place, self.caption, QColor("white"), visible)

    def _work_out(self) -> None:
        editor, stroke = self._context.session.editor, self.stroke
        if not (editor and editor.result and stroke) or self._context.edits.pending:
            return
        if editor.document.blocked or stroke.person in editor.document.locked_and_hidden:
            return
        taken, shape = editor.preview(stroke), editor.result.shape
        free = changeable_pixels(editor.document, editor.result)
        colour = theme.person_colour(stroke.person)
        if stroke.paints:  # which also reaches what was painted by hand
            free[:], colour = True, self._context.colour
        rgb = colour.red(), colour.green(), colour.blue()

        def pictures() -> tuple[Box, list[_Shown]]:
            frame, areas = taken()
            masks = [area & in_frame(free, shape, frame, area.shape) for area in areas]
            return frame, [_Shown(chequered(mask, rgb), _rings(mask, frame)) for mask in masks]

        self._queue.run(pictures, lambda drawn: self._show(*drawn))

    def _show(self, frame: Box, readings: list[_Shown]) -> None:
        self._frame, self._readings = frame, readings
        self._show_chosen()

    def _show_chosen(self) -> None:
        assert self.stroke
        count, frame = len(self._readings), self._frame
        shown = self._readings[self.stroke.choice % count]
        self.caption = reading_words(self._context, self.stroke.choice, count)
        self._outline = outline_path(shown.rings)
        self.item.setPos(frame.left, frame.top)
        self.item.set_image(shown.picture)
        self.item.set_extent(*frame.shape[::-1])
        reach = max(frame.shape)
        self.set_extent(self.item.sceneBoundingRect().adjusted(-reach, -reach, reach, reach))


def reading_words(context: ToolContext, choice: int, count: int) -> str:
    """For example "2 of 3 · press / for the next". A `count` of 0 is not known."""
    words = f"{choice % count + 1} of {count}" if count else f"{choice + 1}"
    key = context.commands.key_text("click.next_reading")
    return f"{words} · press {key} for the next" if count != 1 and key else words


def _rings(mask: np.ndarray, frame: Box) -> list[np.ndarray]:
    """The outline runs through the pixels just outside, so that the area's own edge is in view."""
    outside = cv2.dilate(mask.view(np.uint8), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    rings, _ = cv2.findContours(outside, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    scale = np.divide(frame.shape, mask.shape)[::-1]
    return [(ring[:, 0] + 0.5) * scale - 0.5 + (frame.left, frame.top) for ring in rings]
