"""A zoomable grid of equal cells, and the painting of each cell's picture and caption."""

from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtCore import (
    QEvent,
    QItemSelection,
    QItemSelectionModel,
    QPoint,
    QRect,
    QSize,
    QStringListModel,
    Qt,
    QTimer,
    Signal,
)
from PySide6.QtGui import (
    QColor,
    QHelpEvent,
    QKeyEvent,
    QNativeGestureEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import (
    QAbstractItemView,
    QListView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QToolTip,
)

from detangle_core.datasets.overview.query import BY_NAME, Choice, Tiles, value_words
from detangle_core.labels.palette import Style
from detangle_core.labels.record import Status
from detangle_gui.features.overview.survey import Survey
from detangle_gui.features.services import Services
from detangle_gui.widgets import theme, trackpad
from detangle_gui.widgets.controls import plain_tip
from detangle_gui.widgets.photo_list import STATUS_ICONS
from detangle_gui.widgets.tables import Index
from detangle_gui.widgets.thumbnails import ThumbnailRequest, Thumbnails, paint_thumbnail

SMALLEST, USUAL, LARGEST = 64, 200, 640  # a cell's longer side
_ZOOM_PER_NOTCH = 1.2
_SCROLL_STEP = 40

_GAP = 4
_ICON = 14
_NARROWEST_NAME = 50
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.TextFlag.TextSingleLine
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.TextFlag.TextSingleLine


class TileGrid(QListView):
    """A grid that zooms as a canvas does. `view_changed` fires when other tiles or sizes show."""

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
        """Zoom to the largest cells at which every tile is in view, or else to the smallest."""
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
        """Make the cells tall, as for people, or wide, as for photos."""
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
            if current >= 0 and old[current] in new:
                self._make_current(int(np.argmax(new == old[current])))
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
        """The number of columns that fills the width, and the size of a cell with its caption."""
        room, aspect = self.viewport().width() - 2, 0.75 if self._upright else 4 / 3
        columns = max(1, round(room / (edge * min(aspect, 1))))
        width = max(room // columns, SMALLEST // 2)
        return columns, QSize(width, round(width / aspect) + self.fontMetrics().height())

    def _size_cells(self) -> None:
        """Fit the cells to the width, keeping the same tile at the top."""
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


class CellPainter(QStyledItemDelegate):
    """A cell has the picture, and below it the status, the name and the value of `order`."""

    def __init__(
        self, grid: TileGrid, services: Services, survey: Survey, pictures: Thumbnails
    ) -> None:
        super().__init__(grid)
        self._grid, self._survey, self._pictures = grid, survey, pictures
        self._session, self._drafts = services.session, services.drafts
        self._style = Style()
        self.order: str | Choice = BY_NAME
        self._icons: dict[Status, QPixmap] = {}
        self._asking = QTimer(self, singleShot=True, interval=0)
        self._asking.timeout.connect(self.ask_for_pictures)
        grid.view_changed.connect(self._asking.start)
        pictures.arrived.connect(self._show_arrival)
        self.restyle()

    def restyle(self, **changes: Any) -> None:
        self._style = replace(self._style, **changes)
        size, density = QSize(_ICON, _ICON), self._grid.devicePixelRatio()
        self._icons = {  # an icon would be drawn afresh, in Python, for every cell
            status: theme.icon(*look).pixmap(size, density) for status, look in STATUS_ICONS.items()
        }
        self._asking.start()

    def ask_for_pictures(self) -> None:
        """Ask for the pictures in view, and then for those a page further on."""
        grid, survey, store = self._grid, self._survey, self._session.store
        if store is None or not grid.isVisible():
            self._pictures.want([])
            return
        rows = grid.rows_in_view()
        near = slice(rows.start, rows.stop + len(rows))
        size = self._frame(QRect(grid.rect().topLeft(), grid.gridSize())).size()
        size *= grid.devicePixelRatio()
        frame, class_set = (size.width(), size.height()), self._session.classes.set
        places, people = grid.tiles.photos[near], grid.tiles.people[near].tolist()

        def request(place: int) -> ThumbnailRequest:
            photo, key = survey.photos[place], int(survey.table.census.files[place])
            drafted = self._drafts.known.get(photo) if survey.table.blank[place] else None
            labels = store, survey.names[place], key, self._style, class_set
            return ThumbnailRequest(photo, frame, *labels, drafted.file if drafted else None)

        self._pictures.want(zip(map(request, places), people, strict=True))

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return self._grid.gridSize()

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        colours, cell, tiles, row = theme.colours(), option.rect, self._grid.tiles, index.row()
        photo, frame = self._survey.photos[tiles.photos[row]], self._frame(cell)
        selected = option.state & QStyle.StateFlag.State_Selected
        if selected:
            painter.fillRect(cell.adjusted(1, 1, -1, -1), colours.selected)
        if selected or option.state & QStyle.StateFlag.State_HasFocus:
            painter.setPen(colours.accent if selected else colours.disabled)
            painter.drawRect(cell.adjusted(1, 1, -2, -2))
        image = self._pictures.get(photo, int(tiles.people[row]))
        if not selected:
            painter.fillRect(frame, colours.window)
        picture = paint_thumbnail(painter, frame, image)
        if picture and self._pictures.shows_draft(photo) and not tiles.people[row]:
            _paint_draft_tag(painter, picture)
        self._paint_caption(painter, option, row, frame)

    def helpEvent(
        self, event: QHelpEvent, view: QAbstractItemView, option: QStyleOptionViewItem, index: Index
    ) -> bool:
        if not index.isValid():
            return False
        tiles, worklist = self._grid.tiles, self._session.folder.worklist
        place, person = tiles.photos[index.row()], tiles.people[index.row()]
        photo, census = self._survey.photos[place], self._survey.table.census
        summary = worklist.summary(photo)
        lines = (
            worklist.name(photo) + (f", person {person}" if person else ""),
            self._status(place).words,
            "The picture shows a draft, not labels" if self._pictures.shows_draft(photo) else "",
            "Changed since it was labelled" if photo in worklist.changes.replaced else "",
            census.failures.get(int(census.files[place]), summary.notes[:500]),
        )
        QToolTip.showText(event.globalPos(), plain_tip("\n".join(filter(None, lines))), view)
        return True

    def _status(self, place: int) -> Status:
        """The status that the figures count, which flags changed photos and unreadable labels."""
        return list(Status)[int(self._survey.table.status[place])]

    def _frame(self, cell: QRect) -> QRect:
        return cell.adjusted(_GAP, _GAP, -_GAP, -_GAP - self._grid.fontMetrics().height())

    def _paint_caption(
        self, painter: QPainter, option: QStyleOptionViewItem, row: int, frame: QRect
    ) -> None:
        tiles, worklist = self._grid.tiles, self._session.folder.worklist
        photo, metrics = self._survey.photos[tiles.photos[row]], option.fontMetrics
        line = QRect(frame.left(), frame.bottom() + 2, _ICON, metrics.height())
        icon = self._icons[self._status(tiles.photos[row])]
        painter.drawPixmap(line.left(), line.center().y() - _ICON // 2 + 1, icon)
        line.setLeft(line.left() + _ICON + 3)
        line.setRight(frame.right())
        value = value_words(self._survey.table, self.order, tiles.values[row])
        if value and line.width() >= min(metrics.horizontalAdvance(value), _NARROWEST_NAME):
            value = metrics.elidedText(value, Qt.TextElideMode.ElideRight, line.width())
            painter.setPen(theme.colours().text)
            painter.drawText(line, _RIGHT, value)
            line.setRight(line.right() - metrics.horizontalAdvance(value) - 6)
        if line.width() >= _NARROWEST_NAME:
            name = worklist.name(photo) + (f" · {tiles.people[row]}" if tiles.people[row] else "")
            painter.setPen(theme.colours().muted)
            name = metrics.elidedText(name, Qt.TextElideMode.ElideLeft, line.width())
            painter.drawText(line, _LEFT, name)

    def _show_arrival(self, photo: object) -> None:
        grid, rows = self._grid, self._grid.rows_in_view()
        for row, place in zip(rows, grid.tiles.photos[rows.start : rows.stop], strict=False):
            if self._survey.photos[place] is photo:
                grid.update(grid.model().index(row, 0))


def _paint_draft_tag(painter: QPainter, picture: QRect) -> None:
    """A word in the picture's corner, so that nobody takes a draft for labels."""
    tag = QRect(picture.topLeft(), painter.fontMetrics().size(0, "Draft") + QSize(10, 2))
    painter.fillRect(tag, QColor(0, 0, 0, 170))
    painter.setPen(Qt.GlobalColor.white)
    painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, "Draft")
