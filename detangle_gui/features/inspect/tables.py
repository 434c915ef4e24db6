"""Inspect's tables of numbers, which sort and which have a column for each person."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QRect, Qt, Signal
from PySide6.QtGui import QFont, QMouseEvent, QPainter
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from detangle_core.explain.case import OWNERSHIP_TERM, CasePerson
from detangle_core.explain.phrases import energy_term, number, sentence
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import plain_tip
from detangle_gui.widgets.tables import Index

Role = Qt.ItemDataRole
_NO_PARENT = QModelIndex()


class TableRows(QAbstractTableModel):
    """A table's rows, each with a key. A row's words are made only when it comes into view."""

    def __init__(self) -> None:
        super().__init__()
        self.headers: Sequence[str] = ()
        self.header_tips: Sequence[str] = ()
        self.keys = np.zeros(0, int)
        self.values = np.zeros((0, 0))
        self.words: Callable[[int], str] = str
        self.tip: Callable[[int], str] = str
        self.alarming: frozenset[int] = frozenset()
        self.total: int | None = None
        self.link: int | None = None
        self.sorting: tuple[int, bool] | None = None
        """The column that the rows are sorted by, and whether in descending order."""

    def rowCount(self, parent: Index = _NO_PARENT) -> int:
        return len(self.keys)

    def columnCount(self, parent: Index = _NO_PARENT) -> int:
        return len(self.headers)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole
    ) -> Any:
        if orientation == Qt.Orientation.Vertical:
            return self.data(self.index(section, 0), role) if section < len(self.keys) else None
        if role == Role.TextAlignmentRole:
            return _alignment(section)
        if role == Role.DisplayRole and self.sorting and self.sorting[0] == section:
            return f"{self.headers[section]} {'▾' if self.sorting[1] else '▴'}"
        by_role: dict[int, Sequence[Any]] = {
            Role.DisplayRole: self.headers,
            Role.ToolTipRole: [*map(plain_tip, self.header_tips)],
        }
        known = by_role.get(role, ())
        return known[section] if section < len(known) else None

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if role == Role.TextAlignmentRole:
            return _alignment(index.column())
        key = int(self.keys[index.row()])
        if role == Role.DisplayRole and index.column():
            value = self.values[index.row(), index.column() - 1]
            return "–" if np.isnan(value) else number(value)
        if role == Role.DisplayRole:
            return f"⚠ {self.words(key)}" if key in self.alarming else self.words(key)
        if role == Role.ToolTipRole:
            return plain_tip(self.tip(key))
        if role == Role.ForegroundRole and key == self.link:
            return theme.colours().accent
        if role == Role.FontRole and key == self.link:
            font = QFont()
            font.setUnderline(True)
            return font
        if role == Role.BackgroundRole and key == self.total:
            return theme.colours().window
        return None


class _Header(QHeaderView):
    """Underlines a person's column in their colour."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setSectionsClickable(True)
        self.people: dict[int, int] = {}

    def paintSection(self, painter: QPainter, area: QRect, section: int) -> None:
        painter.save()
        super().paintSection(painter, area, section)
        painter.restore()
        if section in self.people:
            line = QRect(area.left() + 8, area.bottom() - 2, area.width() - 10, 3)
            painter.fillRect(line, theme.person_colour(self.people[section]))


class Table(QTableView):
    """Words in the first column and numbers in the rest. `chosen` gives a clicked row's key.

    The chosen row and the sort order are kept when the contents change.
    """

    chosen = Signal(int)

    def __init__(self, *, choosable: bool = False, sorted_by: int | None = None) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.rows = TableRows()
        self.key: int | None = None
        self._header = _Header()
        self.setHorizontalHeader(self._header)
        self.setModel(self.rows)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        modes = QAbstractItemView.SelectionMode
        self.setSelectionMode(modes.SingleSelection if choosable else modes.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        if choosable:
            self.clicked.connect(self._choose)
        if sorted_by is not None:
            self.rows.sorting = sorted_by, True
            self.horizontalHeader().sectionClicked.connect(self._sort)

    def set_columns(
        self, headers: Sequence[str], width: int, first_width: int | None = None
    ) -> None:
        """The first column takes the room that is left, unless it is given a width."""
        self.rows.beginResetModel()
        self.rows.headers, self.rows.keys = headers, np.zeros(0, int)
        self.rows.values = np.zeros((0, len(headers) - 1))
        self.rows.endResetModel()
        header, modes = self.horizontalHeader(), QHeaderView.ResizeMode
        for column in range(len(headers)):
            header.resizeSection(column, width if column else first_width or width)
        header.setSectionResizeMode(0, modes.Stretch if first_width is None else modes.Interactive)

    def set_people_columns(self, people: Sequence[CasePerson], *before: str) -> None:
        """Terms down the side and people along the top.

        The terms are the vertical header, so that they stay in view as the people scroll.
        """
        self._header.people = dict(enumerate((p.number for p in people), 1 + len(before)))
        self.set_columns(["Term", *before, *(person.heading for person in people)], 64, 92)
        self.setColumnHidden(0, True)
        self.verticalHeader().setFixedWidth(
            self.fontMetrics().horizontalAdvance("Hands and feet") + 12
        )
        self.verticalHeader().setStyleSheet(
            "QHeaderView::section { border: none; padding: 0 3px; }"
        )
        self.verticalHeader().show()

    def fill(self, keys: np.ndarray, values: np.ndarray) -> None:
        if self.rows.sorting:
            column, sign = self.rows.sorting[0], -1 if self.rows.sorting[1] else 1
            order = np.lexsort((keys, sign * (values[:, column - 1] if column else keys)))
            keys, values = keys[order], values[order]
        scrolled = self.verticalScrollBar().value()
        self.rows.beginResetModel()
        self.rows.keys, self.rows.values = keys, values
        self.rows.endResetModel()
        for place in np.flatnonzero(keys == self.key):
            self.selectRow(int(place))
        self.verticalScrollBar().setValue(scrolled)

    def fill_named(self, named: Sequence[tuple[str, Any]], *, total: str = "") -> None:
        """A row for each name and its values, and their sum under the name `total`."""
        names = [sentence(name) for name, _ in named]
        values = np.array([v for _, v in named], float).reshape(
            len(names), len(self.rows.headers) - 1
        )
        self.rows.total = len(names) if total else None
        if total:
            names, values = [*names, total], np.vstack([values, values.sum(axis=0)])
        self.rows.words = self.rows.tip = names.__getitem__
        self.fill(np.arange(len(names)), values)

    def wrap_words(self) -> None:
        self.setWordWrap(True)
        self.verticalHeader().setDefaultSectionSize(2 * self.fontMetrics().height() + 4)

    def fit_height(self) -> None:
        """Show every row, for a table in a panel that scrolls as a whole."""
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        header = self.horizontalHeader()
        bar = self.horizontalScrollBar().sizeHint().height() if len(self.rows.headers) > 3 else 0
        self.setFixedHeight(self.verticalHeader().length() + header.sizeHint().height() + bar + 2)

    def _sort(self, column: int) -> None:
        first = (column, column > 0)
        self.rows.sorting = (column, not first[1]) if self.rows.sorting == first else first
        self.fill(self.rows.keys, self.rows.values)
        self.scrollToTop()

    def _choose(self, index: QModelIndex) -> None:
        self.key = int(self.rows.keys[index.row()])
        self.chosen.emit(self.key)


class TermTable(Table):
    """Terms of the energy, each defined in its tooltip. The ownership term is a link."""

    ownership_opened = Signal(int)
    """The number of the person whose column was clicked, or 0."""

    def __init__(self) -> None:
        super().__init__()
        self.setMouseTracking(True)
        self.clicked.connect(self._open)
        self.verticalHeader().sectionClicked.connect(lambda at: self._open(self.rows.index(at, 0)))

    def fill_named(self, named: Sequence[tuple[str, Any]], *, total: str = "") -> None:
        names = [name for name, _ in named]
        self.rows.link = names.index(OWNERSHIP_TERM) if OWNERSHIP_TERM in names else None
        super().fill_named(named, total=total)
        self.rows.tip = lambda key: (
            energy_term(self.rows.words(key))
            + (" Click to see the evidence on the photo." if key == self.rows.link else "")
        )

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        over = self.indexAt(event.position().toPoint()).row() == self.rows.link
        shapes = Qt.CursorShape
        self.viewport().setCursor(shapes.PointingHandCursor if over else shapes.ArrowCursor)
        super().mouseMoveEvent(event)

    def _open(self, index: QModelIndex) -> None:
        if index.row() == self.rows.link:
            self.ownership_opened.emit(self._header.people.get(index.column(), 0))


def _alignment(column: int) -> Qt.AlignmentFlag:
    side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
    return side | Qt.AlignmentFlag.AlignVCenter
