"""The Label workspace's side panel: people, their attributes, pins and review."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QWidget

from detangle_core.editing import people
from detangle_core.editing.pin_edits import overruled, removable
from detangle_core.editing.requests import Edit
from detangle_core.labels.class_set import Attribute, AttributeKind
from detangle_gui.features.label.people import PeopleActions, PeopleList
from detangle_gui.features.label.review_panel import ReviewPanel
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.corrector import Corrector
from detangle_gui.widgets.controls import (
    ActionButton,
    Chooser,
    ElidedLabel,
    column,
    heading,
    label,
    note,
    row,
    scrolled,
    show_text,
    tool_button,
)

_ROW_HEIGHT, _MOST_ROWS = 28, 3.5  # half a row shows that there are more

Field = QCheckBox | QComboBox | QLineEdit


class PeoplePanel(QWidget):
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
        self.review = ReviewPanel(context)
        self._doubt = tool_button(commands["view.doubt"], text=True)

        def buttons(*ids: str) -> list[QWidget]:
            return [tool_button(commands[id]) for id in ids]

        outlines = (tool_button(commands[f"outlines.{id}"], text=True) for id in ("snap", "smooth"))
        layout = column(
            row(heading("Colour by"), colour_switch, None, self._doubt),
            row(heading("People"), None, *buttons("person.new", "person.merge", "person.delete")),
            self.advice,
            self.people,
            self.attributes,
            row(heading("Outlines"), None, *outlines),
            row(heading("Pins"), self.pins, None, *buttons("pins.clear")),
            self.conflicts,
            row(*(ActionButton(commands[f"labels.{id}"]) for id in ("accept", "clear"))),
            self.review,
            stretch=[self.people],
        )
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
        if len(conflicts) > 1:
            summary = f"{len(conflicts)} pins no longer hold, and are ringed. The latest:"
            conflicts = [summary, conflicts[-1]]
        show_text(self.conflicts, "\n".join(conflicts))

    def _advice(self) -> str:
        session, context = self._context.session, self._context
        key, person = context.commands.key_text, session.selection.person
        if session.path is None and session.target:
            return "The photo is on its way."
        if session.document is None:
            return "Open a photo or a folder to label it."
        if session.document.blocked:
            return "This photo's label file cannot be used, so it cannot be edited."
        if session.kept_draft:
            return "This draft was made earlier. Edits take effect once it is predicted again."
        if not context.person_ids():
            state = "The prediction is on its way" if session.activity else "Nobody yet"
            return f"{state}. {key('person.new')} adds a person, and {key('tool.brush')} paints."
        if not person:
            return f"Click a person, here or on the photo, or press {key('person.next')}."
        if person in session.document.locked_and_hidden:
            return f"Person {person} is locked or hidden, so no edit touches them."
        if context.draft:
            return "This is the prediction. Your first correction makes it the ground truth."
        return f"Edits go to person {person}. {key('person.next')} chooses the next."


class _Text(QLineEdit):
    def __init__(self, canvas: QWidget) -> None:
        super().__init__()
        self._canvas = canvas
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.returnPressed.connect(canvas.setFocus)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._canvas.setFocus()
        else:
            super().keyPressEvent(event)


class AttributeFields(QWidget):
    """The current person's attributes. It is hidden if the set of classes has none."""

    def __init__(self, context: ToolContext) -> None:
        super().__init__()
        self._context, self._session = context, context.session
        self.fields: dict[Attribute, Field] = {}
        self._area = scrolled(QWidget())
        self._heading = heading("")
        self.setLayout(column(self._heading, self._area, margin=0))
        context.classes_changed.connect(self._build)
        context.settled.connect(self._refresh)
        self._session.photo_closing.connect(self._stop_typing)
        self.hide()

    def _build(self) -> None:
        attributes = self._context.class_set.attributes
        if attributes == tuple(self.fields):
            return
        self.fields = {each: self._field(each) for each in attributes}
        grid = QGridLayout(page := QWidget())
        grid.setContentsMargins(4, 0, 0, 0)
        grid.setVerticalSpacing(0)
        grid.setColumnStretch(0, 2)
        grid.setColumnStretch(1, 3)
        for line, (each, field) in enumerate(self.fields.items()):
            name = ElidedLabel()
            name.set_text_and_tip(each.name)
            field.setAccessibleName(each.name)
            grid.addWidget(name, line, 0)
            grid.addWidget(field, line, 1)
            grid.setRowMinimumHeight(line, _ROW_HEIGHT)
        self._area.setWidget(page)
        self._area.setMaximumHeight(round(min(len(attributes), _MOST_ROWS) * _ROW_HEIGHT))
        self._area.setMinimumHeight(_ROW_HEIGHT)
        self.setVisible(bool(attributes))
        self._refresh()

    def _field(self, attribute: Attribute) -> Field:
        put = partial(self._put, attribute)
        if attribute.kind is AttributeKind.TEXT:
            text = _Text(self._context.canvas)
            text.textEdited.connect(put)
            return text
        if attribute.kind is AttributeKind.FLAG:
            flag = QCheckBox()
            flag.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            flag.clicked.connect(lambda: put(flag.isChecked()))
            return flag
        choice = Chooser()
        choice.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        choice.textActivated.connect(put)
        return choice

    def _put(self, attribute: Attribute, value: bool | str) -> None:
        person = self._session.selection.person
        change = partial(people.set_attribute, person=person, key=attribute.id, value=value)
        if attribute.kind is AttributeKind.TEXT:
            edit = Edit(f"Text of person {person}", change, typed_in=f"{attribute.id} of {person}")
        else:
            edit = Edit(f"Attribute of person {person}", change)
        self._context.edit(edit)
        self._refresh()

    def _stop_typing(self) -> None:
        if any(field.hasFocus() for field in self.fields.values()):
            self._context.canvas.setFocus()

    def _refresh(self) -> None:
        document, person = self._session.document, self._session.selection.person
        values = document.record.attributes.get(person, {}) if document else {}
        self._area.setEnabled(bool(self.fields) and person in self._context.person_ids())
        self._heading.setText(f"Attributes of person {person}" if person else "Attributes")
        for attribute, field in self.fields.items():
            value = values.get(attribute.id, "")
            text = str(value or "")
            if isinstance(field, QCheckBox):
                field.setChecked(bool(value))
            elif isinstance(field, QComboBox):
                # A value stays on offer to the person who has it, even if the set has dropped it.
                choices = list(dict.fromkeys(["", *attribute.choices, text]))
                if choices != [field.itemText(row) for row in range(field.count())]:
                    field.clear()
                    field.addItems(choices)
                field.setCurrentIndex(choices.index(text))
            elif field.text() != text:
                field.setText(text)
