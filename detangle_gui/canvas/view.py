"""The view of the photo: zoom, pan, overlays, and the tool in hand."""

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import (
    QEnterEvent,
    QFocusEvent,
    QKeyEvent,
    QKeySequence,
    QMouseEvent,
    QNativeGestureEvent,
    QPainter,
    QResizeEvent,
    QShortcut,
    QTransform,
    QWheelEvent,
)
from PySide6.QtWidgets import QFrame, QGraphicsItem, QGraphicsScene, QGraphicsView

from detangle_core.labels.box import Box
from detangle_gui.canvas.items import PhotoItem
from detangle_gui.canvas.tiles import TiledItem
from detangle_gui.canvas.tool import Pointer, Tool
from detangle_gui.widgets import theme, trackpad

OVERLAY_Z = 100.0
"""Where overlays go unless they bring a z value of their own. Layers lie below."""
_PHOTO_Z, _BARE_Z = -1.0, 1e9
_MOST_ZOOM = 64.0
_FIT_MARGIN = 12
_ALWAYS_IN_VIEW = 48
_ZOOM_PER_NOTCH = 1.25


class Canvas(QGraphicsView):
    """A view of a photo and its overlays, whose scene coordinates are pixels of the full photo.

    The wheel zooms at the cursor. The middle button pans, as does the left with Space held or
    with no tool in hand, and so does a Mac's trackpad. Everything else goes to the tool.
    """

    hovered = Signal(float, float)
    """The cursor's place on the photo, with no button down."""
    left = Signal()
    clicked = Signal(float, float)
    """A click with no tool in hand."""
    view_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._scene = QGraphicsScene(self)
        self._scene.setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.setScene(self._scene)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTransformationAnchor(QGraphicsView.ViewportAnchor.NoAnchor)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.BoundingRectViewportUpdate)
        self.setAcceptDrops(False)
        self.viewport().setMouseTracking(True)
        self.photo = PhotoItem()
        self.photo.setZValue(_PHOTO_Z)
        self._scene.addItem(self.photo)
        self.tool: Tool | None = None
        self._overlays: list[QGraphicsItem] = []
        self._linked: list[Canvas] = []
        self._fitted = True
        self._centre = QPointF()
        self._space_down = False
        self._pan_start: QPointF | None = None
        self._pan_anchor = QPointF()
        self._resting: QPointF | None = None
        self._hover_again = QTimer(self, singleShot=True)
        self._hover_again.timeout.connect(self._tell_of_cursor)
        self.view_changed.connect(self.repeat_hover)
        # Space must pan whenever the mouse is here, even if a list or a button has the focus.
        self._space = QShortcut(QKeySequence("Space"), self, enabled=False, autoRepeat=False)
        self._space.activated.connect(self._begin_space)
        theme.signals.changed.connect(self._follow_theme)
        self._follow_theme()

    def set_photo(self, rgb: np.ndarray | None) -> None:
        self.photo.set_photo(rgb)
        self.fit()

    def set_tool(self, tool: Tool | None) -> None:
        if tool is not self.tool:
            if self.tool:
                self.tool.deactivate()
            self.tool = tool
            if tool:
                tool.activate()
        self._show_cursor()

    def add_overlay(self, item: QGraphicsItem) -> None:
        if item not in self._overlays:
            item.setZValue(item.zValue() or OVERLAY_Z)
            self._overlays.append(item)
            self._scene.addItem(item)

    def remove_overlay(self, item: QGraphicsItem) -> None:
        if item in self._overlays:
            self._scene.removeItem(item)
            self._overlays.remove(item)

    def show_bare_photo(self, on: bool) -> None:
        for canvas in (self, *self._linked):
            canvas.photo.setZValue(_BARE_Z if on else _PHOTO_Z)

    def set_tones(self, brightness: float, contrast: float) -> None:
        for canvas in (self, *self._linked):
            canvas.photo.set_tones(brightness, contrast)

    def repeat_hover(self) -> None:
        """What lies under a resting cursor has changed, so send `hovered` again."""
        self._hover_again.start()

    def link(self, other: "Canvas") -> None:
        """Zoom and pan together from now on."""
        self._linked.append(other)
        other._linked.append(self)
        other._show(self.zoom, self._centre, self._fitted)

    @property
    def in_view(self) -> "Canvas":
        """This canvas, or while it is hidden, the linked one that stands in its place."""
        return next((canvas for canvas in (self, *self._linked) if not canvas.isHidden()), self)

    @property
    def zoom(self) -> float:
        """Logical screen pixels per photo pixel."""
        return self.transform().m11()

    def fit(self) -> None:
        self._look(self._fitting_zoom(), self.photo.boundingRect().center(), fitted=True)

    def zoom_by(self, factor: float, about: QPointF | None = None) -> None:
        """Zoom, keeping the photo still under `about`, a point of the viewport."""
        about = self._middle() if about is None else about
        zoom = self._allowed(self.zoom * factor)
        self._look(zoom, self.to_photo(about) + (self._middle() - about) / zoom)

    def reveal(self, x: float, y: float) -> None:
        """Pan to a place of the photo, unless it is in view."""
        if not QRectF(self.viewport().rect()).contains(self.to_viewport(x, y)):
            self._look(self.zoom, QPointF(x, y))

    def to_photo(self, position: QPointF) -> QPointF:
        return self.viewportTransform().inverted()[0].map(position)

    def to_viewport(self, x: float, y: float) -> QPointF:
        return self.viewportTransform().map(QPointF(x, y))

    def visible_box(self) -> Box:
        """In pixels of the photo, beyond which it may reach."""
        seen = self.mapToScene(self.viewport().rect()).boundingRect().toAlignedRect()
        return Box(seen.top(), seen.left(), seen.bottom() + 1, seen.right() + 1)

    def _middle(self) -> QPointF:
        return QRectF(self.viewport().rect()).center()

    def _fitting_zoom(self) -> float:
        photo, room = self.photo.boundingRect(), self.viewport().size()
        if photo.isEmpty():
            return 1.0
        across = max(1, room.width() - 2 * _FIT_MARGIN) / photo.width()
        down = max(1, room.height() - 2 * _FIT_MARGIN) / photo.height()
        return min(across, down, _MOST_ZOOM)

    def _allowed(self, zoom: float) -> float:
        return min(max(zoom, min(1.0, self._fitting_zoom() / 2)), _MOST_ZOOM)

    def _look(self, zoom: float, centre: QPointF, fitted: bool = False) -> None:
        for canvas in (self, *self._linked):
            canvas._show(zoom, centre, fitted)

    def _show(self, zoom: float, centre: QPointF, fitted: bool) -> None:
        self._fitted = fitted
        zoom = self._fitting_zoom() if fitted else zoom
        photo, middle = self.photo.boundingRect(), self._middle()
        slack_x = max(0.0, middle.x() - _ALWAYS_IN_VIEW) / zoom
        slack_y = max(0.0, middle.y() - _ALWAYS_IN_VIEW) / zoom
        self._centre = QPointF(
            min(max(centre.x(), -slack_x), photo.width() + slack_x),
            min(max(centre.y(), -slack_y), photo.height() + slack_y),
        )
        room_x, room_y = 4 * middle.x() / zoom, 4 * middle.y() / zoom
        self.setSceneRect(photo.adjusted(-room_x, -room_y, room_x, room_y))
        self.setTransform(QTransform.fromScale(zoom, zoom))
        corner = self._centre * zoom - middle
        self.horizontalScrollBar().setValue(round(corner.x()))
        self.verticalScrollBar().setValue(round(corner.y()))
        for canvas in (self, *self._linked):
            if canvas is self or canvas.in_view is self:
                canvas.view_changed.emit()

    def _follow_theme(self) -> None:
        self.setBackgroundBrush(theme.colours().canvas)
        for item in self._overlays:
            if isinstance(item, TiledItem):
                item.invalidate()

    def _show_cursor(self) -> None:
        if self._pan_start is not None:
            shape = Qt.CursorShape.ClosedHandCursor
        elif self._space_down:
            shape = Qt.CursorShape.OpenHandCursor
        else:
            shape = self.tool.cursor if self.tool else Qt.CursorShape.ArrowCursor
        self.viewport().setCursor(shape)

    def _begin_space(self) -> None:
        self.setFocus()
        self._set_space(True)

    def _set_space(self, down: bool) -> None:
        self._space_down = down
        self._show_cursor()

    def _photo_point(self, position: QPointF) -> QPointF:
        # The middle of the screen pixel is what decides which photo pixel is drawn there.
        half = 0.5 / self.devicePixelRatioF()
        return self.to_photo(position + QPointF(half, half))

    def _tell_of_cursor(self) -> None:
        if self._resting is not None:
            at = self._photo_point(self._resting)
            self.hovered.emit(at.x(), at.y())

    def _pointer(self, event: QMouseEvent) -> Pointer:
        at = self._photo_point(event.position())
        return Pointer(at.x(), at.y(), event.button(), event.buttons(), event.modifiers())

    def _pans(self, event: QMouseEvent) -> bool:
        if event.button() == Qt.MouseButton.LeftButton:
            return self._space_down or self.tool is None
        return event.button() == Qt.MouseButton.MiddleButton

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setFocus()
        self._resting = None
        if self.photo.boundingRect().isEmpty() or self._pan_start is not None:
            return
        if self._pans(event):
            if event.buttons() == event.button():  # never in the middle of a stroke
                self._pan_start = event.position()
                self._pan_anchor = self.to_photo(event.position())
                self._show_cursor()
        elif self.tool and event.type() == QEvent.Type.MouseButtonDblClick:
            self.tool.double_click(self._pointer(event))
        elif self.tool:
            self.tool.press(self._pointer(event))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pan_start is not None:
            offset = (self._middle() - event.position()) / self.zoom
            self._look(self.zoom, self._pan_anchor + offset)
            return
        pointer = self._pointer(event)
        if self.tool and not self.photo.boundingRect().isEmpty():
            self.tool.move(pointer)
        if event.buttons() == Qt.MouseButton.NoButton:
            self._resting = event.position()
            self._tell_of_cursor()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if not event.buttons() and self.viewport().rect().contains(event.position().toPoint()):
            self._resting = event.position()
            self.repeat_hover()
        pointer = self._pointer(event)
        if self._pan_start is None:
            if self.tool and event.button() != Qt.MouseButton.MiddleButton:
                self.tool.release(pointer)
        elif event.buttons() == Qt.MouseButton.NoButton:
            still = (event.position() - self._pan_start).manhattanLength() < 4
            self._pan_start = None
            self._show_cursor()
            if still and event.button() == Qt.MouseButton.LeftButton and not self._space_down:
                self.clicked.emit(pointer.x, pointer.y)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if (step := trackpad.scroll_step(event)) is not None:
            if not step.isNull():
                self._look(self.zoom, self._centre - step / self.zoom)
        elif event.angleDelta().y():
            self.zoom_by(_ZOOM_PER_NOTCH ** (event.angleDelta().y() / 120), event.position())

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QNativeGestureEvent):
            if factor := trackpad.pinch_factor(event):
                self.zoom_by(factor, event.position())
            return True
        return super().viewportEvent(event)

    def event(self, event: QEvent) -> bool:
        is_asking = event.type() == QEvent.Type.ShortcutOverride
        if is_asking and isinstance(event, QKeyEvent) and self.tool and self.tool.claims(event):
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space:
            self._set_space(True)
        elif not (self.tool and self.tool.key(event)):
            event.ignore()

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space and not event.isAutoRepeat():
            self._set_space(False)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._set_space(False)
        super().focusOutEvent(event)

    def enterEvent(self, event: QEnterEvent) -> None:
        self._space.setEnabled(True)

    def leaveEvent(self, event: QEvent) -> None:
        self._space.setEnabled(False)
        self._resting = None
        if self.tool:
            self.tool.leave()
        self.left.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._show(self.zoom, self._centre, self._fitted)
