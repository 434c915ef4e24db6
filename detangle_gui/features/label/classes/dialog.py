"""Editing the folder's set of classes. Each change is saved at once, and rewrites no label file."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QColor, QFocusEvent, QKeySequence
from PySide6.QtWidgets import (
    QColorDialog,
    QComboBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QKeySequenceEdit,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QMessageBox,
    QPlainTextEdit,
    QPushButton,
    QTabWidget,
    QWidget,
)

from detangle_core.labels import class_edits
from detangle_core.labels.class_edits import with_colours
from detangle_core.labels.class_file import BUILT_IN, load_classes
from detangle_core.labels.class_set import (
    NO_CLASSES,
    Attribute,
    AttributeKind,
    ClassSet,
    LabelClass,
)
from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_core.labels.palette import class_colours
from detangle_gui.features.label.classes.strip import key_problem
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.widgets import theme
from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.controls import (
    Chooser,
    agrees,
    column,
    label,
    note,
    push_button,
    row,
    widget_of,
)

_ABOUT = {
    "limbs": "upper and lower arms and legs",
    "sides": "left and right arms and legs",
    "lip": "the 19 classes of Look into Person",
}
_FIRST_KEYS = "6789"  # 0 to 5 choose parts

_FORM_WIDTH = 270

_button = partial(push_button, takes_focus=True)


class ClassesDialog(QDialog):
    def __init__(self, context: ToolContext, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Classes and attributes")
        self._context, self._folder = context, context.session.classes
        self.classes, self.attributes = ClassesPage(context.commands), AttributesPage()
        self.tabs = QTabWidget()
        for page, title in ((self.classes, "Classes"), (self.attributes, "Attributes")):
            self.tabs.addTab(page, title)
            page.wanted.connect(self._change)
            page.refused.connect(self._refuse)
        self.sets = QMenu(self)
        for name in BUILT_IN:
            self.sets.addAction(f"{name}: {_ABOUT[name]}", partial(self._add_set, name))
        self.sets.addAction("From a file…", self._add_file)
        add_set = QPushButton("Add a set", autoDefault=False)
        add_set.setMenu(self.sets)
        self.problem = label(role="error", wrap=True)
        saved = label("Changes are saved at once, for the whole folder.", "note")
        foot = row(add_set, saved, None, _button("Close", self.close))
        self.setLayout(column(self.tabs, self.problem, foot))
        self.resize(640, 440)
        context.classes_changed.connect(self._show_set)
        self._folder.changed.connect(self._show_set)
        self._folder.refused.connect(self._refuse)
        context.session.folder_opened.connect(self.close)

    def present(self) -> None:
        self._folder.check()
        self.show()
        self._show_set()
        self.raise_()
        self.activateWindow()
        self.classes.new.setFocus()

    def _show_set(self) -> None:
        if self.isVisible():
            for page in (self.classes, self.attributes):
                page.show_set(self._context.class_set)
            self.tabs.setEnabled(not self._folder.problem)
            self.problem.setText(self._folder.problem)

    def _refuse(self, text: str) -> None:
        self._show_set()
        self.problem.setText(text)
        if not self.isVisible():
            self._context.messages.warn(text)

    def _change(self, change: Callable[[ClassSet], ClassSet]) -> None:
        """Classes that only the open photo has join the set, since they are listed here too."""
        shown = self._context.class_set
        self.problem.clear()
        self._folder.change(
            lambda latest: with_colours(change(with_colours(latest.including(shown))))
        )

    def _add_set(self, source: str | Path) -> None:
        self._change(lambda old: _with_keys(old.including(load_classes(source), by_name=True), old))

    def _add_file(self) -> None:
        start = str(self._context.session.root)
        name, _ = QFileDialog.getOpenFileName(self, "Add a set", start, "Sets of classes (*.json)")
        if name:
            self._add_set(Path(name))


class _Page(QWidget):
    """A list, with what was removed at its end, beside a form for the chosen entry."""

    wanted = Signal(object)
    """A function from the set to the changed set."""
    refused = Signal(str)
    noun = ""
    stored = ""
    """What label files hold of an entry, such as its "pixels"."""

    def __init__(self) -> None:
        super().__init__()
        self.set = NO_CLASSES
        self._present: tuple[Any, ...] = ()
        self._items: tuple[Any, ...] = ()
        self.list = QListWidget()
        self.list.setIconSize(QSize(14, 14))
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.new = QLineEdit(placeholderText=f"Name of a new {self.noun}")
        self.name = QLineEdit()
        self.up = _button("Up", partial(self._move, -1))
        self.down = _button("Down", partial(self._move, 1))
        self.delete = _button("Delete…", self._delete)
        self.restore = _button("Restore", lambda: self.ask(class_edits.restored))
        self.adding = row(self.new, _button("Add", self._add))
        self.fields = QWidget()
        self.form = QFormLayout(self.fields)
        self.form.setContentsMargins(0, 0, 0, 0)
        self.form.addRow("Name", self.name)
        self.about = note()
        moves = row(self.up, self.down, self.delete, self.restore)
        side = widget_of(column(self.fields, self.about, None, moves, margin=0))
        side.setFixedWidth(_FORM_WIDTH)
        self.setLayout(column(self.adding, row(self.list, side)))
        self.new.returnPressed.connect(self._add)
        self.name.editingFinished.connect(self._rename)
        self.list.currentRowChanged.connect(self._show_item)

    @property
    def item(self) -> Any:
        return self._items[at] if (at := self.list.currentRow()) >= 0 else None

    def show_set(self, class_set: ClassSet) -> None:
        """List a set. The chosen entry stays chosen, unless one has been added."""
        known, chosen = {each.id for each in self._items}, self.item
        self.set = class_set
        self._present, removed = self.entries()
        scrolled_to = self.list.verticalScrollBar().value()
        self.list.blockSignals(True)
        self.list.clear()
        self._items = self._present + removed
        for each in self._present:
            self.list.addItem(self.line(each))
        for each in removed:
            self.list.addItem(line := QListWidgetItem(f"{each.name}: {self.how_removed(each)}"))
            line.setForeground(theme.colours().muted)
        self.list.doItemsLayout()
        self.list.verticalScrollBar().setValue(scrolled_to)
        ids = [each.id for each in self._items]
        wanted = [key for key in ids if key not in known] or [chosen and chosen.id]
        self.list.setCurrentRow(ids.index(wanted[0]) if wanted[0] in ids else 0)
        self.list.blockSignals(False)
        self._show_item()

    def ask(self, change: Callable[..., ClassSet], **arguments: Any) -> None:
        self.wanted.emit(partial(change, item=self.item, **arguments))

    def entries(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """The entries that are present, and those that were removed."""
        raise NotImplementedError

    def line(self, item: Any) -> QListWidgetItem:
        raise NotImplementedError

    def new_item(self, name: str) -> LabelClass | Attribute:
        raise NotImplementedError

    def fill_form(self, item: Any) -> None:
        raise NotImplementedError

    def how_removed(self, item: Any) -> str:
        return "deleted"

    def _show_item(self) -> None:
        item, at = self.item, self.list.currentRow()
        present = 0 <= at < len(self._present)
        self.fields.setEnabled(present)
        self.up.setEnabled(present and at > 0)
        self.down.setEnabled(present and at < len(self._present) - 1)
        self.delete.setEnabled(present)
        self.delete.setVisible(present or item is None)
        self.restore.setVisible(self.delete.isHidden())
        if not self.name.isModified():
            self.name.setText(item.name if item else "")
        self.about.clear()
        if item:
            self.fill_form(item)
        if item and not present:
            self.about.setText(
                f"Label files still hold its {self.stored}. Restore brings them back."
            )

    def _add(self) -> None:
        name = self.new.text().strip()
        if any(each.name == name for each in self._present):
            self.refused.emit(f"The name “{name}” is taken.")
        elif name:
            self.wanted.emit(partial(class_edits.added, item=self.new_item(name)))
            self.new.clear()
        self.new.setFocus()

    def _rename(self) -> None:
        typed, name = self.name.isModified(), self.name.text().strip()
        self.name.setModified(False)
        if typed and self.item and name != self.item.name:
            self.ask(class_edits.changed, name=name)

    def _move(self, places: int) -> None:
        self.ask(class_edits.moved, places=places)

    def _delete(self) -> None:
        change = partial(class_edits.deleted, item=self.item)
        question = (
            f"Delete “{self.item.name}”? Its {self.stored} in all photos will no longer be shown "
            "or exported. They stay in the label files, and Restore brings them back."
        )
        if agrees(self, f"Delete {self.noun}", question, QMessageBox.StandardButton.Yes):
            self.wanted.emit(change)


class ClassesPage(_Page):
    noun, stored = "class", "pixels"

    def __init__(self, commands: Actions) -> None:
        super().__init__()
        self._commands = commands
        self._colours: dict[str, QColor] = {}
        self.colour = _button("", self._choose_colour)
        self.part = Chooser()
        self.part.setToolTip("Painting the class also paints this part.")
        self.part.addItems(["Any", *(part.name.capitalize() for part in BODY_PARTS)])
        self.key = QKeySequenceEdit(maximumSequenceLength=1, clearButtonEnabled=True)
        self.merge = Chooser()
        self.merge.setPlaceholderText("Another class…")
        self.form.addRow("Colour", self.colour)
        self.form.addRow("Part", self.part)
        self.form.addRow("Key", self.key)
        self.form.addRow("Merge into", self.merge)
        self.part.activated.connect(self._choose_part)
        self.key.keySequenceChanged.connect(self._choose_key)
        self.merge.activated.connect(self._merge)

    def entries(self) -> tuple[tuple[LabelClass, ...], tuple[LabelClass, ...]]:
        pairs = zip(self.set.classes, class_colours(self.set), strict=True)
        self._colours = {each.id: QColor(*colour) for each, colour in pairs}
        self.merge.clear()
        self.merge.addItems(self.set.names)
        return self.set.classes, self.set.removed

    def line(self, item: LabelClass) -> QListWidgetItem:
        return QListWidgetItem(theme.swatch(self._colours[item.id]), item.name)

    def new_item(self, name: str) -> LabelClass:
        return LabelClass(name)

    def how_removed(self, item: LabelClass) -> str:
        into = self.set.resolved(item)
        return f"merged into {into.name}" if into else "deleted"

    def fill_form(self, item: LabelClass) -> None:
        colour = self._colours.get(item.id, theme.colours().disabled)
        self.colour.setIcon(theme.swatch(colour))
        self.colour.setText(colour.name() if item.id in self._colours else "")
        self.part.setCurrentIndex(item.part or 0)
        with QSignalBlocker(self.key):
            self.key.setKeySequence(QKeySequence(item.key))
        self.merge.setCurrentIndex(-1)
        self.about.setText(f"It is number {self.list.currentRow() + 1} in exported masks.")

    def _choose_colour(self) -> None:
        item = self.item
        colour = QColorDialog.getColor(self._colours[item.id], self, "Colour of the class")
        if colour.isValid():
            chosen = colour.red(), colour.green(), colour.blue()
            self.wanted.emit(partial(class_edits.changed, item=item, colour=chosen))

    def _choose_part(self, place: int) -> None:
        self.ask(class_edits.changed, part=Part(place) if place else None)

    def _choose_key(self, sequence: QKeySequence) -> None:
        key = sequence.toString()
        if key and (why_not := key_problem(self._commands, key)):
            self.refused.emit(why_not)
        elif self.item and key != self.item.key:
            self.ask(class_edits.changed, key=key)

    def _merge(self, place: int) -> None:
        item, into = self.item, self.set.classes[place]
        self.merge.setCurrentIndex(-1)
        question = (
            f"Merge “{item.name}” into “{into.name}”? In all photos its pixels will be shown and "
            f"exported as “{into.name}”. Restore separates them again."
        )
        if item != into and agrees(self, "Merge classes", question, QMessageBox.StandardButton.Yes):
            self.wanted.emit(partial(class_edits.merged, item=item, into=into))


class _Lines(QPlainTextEdit):
    left = Signal()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self.left.emit()


class AttributesPage(_Page):
    noun, stored = "attribute", "values"

    def __init__(self) -> None:
        super().__init__()
        self.kind = QComboBox()
        self.kind.setToolTip("A flag is on or off, and a choice is one of a list.")
        self.kind.addItems([kind.capitalize() for kind in AttributeKind])
        self.adding.insertWidget(1, self.kind)
        self.setTabOrder(self.new, self.kind)
        self.choices = _Lines(placeholderText="One on each line", tabChangesFocus=True)
        self.form.addRow("Choices", self.choices)
        self.form.setRowVisible(self.choices, False)
        self.choices.left.connect(self._take_choices)

    def entries(self) -> tuple[tuple[Attribute, ...], tuple[Attribute, ...]]:
        return self.set.attributes, self.set.removed_attributes

    def line(self, item: Attribute) -> QListWidgetItem:
        return QListWidgetItem(f"{item.name} ({item.kind})")

    def new_item(self, name: str) -> Attribute:
        kind = list(AttributeKind)[self.kind.currentIndex()]
        return Attribute(name, kind, ("yes", "no") if kind is AttributeKind.CHOICE else ())

    def fill_form(self, item: Attribute) -> None:
        self.form.setRowVisible(self.choices, item.kind is AttributeKind.CHOICE)
        if not self.choices.document().isModified():
            self.choices.setPlainText("\n".join(item.choices))
        if item.kind is AttributeKind.CHOICE:
            self.about.setText("People keep a choice that you change or remove here.")

    def _take_choices(self) -> None:
        lines = filter(None, map(str.strip, self.choices.toPlainText().splitlines()))
        if self.choices.document().isModified():
            self.choices.document().setModified(False)
            self.ask(class_edits.changed, choices=tuple(dict.fromkeys(lines)))


def _with_keys(new: ClassSet, old: ClassSet) -> ClassSet:
    """The first classes that were added get the digits that are still free."""
    free = [key for key in _FIRST_KEYS if all(each.key != key for each in new.classes)]
    added = [
        replace(each, key=free.pop(0)) if free and not each.key else each
        for each in new.classes[len(old.classes) :]
    ]
    return replace(new, classes=(*old.classes, *added))
