"""The drawing of a search tree, which zooms and pans.

The cost of drawing it follows the pixels on screen, not the number of nodes.
"""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import (
    QHelpEvent,
    QMouseEvent,
    QNativeGestureEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QPolygonF,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QToolTip, QWidget

from detangle_core.explain.phrases import number
from detangle_core.explain.tree_layout import NodeShape, TreeLayout
from detangle_gui.widgets import theme, trackpad
from detangle_gui.widgets.controls import plain_tip

_MARGIN = 16
_AXIS = 58
_ROOMY = np.array([30.0, 38.0])  # the most pixels for a leaf and for a level when fitted
_MOST_MARKERS = 2000
_MOST_EDGES = 3000
_SETTLE_MS = 80
_QUICK_NODES = 2000  # up to here, a drag draws the tree afresh


class TreeView(QWidget):
    """The wheel zooms, a drag pans, a click chooses a node, and a double click folds it."""

    node_chosen = Signal(int)
    node_toggled = Signal(int)

    def __init__(self, describe: Callable[[int], str]) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(220, 110)
        self.placed: TreeLayout | None = None
        self._describe = describe
        self._node = 0
        self._fitted = True
        self._scale, self._offset = np.ones(2), np.zeros(2)
        self._picture: QPixmap | None = None
        self._picture_at = QPointF()
        self._settling = QTimer(self, interval=_SETTLE_MS, singleShot=True)
        self._settling.timeout.connect(self._redraw)
        self._dragged_from: QPointF | None = None
        self._dragging = False
        theme.signals.changed.connect(self._redraw)

    def show_layout(self, layout: TreeLayout | None) -> None:
        self._fitted |= not (layout and self.placed and layout.by_bound == self.placed.by_bound)
        self.placed = layout
        self._refresh()

    def show_node(self, node: int) -> None:
        """Mark a node, and pan to it if it is out of sight."""
        self._node = node
        if self.placed and node < len(self.placed.tree) and not self._fitted:
            at = self.position_of(node)
            if not QRectF(self.rect()).adjusted(8, 8, -8, -8).contains(at):
                self.pan_by(QPointF(self.rect().center()) - at)
        self.update()

    def position_of(self, node: int) -> QPointF:
        return QPointF(*self._on_screen(np.array([node]))[0])

    def fit(self) -> None:
        self._fitted = True
        if layout := self.placed:
            low, high = self._extent(layout)
            left = _AXIS if layout.by_bound else 0
            room = np.array([self.width() - left, self.height()]) - 2 * _MARGIN
            scale = room / np.maximum(high - low, 1e-9)
            scale = np.minimum(scale, (_ROOMY[0], np.inf) if layout.by_bound else _ROOMY)
            self._scale = scale * (1, -1 if layout.by_bound else 1)
            middle = np.array([self.width() + left, self.height()]) / 2
            self._offset = middle - (low + high) / 2 * self._scale
        self._redraw()

    def pan_by(self, step: QPointF) -> None:
        """A large tree's picture slides, and is drawn again when the movement pauses."""
        self._offset += (step.x(), step.y())
        self._fitted = False
        if self.placed and len(self.placed.shown) > _QUICK_NODES:
            self._picture_at += step
            self._settling.start()
            self.update()
        else:
            self._redraw()

    def zoom_by(self, factor: float, about: QPointF) -> None:
        """Zoom mostly sideways. Levels spread apart only up to their spacing in a small tree."""
        if not (layout := self.placed):
            return
        low, high = self._extent(layout)
        room = np.array([self.width(), self.height()]) - 2.0 * _MARGIN
        size = np.abs(self._scale)
        most = (2 * _ROOMY[0], size[1] * factor if layout.by_bound else _ROOMY[1])
        least = np.minimum(size, room / np.maximum(high - low, 1e-9))
        change = np.clip(size * (factor, factor**0.4), least, np.maximum(most, least)) / size
        if size[0] * change[0] * (high - low)[0] <= room[0] and factor < 1:
            self.fit()
            return
        point = np.array([about.x(), about.y()])
        self._scale, self._offset = self._scale * change, point - (point - self._offset) * change
        self._fitted = False
        self._redraw()

    def paint(self, painter: QPainter) -> None:
        """The tree without the selection, for the screen and for export."""
        painter.fillRect(self.rect(), theme.colours().panel)
        if not (layout := self.placed):
            return
        points = self._on_screen(layout.shown)
        parents = self._on_screen(np.maximum(layout.tree.parent[layout.shown], 0))
        size = np.array([self.width(), self.height()])
        crossing = (np.maximum(points, parents) >= 0) & (np.minimum(points, parents) <= size)
        edges = np.hstack([parents, points])[crossing[:, 0] & crossing[:, 1]]
        edges = edges[_one_per_cell(edges, _MOST_EDGES)]
        if layout.by_bound:
            self._paint_axis(painter, layout)
        few = len(edges) < 600  # smooth lines are slow
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, few)
        painter.setPen(QPen(theme.colours().disabled, 1 if few else 0))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawPath(pg.arrayToQPath(*edges.reshape(-1, 2).T, connect="pairs"))

        inside = (points >= -8) & (points <= size + 8)
        inside = inside[:, 0] & inside[:, 1]
        spacing = self._scale[0] if layout.by_bound else min(self._scale)
        radius = float(np.clip(0.4 * spacing, 2.0 if len(points) < 2000 else 1.0, 6.0))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for shape in NodeShape:
            these = points[inside & (layout.shape[layout.shown] == shape)]
            these = these[_one_per_cell(these, _MOST_MARKERS)]
            own = max(radius, 4.0) if shape == NodeShape.INCUMBENT else radius
            if len(these) < 300:
                for x, y in these.tolist():
                    paint_shape(painter, shape, QPointF(x, y), own)
            else:
                stamp = self._stamp(shape, own)
                for x, y in (these - 10).astype(int).tolist():
                    painter.drawPixmap(x, y, stamp)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._picture is None:
            self._picture, self._picture_at = self._blank(self.width(), self.height()), QPointF()
            with QPainter(self._picture) as painter:
                painter.setFont(self.font())
                self.paint(painter)
        with QPainter(self) as painter:
            painter.drawPixmap(self._picture_at, self._picture)
            if self.placed and self._node < len(self.placed.tree):
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                path = np.array([self._node, *self.placed.tree.ancestors(self._node)])
                line = [QPointF(x, y) for x, y in self._on_screen(path).tolist()]
                painter.setPen(QPen(theme.colours().text, 1.6))
                painter.drawPolyline(line)
                painter.setBrush(theme.colours().panel)
                painter.drawEllipse(line[0], 10.5, 10.5)
                paint_shape(painter, NodeShape(self.placed.shape[self._node]), line[0], 5.5)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            node = self._node_at(QPointF(event.pos()))
            text = "" if node is None else plain_tip(self._describe(node))
            QToolTip.showText(event.globalPos(), text, self)
            return True
        if isinstance(event, QNativeGestureEvent) and (factor := trackpad.pinch_factor(event)):
            self.zoom_by(factor, event.position())
            return True
        return super().event(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._refresh()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if (step := trackpad.scroll_step(event)) is not None:
            self.pan_by(step)
        else:
            self.zoom_by(1.5 ** (event.angleDelta().y() / 120), event.position())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._dragged_from, self._dragging = event.position(), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragged_from is not None:
            step = event.position() - self._dragged_from
            if self._dragging or step.manhattanLength() > 4:
                self._dragged_from, self._dragging = event.position(), True
                self.pan_by(step)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        clicked = self._dragged_from is not None and not self._dragging
        self._dragged_from = None
        if clicked and (node := self._node_at(event.position())) is not None:
            self.node_chosen.emit(node)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        node = self._node_at(event.position())
        if node is None:
            self.fit()
        else:
            self.node_toggled.emit(node)

    def _refresh(self) -> None:
        if self._fitted:
            self.fit()
        else:
            self._redraw()

    def _redraw(self) -> None:
        self._picture = None
        self.update()

    def _extent(self, layout: TreeLayout) -> tuple[np.ndarray, np.ndarray]:
        x, y = layout.x[layout.shown], layout.y[layout.shown]
        return np.array([x.min(), y.min()]), np.array([x.max(), y.max()])

    def _on_screen(self, nodes: np.ndarray) -> np.ndarray:
        assert self.placed
        points = np.column_stack([self.placed.x[nodes], self.placed.y[nodes]])
        return points * self._scale + self._offset

    def _node_at(self, at: QPointF) -> int | None:
        if not self.placed:
            return None
        distance = np.hypot(*(self._on_screen(self.placed.shown) - (at.x(), at.y())).T)
        return int(self.placed.shown[distance.argmin()]) if distance.min() <= 14 else None

    def _blank(self, width: int, height: int) -> QPixmap:
        ratio = self.devicePixelRatioF()
        picture = QPixmap(round(width * ratio), round(height * ratio))
        picture.setDevicePixelRatio(ratio)
        picture.fill(Qt.GlobalColor.transparent)
        return picture

    def _stamp(self, shape: NodeShape, radius: float) -> QPixmap:
        stamp = self._blank(20, 20)
        with QPainter(stamp) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            paint_shape(painter, shape, QPointF(10.5, 10.5), radius)
        return stamp

    def _paint_axis(self, painter: QPainter, layout: TreeLayout) -> None:
        """Paint the scale of the bounds, and the incumbent as a dashed line."""
        colours = theme.colours()
        for y in np.linspace(_MARGIN, self.height() - _MARGIN, 5).tolist():
            painter.setPen(colours.hover)
            painter.drawLine(QPointF(_AXIS + 6, y), QPointF(self.width(), y))
            painter.setPen(colours.muted)
            text = number((y - self._offset[1]) / self._scale[1])
            right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            painter.drawText(QRectF(0, y - 10, _AXIS + 2, 20), right, text)
        y = layout.tree.nodes["incumbent"][-1] * self._scale[1] + self._offset[1]
        if 0 <= y <= self.height():
            painter.setPen(QPen(colours.good, 1, Qt.PenStyle.DashLine))
            painter.drawLine(QPointF(_AXIS + 6, y), QPointF(self.width(), y))


def paint_shape(painter: QPainter, shape: NodeShape, centre: QPointF, radius: float) -> None:
    colours = theme.colours()
    ink = {
        NodeShape.PRUNED: colours.error,
        NodeShape.FOLDED: colours.error,
        NodeShape.INCUMBENT: colours.good,
    }.get(shape, colours.accent)
    painter.setPen(QPen(ink, 1.3))
    painter.setBrush(colours.panel if shape == NodeShape.UNFINISHED else ink)
    corners = {
        NodeShape.PRUNED: [(-0.8, -0.8), (0.8, -0.8), (0.8, 0.8), (-0.8, 0.8)],
        NodeShape.FOLDED: [(0, -1), (1.1, 1.1), (-1.1, 1.1)],
        NodeShape.INCUMBENT: [(0, -1.25), (1.25, 0), (0, 1.25), (-1.25, 0)],
    }.get(shape)
    if corners:
        painter.drawPolygon(QPolygonF([centre + QPointF(x, y) * radius for x, y in corners]))
    else:
        painter.drawEllipse(centre, radius, radius)


def _one_per_cell(points: np.ndarray, most: int) -> np.ndarray:
    """Indices of at most `most` rows of coordinates, keeping one of those that lie together."""
    kept, cell = np.arange(len(points)), 2.0
    while len(kept) > most:
        cells = (points[kept] / cell).astype(np.int64)
        codes = cells @ (40_009 ** np.arange(points.shape[1]))
        kept, cell = kept[np.unique(codes, return_index=True)[1]], cell * 1.5
    return kept
