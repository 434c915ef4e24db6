"""A zoomable grid of equal cells, with a selection that follows its tiles when they move."""

import numpy as np
from PySide6.QtCore import (
    QEvent,
    QItemSelection,
    QItemSelectionModel,
    QPoint,
    QSize,
    QStringListModel,
    Qt,
    Signal,
)
from PySide6.QtGui import (
    QKeyEvent,
    QNativeGestureEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QListView

from detangle_core.datasets.overview.arranging import Tiles
from detangle_gui.widgets import theme, trackpad

SMALLEST, USUAL, LARGEST = 64, 200, 640  # a cell's longer side
_ZOOM_PER_NOTCH = 1.2
_SCROLL_STEP = 40


class TileGrid(QListView):
    """It zooms as a canvas does. `view_changed` fires when other tiles or sizes come into view."""

    view_changed = Signal()
    opened = Signal(int)

    def __init__(self) -> None:
        super().__init__(uniformItemSizes=True, selectionRectVisible=True)
        self.tiles = Tiles()
        self.edge = float(USUAL)
        self._upright = False
        self._columns, self._scrolled_to = 1, range(0)
        # Only its length matters. Laying out a model written in Python would call it for each row.
        self._rows = QStringListModel(self)
        self.setModel(self._rows)
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        self.setEditTriggers(QListView.EditTrigger.NoEditTriggers)
        self.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.verticalScrollBar().setSingleStep(_SCROLL_STEP)
        self.verticalScrollBar().valueChanged.connect(self._scrolled)
        # Qt then moves the pixels that it has, and paints only the strip that scrolls into view.
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.doubleClicked.connect(lambda index: self.opened.emit(index.row()))
        self._size_cells()

    @property
    def in_view(self) -> "TileGrid":
        return self

    @property
    def zoom(self) -> float:
        return self.edge / USUAL

    def fit(self) -> None:
        """The largest cells at which every tile is in view, or else the smallest."""
        room = self.viewport().size()
        for edge in range(LARGEST, SMALLEST - 1, -8):
            columns, cell = self._layout_for(edge)
            if columns * (room.height() // cell.height()) >= len(self.tiles.photos):
                break
        self.set_edge(edge)

    def zoom_by(self, factor: float) -> None:
        self.set_edge(self.edge * factor)

    def set_edge(self, edge: float) -> None:
        self.edge = min(max(edge, SMALLEST), LARGEST)
        self._size_cells()

    def set_upright(self, upright: bool) -> None:
        """People stand, and photos mostly lie."""
        if upright != self._upright:
            self._upright = upright
            self._size_cells()

    def set_tiles(self, tiles: Tiles) -> None:
        old, new = self.tiles.keys, tiles.keys
        selected, current = old[self.selected_rows()], self.currentIndex().row()
        self.tiles = tiles
        if not np.array_equal(old, new):
            self.selectionModel().clear()
            if len(new) > len(old):
                self._rows.insertRows(len(old), len(new) - len(old))
            elif len(new) < len(old):
                self._rows.removeRows(len(new), len(old) - len(new))
            self._select(np.isin(new, selected))
            for row in np.flatnonzero(new == old[current]) if current >= 0 else ():
                self._make_current(int(row))
        self.viewport().update()
        self.view_changed.emit()

    def selected_rows(self) -> np.ndarray:
        selected = np.zeros(len(self.tiles.photos), bool)
        for rows in self.selectionModel().selection().toList():
            selected[rows.top() : rows.bottom() + 1] = True
        return np.flatnonzero(selected)

    def reveal(self, row: int) -> None:
        self._make_current(row)
        self.scrollTo(self.currentIndex())

    def rows_in_view(self) -> range:
        top, height = self.verticalScrollBar().value(), self.gridSize().height()
        first, last = top // height, (top + self.viewport().height()) // height
        return range(first * self._columns, (last + 1) * self._columns)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self.viewport()) as painter:
            painter.fillRect(event.rect(), theme.colours().panel)
        super().paintEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._size_cells()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.clearSelection()
        elif event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif self.currentIndex().isValid():
            self.opened.emit(self.currentIndex().row())

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.zoom_by(_ZOOM_PER_NOTCH ** (event.angleDelta().y() / 120))
        else:
            super().wheelEvent(event)

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QNativeGestureEvent):
            self.zoom_by(trackpad.pinch_factor(event) or 1)
            return True
        return super().viewportEvent(event)

    def _scrolled(self) -> None:
        before, self._scrolled_to = self._scrolled_to, self.rows_in_view()
        if before != self._scrolled_to:
            self.view_changed.emit()

    def _layout_for(self, edge: float) -> tuple[int, QSize]:
        """Whole columns fill the width. Below each picture is a line of text."""
        room, aspect = self.viewport().width() - 2, 0.75 if self._upright else 4 / 3
        columns = max(1, round(room / (edge * min(aspect, 1))))
        width = max(room // columns, SMALLEST // 2)
        return columns, QSize(width, round(width / aspect) + self.fontMetrics().height())

    def _size_cells(self) -> None:
        """The tile at the top stays there."""
        columns, cell = self._layout_for(self.edge)
        if (columns, cell) != (self._columns, self.gridSize()):
            top = self.indexAt(QPoint(4, self.gridSize().height() // 2))
            self._columns = columns
            self.setGridSize(cell)
            self.doItemsLayout()
            self.scrollTo(top, QListView.ScrollHint.PositionAtTop)
            self._scrolled_to = self.rows_in_view()
        self.view_changed.emit()

    def _select(self, selected: np.ndarray) -> None:
        ends = np.flatnonzero(np.diff(selected, prepend=False, append=False)).reshape(-1, 2)
        selection = QItemSelection()
        for first, after in ends.tolist():
            selection.select(self._rows.index(first), self._rows.index(after - 1))
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.Select)

    def _make_current(self, row: int) -> None:
        self.setAutoScroll(False)
        keep = QItemSelectionModel.SelectionFlag.NoUpdate
        self.selectionModel().setCurrentIndex(self._rows.index(row), keep)
        self.setAutoScroll(True)
