"""Tables of plain text, and bars in their cells."""

from collections.abc import Sequence

from PySide6.QtCore import QMarginsF, QModelIndex, QPersistentModelIndex, QRectF, Qt
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import (
    QHeaderView,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

BARS = Qt.ItemDataRole.UserRole
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter

Index = QModelIndex | QPersistentModelIndex


class PlainTable(QTreeWidget):
    """A table whose column `wide` takes the spare room, with `numbers` aligned to the right."""

    def __init__(self, headings: Sequence[str], *, wide: int, numbers: Sequence[int] = ()) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self._numbers = numbers
        self.setHeaderLabels(list(headings))
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        header = self.header()
        header.setStretchLastSection(False)
        header.setSectionsMovable(False)
        header.setMinimumSectionSize(24)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(wide, QHeaderView.ResizeMode.Stretch)
        self._align(self.headerItem())

    def add_row(self, *cells: str, tip: str = "") -> QTreeWidgetItem:
        item = QTreeWidgetItem(self, list(cells))
        self._align(item)
        for column in range(len(cells)):
            item.setToolTip(column, tip)
        return item

    def current_row(self) -> int | None:
        chosen = self.selectedItems()
        return self.indexOfTopLevelItem(chosen[0]) if chosen else None

    def choose_row(self, row: int) -> None:
        if item := self.topLevelItem(row):
            self.setCurrentItem(item)

    def fit_height(self) -> None:
        rows = self.topLevelItemCount()
        self.setFixedHeight(self.header().sizeHint().height() + rows * self.sizeHintForRow(0) + 4)

    def _align(self, item: QTreeWidgetItem) -> None:
        for column in self._numbers:
            item.setTextAlignment(column, _RIGHT)


class BarDelegate(QStyledItemDelegate):
    """Draws a cell's `BARS` end to end. Each is a share of the cell's width and a colour."""

    def __init__(self, parent: QWidget, margins: QMarginsF) -> None:
        super().__init__(parent)
        self._margins = margins

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().paint(painter, option, index)
        room = QRectF(option.rect).marginsRemoved(self._margins)
        bar = QRectF(room)
        for share, colour in index.data(BARS) or ():
            bar.setWidth(max(2, share * room.width()))
            painter.fillRect(bar, colour)
            bar.moveLeft(bar.right())
