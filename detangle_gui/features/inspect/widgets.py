"""Inspect's legends, and lists of choices that keep the arrow keys."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from PySide6.QtCore import QEvent, QObject, QRectF, Qt
from PySide6.QtGui import QHelpEvent, QKeyEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QComboBox, QSizePolicy, QToolTip, QWidget

from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import plain_tip

_PICTURE, _GAP, _INDENT = 14, 10, 2
_NAVIGATION_KEYS = {
    *(Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_Left, Qt.Key.Key_Right),
    *(Qt.Key.Key_Home, Qt.Key.Key_End),
}


class Key(NamedTuple):
    draw: Callable[[QPainter, QRectF], object]
    text: str
    meaning: str


class KeyRow(QWidget):
    """A legend on as many lines as it needs. Each key's tooltip gives its meaning."""

    def __init__(self) -> None:
        super().__init__()
        self.keys: list[Key] = []
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def set_keys(self, keys: list[Key]) -> None:
        self.keys = keys
        self._fit_height()
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_height()

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            for key, area in self._placed():
                if area.contains(event.pos()):
                    QToolTip.showText(event.globalPos(), plain_tip(key.meaning), self)
            return True
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for key, area in self._placed():
                top = area.top() + (area.height() - _PICTURE) // 2
                key.draw(painter, QRectF(area.left(), top, _PICTURE, _PICTURE))
                painter.setPen(theme.colours().muted)
                words = area.adjusted(_PICTURE + 4, 0, 1, 0)
                painter.drawText(words, Qt.AlignmentFlag.AlignVCenter, key.text)

    def _fit_height(self) -> None:
        self.setFixedHeight(max((round(area.bottom()) for _, area in self._placed()), default=0))

    def _placed(self) -> Iterator[tuple[Key, QRectF]]:
        left, top, height = _INDENT, 0, self.fontMetrics().height() + 4
        for key in self.keys:
            width = _PICTURE + 4 + self.fontMetrics().horizontalAdvance(key.text)
            if left > _INDENT and left + width > self.width():
                left, top = _INDENT, top + height
            yield key, QRectF(left, top, width, height)
            left += width + _GAP


class _KeyKeeper(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        asked = event.type() == QEvent.Type.ShortcutOverride
        if asked and isinstance(event, QKeyEvent) and event.key() in _NAVIGATION_KEYS:
            event.accept()
            return True
        return False


def drop_down(tip: str = "") -> QComboBox:
    """A list of choices that keeps the arrow keys, and takes no focus from a click."""
    choice = QComboBox()
    choice.setToolTip(tip)
    choice.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    keep_navigation_keys(choice)
    return choice


def add_people(choice: QComboBox, people: Iterable[int]) -> None:
    for person in people:
        choice.addItem(theme.swatch(theme.person_colour(person)), f"Person {person}", person)


def keep_navigation_keys(widget: QWidget) -> None:
    """Let a widget have the keys that otherwise walk the tree and the timeline."""
    widget.installEventFilter(_KeyKeeper(widget))
    if isinstance(widget, QComboBox):  # while its list is open, the keys go there
        keep_navigation_keys(widget.view())
