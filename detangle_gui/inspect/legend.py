"""A line of small pictures, each with what it means."""

from collections.abc import Callable

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from detangle_gui.widgets import theme

Key = tuple[Callable[[QPainter, QRectF], object], str]
_PICTURE, _GAP = 14, 12


class Legend(QWidget):
    """Keys that do not fit are left to the tooltip."""

    def __init__(self) -> None:
        super().__init__()
        self.keys: list[Key] = []
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def set_keys(self, keys: list[Key]) -> None:
        self.keys = keys
        self.setToolTip(", ".join(text for _, text in keys))
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(200, self.fontMetrics().height() + 6)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            left = 2
            for draw, text in self.keys:
                width = self.fontMetrics().horizontalAdvance(text)
                if left + _PICTURE + 4 + width > self.width():
                    break
                draw(painter, QRectF(left, (self.height() - _PICTURE) // 2, _PICTURE, _PICTURE))
                left += _PICTURE + 4
                painter.setPen(theme.colours().muted)
                area = QRectF(left, 0, width + 1, self.height())
                painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, text)
                left += width + _GAP
