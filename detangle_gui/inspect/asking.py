"""Asking why, in any workspace. It is loaded with the window, so it imports little."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, Qt
from PySide6.QtGui import QHideEvent, QKeyEvent, QMouseEvent, QPainter, QPainterPath, QShowEvent
from PySide6.QtWidgets import QApplication, QWidget

from detangle_gui.canvas.drawing import Drawing
from detangle_gui.canvas.layers.outlines import paint_rim
from detangle_gui.feature import Services
from detangle_gui.widgets.controls import column
from detangle_gui.widgets.guard import load_guarded

if TYPE_CHECKING:
    from detangle_gui.inspect.why_panel import WhyPanel

_RADIUS = 8  # on the screen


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


class _NextClick(QObject):
    """Takes the next click on the photo, without disturbing the tool that is in hand."""

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services, self._armed = services, False

    def arm(self, on: bool = True) -> None:
        app = QApplication.instance()
        if app is None or on == self._armed:
            return
        self._armed = on
        if on:
            QApplication.setOverrideCursor(Qt.CursorShape.WhatsThisCursor)
            app.installEventFilter(self)
            self._services.messages.info("Click the pixel to explain. Esc cancels.", key="why")
        else:
            QApplication.restoreOverrideCursor()
            app.removeEventFilter(self)
            self._services.messages.dismiss("why")

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        canvas, kind = self._services.canvas, event.type()
        if isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            event.accept()  # before any action that has the key
            self.arm(kind != QEvent.Type.KeyPress)
            return True
        if not (isinstance(event, QMouseEvent) and isinstance(watched, QWidget)):
            return False
        if watched is not canvas.viewport():
            self.arm(kind != QEvent.Type.MouseButtonPress)
        elif event.button() == Qt.MouseButton.LeftButton:
            if kind == QEvent.Type.MouseButtonRelease:
                self.arm(False)
                self._services.session.ask_at(*canvas.to_photo(event.position()).toTuple())
            return True
        return False


class WhyTab(QWidget):
    """Its panel is built when it is first shown. The pixel is marked while it is in view."""

    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services, self._session = services, services.session
        self.panel: WhyPanel | None = None
        self._mark, self._next_click = _PlaceMark(), _NextClick(services)
        self._pointed: tuple[float, float] | None = None
        services.commands.add("why.ask", self._ask)
        services.canvas.hovered.connect(lambda x, y: setattr(self, "_pointed", (x, y)))
        services.canvas.left.connect(lambda: setattr(self, "_pointed", None))
        self._session.question_changed.connect(self._place_mark)
        self._session.answer_wanted.connect(lambda: services.shell.show_panel(self))

    def showEvent(self, event: QShowEvent) -> None:
        if self.panel is None:
            self.panel = load_guarded("detangle_gui.inspect.why_panel:WhyPanel")(self._services)
            self.setLayout(column(self.panel, margin=0))
        self._session.answering = True
        self.panel.follow()
        self._place_mark()

    def hideEvent(self, event: QHideEvent) -> None:
        self._session.answering = False
        self._place_mark()

    def _ask(self) -> None:
        if not (self._session.result or self._session.trace):
            self._services.messages.info("This photo has no prediction to explain yet.", key="why")
        elif not (self._pointed and self._session.ask_at(*self._pointed)):
            self._next_click.arm()

    def _place_mark(self) -> None:
        session, canvas = self._session, self._services.canvas
        if session.question and session.answering:
            self._mark.setPos((QPointF(*session.question[:2]) + QPointF(0.5, 0.5)) * session.scale)
            canvas.add_overlay(self._mark)
        else:
            canvas.remove_overlay(self._mark)


def install(services: Services) -> None:
    services.shell.add_panel("Why", WhyTab(services))
