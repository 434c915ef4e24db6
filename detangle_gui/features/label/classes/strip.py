"""The classes under the photo: the key to their colours, and where one is chosen to paint."""

from functools import partial

from PySide6.QtCore import QEvent, QObject, QSize, Qt
from PySide6.QtGui import QColor, QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QLineEdit, QListView, QListWidget, QListWidgetItem, QWidget

from detangle_core.editing.people import opposites, swap_sides
from detangle_core.editing.requests import Edit
from detangle_core.labels.class_set import NO_CLASS, NO_CLASSES, ClassSet, Colour, LabelClass
from detangle_core.labels.palette import NO_CLASS_COLOUR, class_colours
from detangle_gui.canvas.captions import Strip
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.widgets import keyboard, theme
from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.controls import plain_tip, tool_button

_MOST_ROWS = 3
_SEARCH_FROM = 25  # classes
_WIDEST_NAME = 150

_CANVAS_KEYS = ("Space", "Esc", "Return", "Enter", "Backspace", "Left", "Right", "Up", "Down")


class _Chips(QListWidget):
    """A wrapping list that is as high as its rows, up to `_MOST_ROWS` of them."""

    def __init__(self) -> None:
        super().__init__()
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setIconSize(QSize(14, 14))
        self.setAccessibleName("Classes")

    def items_shown(self) -> list[QListWidgetItem]:
        return [item for row in range(self.count()) if not (item := self.item(row)).isHidden()]

    def updateGeometries(self) -> None:
        super().updateGeometries()
        if self.count() and len(self.items_shown()) == self.count():  # searching moves nothing
            height = self.sizeHintForRow(0)
            first, last = (self.visualItemRect(self.item(row)) for row in (0, self.count() - 1))
            self.setFixedHeight(min(last.bottom() + 1 - first.top(), _MOST_ROWS * height) + 2)


class ClassStrip(Strip):
    """The strip of classes, which shows only in Label and only if there are some."""

    def __init__(self, context: ToolContext, parent: QWidget) -> None:
        self._context, add = context, context.commands.add
        self._window = parent
        self._shortcuts: list[QShortcut] = []
        self._listed: list[LabelClass] = []
        self.chips = _Chips()
        self.search = QLineEdit(placeholderText="Find a class")
        self.search.setFixedWidth(110)
        self.search.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._swap = add("class.swap_sides", self._swap_sides)
        self._swap_button = tool_button(self._swap)
        edit = tool_button(context.commands["class.edit"])
        learn = tool_button(context.commands["class.learn"], text=True)
        super().__init__(self.search, self.chips, self._swap_button, learn, edit)
        self._steps = [
            add("class.next", partial(self._step, 1)),
            add("class.previous", partial(self._step, -1)),
        ]
        self.chips.itemPressed.connect(self._choose)
        self.search.textChanged.connect(self._filter)
        self.search.installEventFilter(self)
        for signal in (
            context.active_changed,
            context.classes_changed,
            context.commands.keys_changed,
        ):
            signal.connect(self._fill)
        context.changed.connect(self._show_choice)
        self._fill()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """In the search box, Enter takes the first class found and Esc leaves."""
        if not isinstance(event, QKeyEvent) or event.type() != QEvent.Type.KeyPress:
            return False
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Escape):
            return False
        if event.key() != Qt.Key.Key_Escape and (found := self.chips.items_shown()):
            self._choose(found[0])
        self.search.clear()
        self._context.canvas.setFocus()
        return True

    def _fill(self) -> None:
        class_set = self._context.class_set if self._context.active else NO_CLASSES
        self._listed = [*class_set.classes, NO_CLASS] if class_set.classes else []
        self.chips.clear()
        for each, colour in zip(
            self._listed, [*class_colours(class_set), NO_CLASS_COLOUR], strict=False
        ):
            self.chips.addItem(self._chip(each, colour))
        self._bind_keys(class_set)
        for action in self._steps:
            action.setEnabled(bool(self._listed))
        self._swap.setEnabled(bool(opposites(class_set)))
        self._swap_button.setVisible(self._swap.isEnabled())
        self.search.setVisible(len(self._listed) > _SEARCH_FROM)
        self.search.clear()
        self.setVisible(bool(self._listed))
        self._show_choice()

    def _bind_keys(self, class_set: ClassSet) -> None:
        """A key that the window already uses stays the window's."""
        for shortcut in self._shortcuts:
            shortcut.setEnabled(False)
            shortcut.deleteLater()
        context = self._context
        self._shortcuts = [
            QShortcut(QKeySequence(each.key), self._window, partial(context.choose_class, each))
            for each in class_set.classes
            if each.key and not key_problem(context.commands, each.key)
        ]

    def _chip(self, each: LabelClass, colour: Colour) -> QListWidgetItem:
        text = self.fontMetrics().elidedText(each.name, Qt.TextElideMode.ElideMiddle, _WIDEST_NAME)
        tip = [each.name]
        if each.part:
            tip.append(f"It is part of the {each.part.name.lower()}.")
        if each is NO_CLASS:
            text, tip = "No class", ["Take the class away, and keep the owner and the part."]
        elif each.key and (why_not := key_problem(self._context.commands, each.key)):
            tip.append(f"Its key does nothing: {why_not}")
        elif each.key:
            text += f" ({keyboard.key_name(QKeySequence(each.key))})"
        item = QListWidgetItem(theme.swatch(QColor(*colour)), text)
        item.setToolTip(plain_tip("\n".join(tip)))
        return item

    def _choose(self, item: QListWidgetItem) -> None:
        self._context.choose_class(self._listed[self.chips.row(item)])

    def _step(self, direction: int) -> None:
        listed, chosen = self._listed[::direction], self._context.label_class
        at = listed.index(chosen) if chosen in listed else -1
        self._context.choose_class(listed[(at + 1) % len(listed)])

    def _filter(self, text: str) -> None:
        for row, each in enumerate(self._listed):
            self.chips.setRowHidden(row, text.casefold() not in each.name.casefold())
        self._show_choice()

    def _show_choice(self) -> None:
        chosen = self._context.label_class
        self.chips.setCurrentRow(self._listed.index(chosen) if chosen in self._listed else -1)
        self.chips.scrollToItem(self.chips.currentItem())

    def _swap_sides(self) -> None:
        person, tell = self._context.session.selection.person, self._context.tell

        def swapped(pixels: int) -> None:
            if not pixels:
                tell(f"Person {person} has no class with a left and a right.")

        if person:
            swap = partial(swap_sides, person=person)
            self._context.edit(Edit(f"Swap sides of person {person}", swap, slow=True), swapped)
        else:
            tell("First choose the person whose sides are to be swapped.")


def key_problem(commands: Actions, key: str) -> str:
    """Why a class cannot have this key, or ""."""
    sequence = QKeySequence(key)
    name = keyboard.key_name(sequence)
    if not name or sequence.count() != 1:
        return f"{key!r:.40} is not a key."
    if sequence in map(QKeySequence, _CANVAS_KEYS) or keyboard.is_kept_by_system(sequence):
        return f"{name} cannot be given to a class."
    for command in commands:
        if command.workspace in ("", "Label") and sequence in command.action.shortcuts():
            return f"{name} is the key for “{command.name}”."
    return ""
