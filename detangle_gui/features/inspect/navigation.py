"""Lets a list beside the photo keep the keys that otherwise walk the tree and the timeline."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QComboBox, QWidget

_KEYS = {
    *(Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_Left, Qt.Key.Key_Right),
    *(Qt.Key.Key_Home, Qt.Key.Key_End),
}


class _Filter(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        asked = event.type() == QEvent.Type.ShortcutOverride
        if asked and isinstance(event, QKeyEvent) and event.key() in _KEYS:
            event.accept()
            return True
        return False


def keep_navigation_keys(widget: QWidget) -> None:
    widget.installEventFilter(_Filter(widget))
    if isinstance(widget, QComboBox):  # while its list is open, the keys go there
        keep_navigation_keys(widget.view())
