"""Lines and shapes over the photo: their base class, and marks that show on any photo."""

from collections.abc import Iterable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QGuiApplication, QPainter, QPainterPath, QPen, QPolygonF
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from detangle_gui.widgets import theme

_BADGE = 18


class Drawing(QGraphicsItem):
    """An overlay whose subclass gives `draw`, and stays inside the `extent` that it sets."""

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


def cosmetic_pen(
    colour: QColor | str, width: float = 1.5, style: Qt.PenStyle = Qt.PenStyle.SolidLine
) -> QPen:
    """A pen that keeps its width on screen at any zoom."""
    screen = QGuiApplication.primaryScreen()
    pen = QPen(QColor(colour), width * screen.devicePixelRatio(), style)
    pen.setCosmetic(True)
    pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    return pen


def outline_path(rings: Iterable[np.ndarray]) -> QPainterPath:
    path = QPainterPath()
    for ring in rings:
        path.addPolygon(QPolygonF([QPointF(x, y) for x, y in (ring + 0.5).tolist()]))
        path.closeSubpath()
    return path


def paint_rim(
    painter: QPainter, path: QPainterPath, width: float, line: Qt.PenStyle = Qt.PenStyle.SolidLine
) -> None:
    """White on black, which shows on any photo. A broken line is no wider than its black."""
    edge = 2 if line == Qt.PenStyle.SolidLine else 0.5
    painter.strokePath(path, cosmetic_pen("black", width + edge))
    painter.strokePath(path, cosmetic_pen("white", width, line))


def paint_number(
    painter: QPainter, at: QPointF, person: int, inside: QRectF, *, hollow: bool = False
) -> None:
    """A badge of one size at any zoom, kept below the top of `inside`."""
    view, colour = painter.transform(), theme.person_colour(person)
    centre, top = view.map(at), view.map(inside.topLeft()).y()
    badge = QRectF(centre.x() - _BADGE / 2, max(top, centre.y() - _BADGE / 2), _BADGE, _BADGE)
    painter.save()
    painter.resetTransform()
    painter.setPen(colour if hollow else QColor("black"))
    painter.setBrush(QColor(0, 0, 0, 170) if hollow else colour)
    painter.drawEllipse(badge)
    painter.drawText(badge, Qt.AlignmentFlag.AlignCenter, str(person))
    painter.restore()


def paint_tag(painter: QPainter, at: QPointF, text: str, colour: QColor, inside: QRectF) -> None:
    """A few words of one size at any zoom, just above a point and kept `inside`."""
    view = painter.worldTransform()
    tag = QRectF(painter.fontMetrics().boundingRect(text)).adjusted(-5, 0, 5, 0)
    tag.moveCenter(view.map(at) - QPointF(0, tag.height() / 2 + 3))
    photo = view.mapRect(inside)
    tag.moveTop(max(tag.top(), photo.top()))
    tag.moveLeft(max(photo.left(), min(tag.left(), photo.right() - tag.width())))
    painter.save()
    painter.setWorldMatrixEnabled(False)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour)
    painter.drawRoundedRect(tag, 4, 4)
    painter.setPen(QColor("black"))
    painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, text)
    painter.restore()
