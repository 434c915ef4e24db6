"""The actions on whole people, on pins, and on the prediction."""

from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QMenu, QWidget

from detangle_core.editing import edits, people, pin_edits
from detangle_core.editing.adoption import accept_prediction
from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit, Unpin
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.corrector import Corrector
from detangle_gui.widgets import theme


class PeopleActions(QObject):
    def __init__(self, context: ToolContext, corrector: Corrector, parent: QWidget) -> None:
        super().__init__(context)
        self._context, self._session = context, context.session
        self._corrector = corrector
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
        add, session = self._context.commands.add, self._session
        add("person.new", self._new)
        self._steps = [
            add("person.next", partial(self._step, 1)),
            add("person.previous", partial(self._step, -1)),
        ]
        self._merge = add("person.merge", self._offer_merges)
        self._on_current = [
            add("person.hide", lambda: self.toggle_hidden(session.selection.person)),
            add("person.lock", lambda: self.toggle_locked(session.selection.person)),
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
            action.setEnabled(session.selection.person in ids)
        self._merge.setEnabled(session.selection.person in ids and len(ids) > 1)
        self._accept.setEnabled(bool(session.document and session.result))
        self._unpin.setEnabled(bool(pin_edits.removable(session.pins)))

    def _new(self) -> None:
        self._context.edit(
            Edit("New person", people.add_person), self._session.selection.select_person
        )

    def _step(self, direction: int) -> None:
        ids = self._context.person_ids()[::direction]
        at = (
            ids.index(self._session.selection.person)
            if self._session.selection.person in ids
            else -1
        )
        self._session.selection.select_person(ids[(at + 1) % len(ids)])

    def _delete(self) -> None:
        person = self._session.selection.person
        delete = partial(people.delete_person, person=person)
        self._context.edit(Edit(f"Delete person {person}", delete, slow=True))

    def _offer_merges(self) -> None:
        self.merge_menu.clear()
        for other in self._context.person_ids():
            if other != self._session.selection.person:
                icon = theme.swatch(theme.person_colour(other))
                action = self.merge_menu.addAction(icon, f"Into person &{other}")
                action.triggered.connect(partial(self._merge_into, other))
        self.merge_menu.popup(QCursor.pos())

    def _merge_into(self, other: int) -> None:
        person = self._session.selection.person
        merge = partial(people.merge_people, person=person, into=other)
        name = f"Merge person {person} into {other}"
        self._context.edit(
            Edit(name, merge, slow=True), lambda _: self._session.selection.select_person(other)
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
        self._context.edit(edit, self._session.selection.select_person)
