"""Small pictures, each with what it means, on as many lines as they need."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QHelpEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QToolTip, QWidget

from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import plain_tip

_PICTURE, _GAP, _INDENT = 14, 10, 2


class Key(NamedTuple):
    draw: Callable[[QPainter, QRectF], object]
    text: str
    meaning: str


class KeyRow(QWidget):
    """Each key's tooltip gives its meaning."""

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
