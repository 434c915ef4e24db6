"""The current person's attributes, under the list of people."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QWidget

from detangle_core.editing import people
from detangle_core.editing.document import TEXT_STEP
from detangle_core.editing.requests import Edit
from detangle_core.labels.class_set import Attribute, AttributeKind
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.widgets.controls import Chooser, ElidedLabel, column, heading, plain_tip, scrolled

_ROW_HEIGHT, _MOST_ROWS = 28, 3.5  # half a row shows that there are more

Field = QCheckBox | QComboBox | QLineEdit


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
    """It shows only if the set has attributes."""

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
            name.setText(each.name)
            name.setToolTip(plain_tip(each.name))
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
        name = TEXT_STEP if attribute.kind is AttributeKind.TEXT else "Attribute"
        change = partial(people.set_attribute, person=person, key=attribute.id, value=value)
        self._context.edit(Edit(f"{name} of person {person}", change))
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
