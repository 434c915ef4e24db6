"""The keys that choose classes. A key that the window uses already stays the window's."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QWidget

from detangle_core.labels.class_set import ClassSet, LabelClass
from detangle_gui.widgets import keyboard
from detangle_gui.widgets.actions import Actions

_CANVAS_KEYS = ("Space", "Esc", "Return", "Enter", "Backspace", "Left", "Right", "Up", "Down")


def obstacle(commands: Actions, key: str) -> str:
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


class ClassKeys:
    def __init__(
        self, parent: QWidget, commands: Actions, choose: Callable[[LabelClass], None]
    ) -> None:
        self._parent, self._commands, self._choose = parent, commands, choose
        self._shortcuts: list[QShortcut] = []

    def bind(self, class_set: ClassSet) -> None:
        for shortcut in self._shortcuts:
            shortcut.setEnabled(False)
            shortcut.deleteLater()
        self._shortcuts = []
        for each in class_set.classes:
            if each.key and not obstacle(self._commands, each.key):
                self._shortcuts.append(QShortcut(QKeySequence(each.key), self._parent))
                self._shortcuts[-1].activated.connect(partial(self._choose, each))
