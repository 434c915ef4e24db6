"""Paints the grid's cells, and asks for the pictures of those in and near the view."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRect, QSize, Qt, QTimer
from PySide6.QtGui import QHelpEvent, QPainter, QPixmap
from PySide6.QtWidgets import (
    QAbstractItemView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QToolTip,
)

from detangle_core.datasets.overview.arranging import BY_NAME, Choice, value_words
from detangle_core.labels.palette import Style
from detangle_core.labels.record import Status
from detangle_gui.features.overview.grid import TileGrid
from detangle_gui.features.overview.survey import Survey
from detangle_gui.state.session import Session
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import plain_tip
from detangle_gui.widgets.photo_rows import STATUS_ICONS
from detangle_gui.widgets.thumbnails import ThumbnailRequest, Thumbnails

_GAP = 4
_ICON = 14
_NARROWEST_NAME = 50
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.TextFlag.TextSingleLine
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.TextFlag.TextSingleLine

Index = QModelIndex | QPersistentModelIndex


class CellPainter(QStyledItemDelegate):
    """A cell has the picture, and below it the status, the name and the value of `order`."""

    def __init__(
        self, grid: TileGrid, session: Session, survey: Survey, pictures: Thumbnails
    ) -> None:
        super().__init__(grid)
        self._grid, self._session, self._survey, self._pictures = grid, session, survey, pictures
        self._style = Style()
        self.order: str | Choice = BY_NAME
        self._icons: dict[Status, QPixmap] = {}
        self._broken = theme.icon("mdi6.image-broken-variant", "error")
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
        """Those in view, and then a page further on."""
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
        keys = survey.table.census.files[places].tolist()
        requests = (
            ThumbnailRequest(
                survey.photos[place], frame, store, survey.names[place], key, self._style, class_set
            )
            for place, key in zip(places, keys, strict=True)
        )
        self._pictures.want(zip(requests, people, strict=True))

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
        if image is not None and image.isNull():
            self._broken.paint(
                painter, QRect(0, 0, 24, 24).translated(frame.center()).translated(-12, -12)
            )
        elif image is not None:
            target = QRect(frame)
            target.setSize(image.size().scaled(frame.size(), Qt.AspectRatioMode.KeepAspectRatio))
            target.moveCenter(frame.center())
            painter.drawImage(target, image)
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
            summary.status.words,
            census.failures.get(int(census.files[place]), summary.notes[:500]),
        )
        QToolTip.showText(event.globalPos(), plain_tip("\n".join(filter(None, lines))), view)
        return True

    def _frame(self, cell: QRect) -> QRect:
        return cell.adjusted(_GAP, _GAP, -_GAP, -_GAP - self._grid.fontMetrics().height())

    def _paint_caption(
        self, painter: QPainter, option: QStyleOptionViewItem, row: int, frame: QRect
    ) -> None:
        tiles, worklist, metrics = (
            self._grid.tiles,
            self._session.folder.worklist,
            option.fontMetrics,
        )
        photo = self._survey.photos[tiles.photos[row]]
        line = QRect(frame.left(), frame.bottom() + 2, _ICON, metrics.height())
        icon = self._icons[worklist.summary(photo).status]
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
