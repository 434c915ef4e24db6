"""The ways into Inspect: a trace file and the Why tab.

This module is loaded with the window, so it imports the rest of Inspect only when asked.
"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QHideEvent, QPainter, QPainterPath, QShowEvent
from PySide6.QtWidgets import QFileDialog, QWidget

from detangle_gui.canvas.drawing import Drawing, paint_rim
from detangle_gui.canvas.place_picker import PlacePicker
from detangle_gui.features.services import Services
from detangle_gui.widgets.controls import column
from detangle_gui.widgets.guard import load_guarded

if TYPE_CHECKING:
    from detangle_gui.features.inspect.why_panel import WhyPanel
    from detangle_gui.features.inspect.workspace import InspectWorkspace

TRACE_SUFFIX = ".dtrace"
_FILTER = f"Detangle traces (*{TRACE_SUFFIX});;All files (*)"
_RADIUS = 8  # on the screen


def install(services: Services) -> None:
    def choose() -> None:
        start = str(services.session.root or "")
        if name := QFileDialog.getOpenFileName(services.parent, "Open trace", start, _FILTER)[0]:
            _open_trace(services, Path(name))

    services.openers[TRACE_SUFFIX] = partial(_open_trace, services)
    services.commands.add("trace.open", choose)
    services.shell.add_panel("Why", WhyTab(services))


class _PlaceMark(Drawing):
    """A ring with four ticks, around its own position."""

    def __init__(self) -> None:
        super().__init__()
        self.setFlag(Drawing.GraphicsItemFlag.ItemIgnoresTransformations)
        self.setZValue(200)
        self.set_extent(QRectF(-3 * _RADIUS, -3 * _RADIUS, 6 * _RADIUS, 6 * _RADIUS))

    def draw(self, painter: QPainter) -> None:
        path = QPainterPath()
        path.addEllipse(QPointF(), _RADIUS, _RADIUS)
        for way in (QPointF(1, 0), QPointF(0, 1), QPointF(-1, 0), QPointF(0, -1)):
            path.moveTo(way * _RADIUS)
            path.lineTo(way * 2 * _RADIUS)
        paint_rim(painter, path, 2)


class WhyTab(QWidget):
    """Builds the Why panel when first shown, and marks the pixel on the photo while in view."""

    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services, self._session = services, services.session
        self.panel: WhyPanel | None = None
        self._mark, prompt = _PlaceMark(), "Click the pixel to explain."
        self._picker = PlacePicker(services.canvas, services.messages, prompt, self._session.ask_at)
        services.commands.add("why.ask", self._ask)
        self._session.selection.question_changed.connect(self._place_mark)
        self._session.selection.answer_wanted.connect(lambda: services.shell.show_panel(self))

    def showEvent(self, event: QShowEvent) -> None:
        if self.panel is None:
            self.panel = load_guarded("detangle_gui.features.inspect.why_panel:WhyPanel")(
                self._services
            )
            self.setLayout(column(self.panel, margin=0))
        self._session.selection.answering = True
        self.panel.follow()
        self._place_mark()

    def hideEvent(self, event: QHideEvent) -> None:
        self._session.selection.answering = False
        self._place_mark()

    def _ask(self) -> None:
        if not (self._session.result or self._session.trace):
            self._services.messages.info("This photo has no prediction to explain yet.", key="why")
        else:
            self._picker.pick()

    def _place_mark(self) -> None:
        session, canvas = self._session, self._services.canvas
        if session.selection.question and session.selection.answering:
            self._mark.setPos(
                (QPointF(*session.selection.question[:2]) + QPointF(0.5, 0.5)) * session.scale
            )
            canvas.add_overlay(self._mark)
        else:
            canvas.remove_overlay(self._mark)


def _open_trace(services: Services, path: Path) -> None:
    cast("InspectWorkspace", services.shell.build_workspace("Inspect")).open_trace(path)
