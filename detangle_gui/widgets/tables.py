"""The plain table that the workspace's panels use."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class PlainTable(QTreeWidget):
    """The column `wide` takes the spare room, and those in `numbers` are aligned to the right."""

    def __init__(self, headings: Sequence[str], *, wide: int, numbers: Sequence[int] = ()) -> None:
        super().__init__()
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
