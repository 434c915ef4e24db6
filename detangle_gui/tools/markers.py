"""Heads and pins, drawn over the photo while a solver tool is in hand."""

import math

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from detangle_core.assembly.pins import HeadPin, RegionPin
from detangle_core.correction.adoption import at_working_size
from detangle_core.correction.anchoring import visible_heads
from detangle_core.correction.pin_edits import removable
from detangle_core.correction.requests import Stroke
from detangle_gui import theme
from detangle_gui.tools.bench import Bench
from detangle_gui.tools.corrector import Corrector
from detangle_gui.tools.outline import HALO, circle, draw_haloed

PIN_RADIUS, TAG_RADIUS = 7.0, 10.0
"""In screen pixels."""
_INK = QColor("#14161a")


class Markers(QGraphicsItem):
    """A head is a ring with the person's number on top; a pin is a dot with + or -."""

    def __init__(self, bench: Bench, corrector: Corrector) -> None:
        super().__init__()
        self._bench, self._corrector = bench, corrector
        self.heads: list[HeadPin] = []
        self.dragged: HeadPin | None = None
        self.hovered: RegionPin | HeadPin | None = None
        self._bounds = QRectF()
        self.hide()
        bench.canvas.add_overlay(self)
        session = bench.session
        for signal in (session.result_changed, session.labels_changed, corrector.changed):
            signal.connect(self.refresh)
        for signal in (session.selection_changed, session.pins_changed, bench.changed):
            signal.connect(lambda: self.update())

    def refresh(self) -> None:
        session = self._bench.session
        document, result = session.document, session.result
        if not self.isVisible() or (document and document.editing):
            return
        self.prepareGeometryChange()
        self.heads = []
        if document is None:
            return
        reach = max(document.shape)
        self._bounds = QRectF(-reach, -reach, 3 * reach, 3 * reach)
        if result:
            truth = result.labelling if document.blank else at_working_size(document, result)
            heads = visible_heads(result, truth, self._bench.person_ids())
            heads += [each for each in self._corrector.pending if isinstance(each, HeadPin)]
            latest = {head.person: head for head in heads}
            self.heads = [
                head
                for head in latest.values()
                if not head.removed and head.person not in document.hidden
            ]

    def set_hovered(self, marker: RegionPin | HeadPin | None) -> None:
        if marker != self.hovered:
            self.hovered = marker
            self.update()

    def pin_at(self, x: float, y: float) -> RegionPin | HeadPin | None:
        """The pin under a point, the latest first."""
        reach = PIN_RADIUS / self._bench.canvas.zoom
        near = (pin for pin in reversed(self._pins()) if math.dist((x, y), (pin.x, pin.y)) <= reach)
        return next(near, None)

    def tag_at(self, x: float, y: float) -> HeadPin | None:
        """The head whose number is under a point."""
        reach = TAG_RADIUS / self._bench.canvas.zoom
        near = (head for head in self.heads if math.dist((x, y), self._tag(head)) <= reach)
        return next(near, None)

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        heads = {head.person: head for head in [*self.heads, self.dragged] if head}.values()
        for head in heads:
            self._draw_ring(painter, head)
        view = painter.worldTransform()
        painter.resetTransform()
        for head in heads:
            self._draw_tag(painter, view.map(QPointF(*self._tag(head))), head)
        for pin in self._pins():
            self._draw_pin(painter, view.map(QPointF(pin.x, pin.y)), pin)
        painter.setOpacity(0.6)
        for request in self._corrector.pending:
            if isinstance(request, Stroke):
                pin = RegionPin(*request.middle, request.person, request.give)
                self._draw_pin(painter, view.map(QPointF(pin.x, pin.y)), pin)
        painter.setWorldTransform(view)

    def _pins(self) -> list[RegionPin | HeadPin]:
        session = self._bench.session
        hidden = session.document.hidden if session.document else set()
        return [pin for pin in removable(session.pins) if pin.person not in hidden]

    def _tag(self, head: HeadPin) -> tuple[float, float]:
        return head.x, max(head.y - head.radius, 0)

    def _draw_ring(self, painter: QPainter, head: HeadPin) -> None:
        current = head.person == self._bench.session.person or head == self.hovered
        style = Qt.PenStyle.DashLine if head.hidden else Qt.PenStyle.SolidLine
        ring = circle((head.x, head.y), head.radius)
        draw_haloed(painter, ring, theme.person_colour(head.person), 2.5 if current else 1, style)

    def _draw_tag(self, painter: QPainter, at: QPointF, head: HeadPin) -> None:
        current = head.person == self._bench.session.person
        painter.setPen(QPen(QColor("white"), 2.5) if current else QPen(HALO, 1))
        painter.setBrush(theme.person_colour(head.person))
        painter.drawEllipse(at, TAG_RADIUS, TAG_RADIUS)
        font = self._bench.canvas.font()
        font.setBold(True)
        font.setPixelSize(12 if head.person < 100 else 8)
        painter.setFont(font)
        painter.setPen(_INK)
        room = QRectF(at.x() - 20, at.y() - 10, 40, 20)
        painter.drawText(room, Qt.AlignmentFlag.AlignCenter, str(head.person))

    def _draw_pin(self, painter: QPainter, at: QPointF, pin: RegionPin | HeadPin) -> None:
        colour = theme.person_colour(pin.person)
        gives = pin.give if isinstance(pin, RegionPin) else not pin.removed
        painter.setPen(QPen(QColor("white") if gives else colour, 1.5))
        painter.setBrush(colour if gives else _INK)
        radius = PIN_RADIUS + 2 * (pin == self.hovered)
        painter.drawEllipse(at, radius, radius)
        if pin == self.hovered:
            arms = [QPointF(2.8, 2.8), QPointF(2.8, -2.8)]
        else:
            arms = [QPointF(3.5, 0), QPointF(0, 3.5)][: 1 + gives]
        sign = QPainterPath()
        for arm in arms:
            sign.moveTo(at - arm)
            sign.lineTo(at + arm)
        painter.strokePath(sign, QPen(_INK if gives else QColor("white"), 1.8))
