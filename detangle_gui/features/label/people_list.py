"""The list of the photo's people: which parts each has, and switches to hide and lock them."""

import numpy as np
from PySide6.QtCore import QEvent, QModelIndex, QPersistentModelIndex, QRectF, QSize, Qt
from PySide6.QtGui import QMouseEvent, QPainter
from PySide6.QtWidgets import (
    QHeaderView,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
)

from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_gui.features.label.people_actions import PeopleActions
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.widgets import theme

NAME, PARTS, SHOWN, LOCKED = range(4)
_DATA = Qt.ItemDataRole.UserRole
_ROW_HEIGHT, _SWITCH_WIDTH, _PARTS_WIDTH = 26, 28, 84


class _PartsBar(QStyledItemDelegate):
    """A person's area, split by part."""

    def paint(
        self,
        painter: QPainter,
        option: QStyleOptionViewItem,
        index: QModelIndex | QPersistentModelIndex,
    ) -> None:
        super().paint(painter, option, index)
        areas = index.data(_DATA)
        room = QRectF(option.rect).adjusted(2, 10, -8, -10)
        painter.fillRect(room, theme.colours().border)
        left = room.left()
        for part, area in enumerate(areas, 1):
            width = room.width() * area / max(sum(areas), 1)
            painter.fillRect(
                QRectF(left, room.top(), width, room.height()), theme.part_colour(part)
            )
            left += width


class PeopleList(QTreeWidget):
    def __init__(self, context: ToolContext, actions: PeopleActions) -> None:
        super().__init__(columnCount=4)
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self._context, self._session, self._actions = context, context.session, actions
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMouseTracking(True)
        self.setMinimumHeight(3 * _ROW_HEIGHT)
        self.setItemDelegateForColumn(PARTS, _PartsBar(self))
        self.header().setStretchLastSection(False)
        self.header().setMinimumSectionSize(_SWITCH_WIDTH)
        self.header().setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        for place, width in (
            (PARTS, _PARTS_WIDTH),
            (SHOWN, _SWITCH_WIDTH),
            (LOCKED, _SWITCH_WIDTH),
        ):
            self.setColumnWidth(place, width)
        self.itemEntered.connect(lambda item: self._highlight(item.data(NAME, _DATA)))
        self.viewportEntered.connect(lambda: self._highlight(0))
        context.settled.connect(self._refresh)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        index = self.indexAt(event.position().toPoint())
        person = index.siblingAtColumn(NAME).data(_DATA) or 0
        if index.column() == SHOWN:
            self._actions.toggle_hidden(person)
        elif index.column() == LOCKED:
            self._actions.toggle_locked(person)
        else:
            self._session.selection.select_person(person)
        self._context.canvas.setFocus()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        self._highlight(0)
        super().leaveEvent(event)

    def _highlight(self, person: int) -> None:
        self._context.layers.highlight(person)

    def _refresh(self) -> None:
        ids = self._context.person_ids()
        while self.topLevelItemCount() > len(ids):
            self.takeTopLevelItem(len(ids))
        self.clearSelection()
        for place, person in enumerate(ids):
            item = self.topLevelItem(place) or QTreeWidgetItem(self)
            self._fill(item, person)
            if person == self._session.selection.person:
                item.setSelected(True)
                self.scrollToItem(item)

    def _fill(self, item: QTreeWidgetItem, person: int) -> None:
        document = self._session.document
        assert document is not None
        areas = self._areas(person)
        item.setData(NAME, _DATA, person)
        item.setText(NAME, f"Person {person}")
        item.setIcon(NAME, theme.swatch(theme.person_colour(person)))
        item.setSizeHint(NAME, QSize(0, _ROW_HEIGHT))
        item.setData(PARTS, _DATA, areas)
        names = [part.name.capitalize() for part in BODY_PARTS] + ["No part"]
        lines = [f"{name}: {area:,} px" for name, area in zip(names, areas, strict=True) if area]
        item.setToolTip(PARTS, "\n".join(lines) or "No pixels yet")
        key = self._context.commands.key_text
        if person in document.hidden:
            item.setIcon(SHOWN, theme.icon("mdi6.eye-off-outline", "accent"))
        else:
            item.setIcon(SHOWN, theme.icon("mdi6.eye-outline", "muted"))
        if person in document.record.locked:
            item.setIcon(LOCKED, theme.icon("mdi6.lock", "accent"))
        else:
            item.setIcon(LOCKED, theme.icon("mdi6.lock-open-variant-outline", "muted"))
        item.setToolTip(SHOWN, f"Hide or show ({key('person.hide')}). No edit touches the hidden.")
        item.setToolTip(LOCKED, f"Lock or unlock ({key('person.lock')})")

    def _areas(self, person: int) -> list[int]:
        """In photo pixels, for each part from head to unknown."""
        if draft := self._context.draft:
            parts = draft.labelling.parts[draft.labelling.people == person]
            counts = np.bincount(parts, minlength=len(Part))[1:].tolist()
            return [round(n * draft.scale**2) for n in counts]
        assert self._session.document is not None
        return [self._session.document.area(person, part) for part in Part if part]
