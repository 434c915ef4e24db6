"""The photo's people: their list, and the actions on them."""

from functools import partial

import numpy as np
from PySide6.QtCore import QEvent, QMarginsF, QObject, QSize, Qt
from PySide6.QtGui import QCursor, QMouseEvent
from PySide6.QtWidgets import QHeaderView, QMenu, QTreeWidget, QTreeWidgetItem, QWidget

from detangle_core.editing import edits, people, pin_edits
from detangle_core.editing.adoption import accept_prediction
from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit, Unpin
from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.corrector import Corrector
from detangle_gui.widgets import theme
from detangle_gui.widgets.tables import BARS, BarDelegate

NAME, PARTS, SHOWN, LOCKED = range(4)
_DATA = Qt.ItemDataRole.UserRole
_ROW_HEIGHT, _SWITCH_WIDTH, _PARTS_WIDTH = 26, 28, 84


class PeopleActions(QObject):
    """The actions on whole people, on pins, and on the prediction."""

    def __init__(self, context: ToolContext, corrector: Corrector, parent: QWidget) -> None:
        super().__init__(context)
        self._context, self._session = context, context.session
        self._selection, self._corrector = context.session.selection, corrector
        self.merge_menu = QMenu(parent)
        self._add_actions()
        context.settled.connect(self._refresh)

    def toggle_hidden(self, person: int) -> None:
        if document := self._session.document:
            document.set_hidden(document.hidden ^ {person})

    def toggle_locked(self, person: int) -> None:
        document = self._session.document
        lock = document is not None and person not in document.record.locked
        name = f"{'Lock' if lock else 'Unlock'} person {person}"
        self._context.edit(Edit(name, lambda document: people.set_locked(document, person, lock)))

    def _add_actions(self) -> None:
        add = self._context.commands.add
        add("person.new", self._new)
        self._steps = [
            add("person.next", partial(self._step, 1)),
            add("person.previous", partial(self._step, -1)),
        ]
        self._merge = add("person.merge", self._offer_merges)
        self._on_current = [
            add("person.hide", lambda: self.toggle_hidden(self._selection.person)),
            add("person.lock", lambda: self.toggle_locked(self._selection.person)),
            add("person.delete", self._delete),
        ]
        self._accept = add("labels.accept", self._offer_prediction)
        add("labels.clear", self._clear)
        self._unpin = add("pins.clear", lambda: self._corrector.ask(Unpin(None)))
        release = Edit("Release painting", edits.release_to_solver, accepts_draft=False, slow=True)
        add("labels.release", lambda: self._context.edits.submit(release))

    def _refresh(self) -> None:
        session, ids = self._session, self._context.person_ids()
        for action in self._steps:
            action.setEnabled(bool(ids))
        for action in self._on_current:
            action.setEnabled(self._selection.person in ids)
        self._merge.setEnabled(self._selection.person in ids and len(ids) > 1)
        self._accept.setEnabled(bool(session.document and session.result))
        self._unpin.setEnabled(bool(pin_edits.removable(session.pins)))

    def _new(self) -> None:
        self._context.edit(Edit("New person", people.add_person), self._selection.select_person)

    def _step(self, direction: int) -> None:
        ids = self._context.person_ids()[::direction]
        person = self._selection.person
        at = ids.index(person) if person in ids else -1
        self._selection.select_person(ids[(at + 1) % len(ids)])

    def _delete(self) -> None:
        person = self._selection.person
        delete = partial(people.delete_person, person=person)
        self._context.edit(Edit(f"Delete person {person}", delete, slow=True))

    def _offer_merges(self) -> None:
        self.merge_menu.clear()
        for other in self._context.person_ids():
            if other != self._selection.person:
                icon = theme.swatch(theme.person_colour(other))
                action = self.merge_menu.addAction(icon, f"Into person &{other}")
                action.triggered.connect(partial(self._merge_into, other))
        self.merge_menu.popup(QCursor.pos())

    def _merge_into(self, other: int) -> None:
        person = self._selection.person
        merge = partial(people.merge_people, person=person, into=other)
        name = f"Merge person {person} into {other}"
        self._context.edit(
            Edit(name, merge, slow=True), lambda _: self._selection.select_person(other)
        )

    def _offer_prediction(self) -> None:
        def replace() -> None:
            if result := self._session.result:
                accept = partial(accept_prediction, result=result)
                self._context.edit(
                    Edit("Accept prediction", accept, slow=True, always_slow=result.awaits_refining)
                )

        if self._context.draft:
            self._context.edits.accept_draft()
            self._context.layers.show("truth")
        else:
            self._context.tell(
                "Replace these labels with the prediction? What you painted or locked stays.",
                ("Replace", replace),
            )

    def _clear(self) -> None:
        def clear(document: Document) -> int:
            people.clear_labels(document)
            return document.person_ids()[0]

        edit = Edit("Clear labels", clear, accepts_draft=False, slow=True)
        self._context.edit(edit, self._selection.select_person)


class PeopleList(QTreeWidget):
    """A row for each person, with their parts and switches to hide and lock them."""

    def __init__(self, context: ToolContext, actions: PeopleActions) -> None:
        super().__init__(columnCount=4)
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self._context, self._session, self._actions = context, context.session, actions
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMouseTracking(True)
        self.setMinimumHeight(3 * _ROW_HEIGHT)
        self.setItemDelegateForColumn(PARTS, BarDelegate(self, QMarginsF(2, 10, 8, 10)))
        self.header().setStretchLastSection(False)
        self.header().setMinimumSectionSize(_SWITCH_WIDTH)
        self.header().setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        for place in (PARTS, SHOWN, LOCKED):
            self.setColumnWidth(place, _PARTS_WIDTH if place == PARTS else _SWITCH_WIDTH)
        self.itemEntered.connect(lambda item: context.layers.highlight(item.data(NAME, _DATA)))
        self.viewportEntered.connect(lambda: context.layers.highlight(0))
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
        self._context.layers.highlight(0)
        super().leaveEvent(event)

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
        bars = [(n / sum(areas), theme.part_colour(part)) for part, n in enumerate(areas, 1) if n]
        item.setData(PARTS, BARS, bars or [(1, theme.colours().border)])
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
        """The person's area in photo pixels, for each part from head to unknown."""
        if draft := self._context.draft:
            parts = draft.labelling.parts[draft.labelling.people == person]
            counts = np.bincount(parts, minlength=len(Part))[1:].tolist()
            return [round(n * draft.scale**2) for n in counts]
        assert self._session.document is not None
        return [self._session.document.area(person, part) for part in Part if part]
