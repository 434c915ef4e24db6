"""The base of everything that is drawn over the photo with lines and shapes."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget


class Drawing(QGraphicsItem):
    """Subclasses give `draw`, and stay inside the `extent` that they set."""

    def __init__(self) -> None:
        super().__init__()
        self.extent = QRectF()

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def set_extent(self, extent: QRectF) -> None:
        self.prepareGeometryChange()
        self.extent = extent
        self.update()

    def boundingRect(self) -> QRectF:
        return self.extent

    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        painter.save()
        try:
            self.draw(painter)
        finally:
            painter.restore()
