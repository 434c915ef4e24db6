"""The Label workspace's side panel: people, pins and review."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from detangle_core.editing.edits import guarded_people
from detangle_core.editing.pin_edits import overruled, removable
from detangle_gui.features.label.classes.attributes import AttributeFields
from detangle_gui.features.label.people_actions import PeopleActions
from detangle_gui.features.label.people_list import PeopleList
from detangle_gui.features.label.review import Review
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.corrector import Corrector
from detangle_gui.widgets.controls import (
    ActionButton,
    column,
    heading,
    label,
    note,
    row,
    tool_button,
)

_MOST_CONFLICTS = 1


class Panel(QWidget):
    def __init__(
        self,
        context: ToolContext,
        corrector: Corrector,
        actions: PeopleActions,
        colour_switch: QWidget,
    ) -> None:
        super().__init__()
        self._context, self._corrector = context, corrector
        commands = context.commands
        self.people = PeopleList(context, actions)
        self.attributes = AttributeFields(context)
        self.advice = note()
        # Always two lines, so that choosing a person does not move the rows under the cursor.
        self.advice.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.advice.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.pins = label(role="note")
        self.conflicts = label(role="warning", wrap=True)
        self.review = Review(context)
        self._doubt = tool_button(commands["view.doubt"], text=True)

        def buttons(*ids: str) -> list[QWidget]:
            return [tool_button(commands[id]) for id in ids]

        layout = column(
            row(
                heading("Colour by"),
                colour_switch,
                None,
                self._doubt,
            ),
            row(heading("People"), None, *buttons("person.new", "person.merge", "person.delete")),
            self.advice,
        )
        layout.addWidget(self.people, 1)
        layout.addWidget(self.attributes)
        outlines = (tool_button(commands[f"outlines.{id}"], text=True) for id in ("snap", "smooth"))
        layout.addLayout(row(heading("Outlines"), None, *outlines))
        layout.addLayout(row(heading("Pins"), self.pins, None, *buttons("pins.clear")))
        layout.addWidget(self.conflicts)
        layout.addLayout(
            row(*(ActionButton(commands[f"labels.{id}"]) for id in ("accept", "clear")))
        )
        layout.addWidget(self.review)
        self.setLayout(layout)
        context.settled.connect(self._refresh)
        context.classes_changed.connect(self._make_room)

    def _make_room(self) -> None:
        """The switch's third button takes the place of the word beside it."""
        styles, tight = Qt.ToolButtonStyle, self._context.class_set.classes
        self._doubt.setToolButtonStyle(
            styles.ToolButtonIconOnly if tight else styles.ToolButtonTextBesideIcon
        )

    def _refresh(self) -> None:
        session = self._context.session
        self.advice.setText(self._advice())
        count = len(removable(session.pins))
        solving = self._corrector.pending
        self.pins.setText("Solving…" if solving else str(count or "none"))
        document = session.document
        conflicts = overruled(self._corrector.overruled, document.labelling) if document else []
        if len(conflicts) > _MOST_CONFLICTS:
            conflicts[:-_MOST_CONFLICTS] = [
                f"{len(conflicts)} pins no longer hold, and are ringed. The latest:"
            ]
        self.conflicts.setText("\n".join(conflicts))
        self.conflicts.setVisible(bool(conflicts))

    def _advice(self) -> str:
        session, context = self._context.session, self._context
        key = self._context.commands.key_text
        if session.path is None and session.target:
            return "The photo is on its way."
        if session.document is None:
            return "Open a photo or a folder to label it."
        if session.document.blocked:
            return "This photo's label file cannot be used, so it cannot be edited."
        if not context.person_ids():
            state = "The prediction is on its way" if session.activity else "Nobody yet"
            return f"{state}. {key('person.new')} adds a person, and {key('tool.brush')} paints."
        if not session.selection.person:
            return f"Click a person, here or on the photo, or press {key('person.next')}."
        if session.selection.person in guarded_people(session.document):
            return (
                f"Person {session.selection.person} is locked or hidden, so no edit touches them."
            )
        if context.draft:
            return "This is the prediction. Your first correction makes it the ground truth."
        return (
            f"Edits go to person {session.selection.person}. {key('person.next')} chooses the next."
        )
