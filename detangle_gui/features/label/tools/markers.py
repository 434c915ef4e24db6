"""Heads and pins, drawn over the photo while a solver tool is in hand."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

from detangle_core.editing.adoption import reduced_labels, visible_heads
from detangle_core.editing.pin_edits import removable
from detangle_core.editing.requests import Stroke
from detangle_core.labels.labelling import Part
from detangle_core.labels.pins import HeadPin, RegionPin
from detangle_gui.canvas.drawing import Drawing
from detangle_gui.features.label.tools.base import HALO, box_path, circle, draw_haloed
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.corrector import Corrector
from detangle_gui.widgets import theme

PIN_RADIUS, DOT_RADIUS, SEED_RADIUS, TAG_RADIUS = 7.0, 3.5, 2.5, 10.0
"""In screen pixels."""
_INK = QColor("#14161a")


class Markers(Drawing):
    """A head is its person's number, on a ring if rings are wanted or the cursor is on it.

    A pin is a small dot, filled if it gives and hollow if it denies, and ringed if it no longer
    holds. Its rim has the colour of the part that it names. Under the cursor it grows, and shows
    that name. Pins that came from a skeleton are smaller still, and white.
    """

    def __init__(self, context: ToolContext, corrector: Corrector) -> None:
        super().__init__()
        self._context, self._corrector = context, corrector
        self.heads: list[HeadPin] = []
        self.shows_rings = False
        self.dragged: HeadPin | None = None
        self.hovered: RegionPin | HeadPin | None = None
        self._seeds: set[tuple[int, int, int]] = set()
        self._people, self._scale = np.zeros((1, 1), np.uint16), 1.0  # at the working size
        self.hide()
        context.canvas.add_overlay(self)
        session = context.session
        for signal in (
            session.result_changed,
            session.seeds.changed,
            session.labels_changed,
            context.edits.changed,
        ):
            signal.connect(self.refresh)
        for signal in (session.selection.changed, context.changed):
            signal.connect(lambda: self.update())

    def refresh(self) -> None:
        session = self._context.session
        document, result = session.document, session.result
        if not self.isVisible() or (document and document.editing):
            return
        self.heads = []
        if document is None:
            self.set_extent(QRectF())
            return
        reach = max(document.shape)
        self.set_extent(QRectF(-reach, -reach, 3 * reach, 3 * reach))
        self._seeds = set(map(_place, removable(session.seeds.for_photo(document.photo))))
        if result:
            truth = result.labelling if document.blank else reduced_labels(document, result)
            self._people, self._scale = truth.people, result.scale
            heads = visible_heads(result, truth, self._context.person_ids())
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
        for pin in reversed(self._pins()):
            reach = 2 + (SEED_RADIUS if self._is_small(pin) else DOT_RADIUS)
            if math.dist((x, y), (pin.x, pin.y)) * self._context.canvas.zoom <= reach:
                return pin
        return None

    def tag_at(self, x: float, y: float) -> HeadPin | None:
        """The head whose number is under a point."""
        reach = TAG_RADIUS / self._context.canvas.zoom
        near = (head for head in self.heads if math.dist((x, y), self._tag(head)) <= reach)
        return next(near, None)

    def draw(self, painter: QPainter) -> None:
        heads = {head.person: head for head in [*self.heads, self.dragged] if head}.values()
        for head in heads:
            if self.shows_rings or head == self.hovered:
                self._draw_ring(painter, head)
        for request in self._corrector.pending:
            if isinstance(request, Stroke) and request.is_box:
                draw_haloed(painter, box_path(*request.points), theme.person_colour(request.person))
        view = painter.worldTransform()
        painter.resetTransform()
        for head in heads:
            self._draw_tag(painter, view.map(QPointF(*self._tag(head))), head)
        overruled = self._corrector.overruled
        for pin in self._pins():
            at = view.map(QPointF(pin.x, pin.y))
            if pin in overruled:
                ring = circle((at.x(), at.y()), PIN_RADIUS + 5)
                draw_haloed(painter, ring, theme.DARK.warning, 3)
            self._draw_pin(painter, at, pin)
        painter.setOpacity(0.6)
        for request in self._corrector.pending:
            if isinstance(request, Stroke) and not (request.is_box or request.paints):
                pin = RegionPin(*request.middle, request.person, request.give, request.part)
                self._draw_pin(painter, view.map(QPointF(pin.x, pin.y)), pin)

    def _pins(self) -> list[RegionPin | HeadPin]:
        session = self._context.session
        hidden = session.document.hidden if session.document else set()
        return [pin for pin in removable(session.pins) if pin.person not in hidden]

    def _is_small(self, pin: RegionPin | HeadPin) -> bool:
        deleted = isinstance(pin, HeadPin) and pin.removed
        return _place(pin) in self._seeds and pin != self.hovered and not deleted

    def _tag(self, head: HeadPin) -> tuple[float, float]:
        """The top of the head's ring, or lower down if somebody else is there."""
        top, people = max(head.y - head.radius, 0), self._people
        column = int(np.clip(head.x / self._scale, 0, people.shape[1] - 1))
        above = people[int(top / self._scale) : max(int(head.y / self._scale), 0), column]
        if (own := np.flatnonzero(above == head.person)).size and above[: own[0]].any():
            top = min(top + own[0] * self._scale + TAG_RADIUS / self._context.canvas.zoom, head.y)
        return head.x, top

    def _draw_ring(self, painter: QPainter, head: HeadPin) -> None:
        current = head.person == self._context.session.selection.person or head == self.hovered
        style = Qt.PenStyle.DashLine if head.hidden else Qt.PenStyle.SolidLine
        ring = circle((head.x, head.y), head.radius)
        draw_haloed(painter, ring, theme.person_colour(head.person), 2.5 if current else 1, style)

    def _draw_tag(self, painter: QPainter, at: QPointF, head: HeadPin) -> None:
        current = head.person == self._context.session.selection.person
        painter.setPen(QPen(QColor("white"), 2.5) if current else QPen(HALO, 1))
        painter.setBrush(theme.person_colour(head.person))
        painter.drawEllipse(at, TAG_RADIUS, TAG_RADIUS)
        font = self._context.canvas.font()
        font.setBold(True)
        font.setPixelSize(12 if head.person < 100 else 8)
        painter.setFont(font)
        painter.setPen(_INK)
        room = QRectF(at.x() - 20, at.y() - 10, 40, 20)
        painter.drawText(room, Qt.AlignmentFlag.AlignCenter, str(head.person))

    def _draw_part(self, painter: QPainter, at: QPointF, part: Part) -> None:
        font, name = self._context.canvas.font(), part.name.capitalize()
        font.setPixelSize(11)
        painter.setFont(font)
        width = PIN_RADIUS + painter.fontMetrics().horizontalAdvance(name) + 10
        tag = QRectF(at.x(), at.y() - PIN_RADIUS, width, 2 * PIN_RADIUS)
        painter.setPen(QPen(theme.part_colour(part), 1.5))
        painter.setBrush(_INK)
        painter.drawRoundedRect(tag, 4, 4)
        painter.setPen(QColor("white"))
        painter.drawText(tag.adjusted(PIN_RADIUS, -2, 0, 2), Qt.AlignmentFlag.AlignCenter, name)

    def _draw_pin(self, painter: QPainter, at: QPointF, pin: RegionPin | HeadPin) -> None:
        if self._is_small(pin):
            painter.setPen(QPen(HALO, 1))
            painter.setBrush(QColor("white"))
            painter.drawEllipse(at, SEED_RADIUS, SEED_RADIUS)
            return
        part = pin.part if isinstance(pin, RegionPin) else None
        if part and pin == self.hovered:
            self._draw_part(painter, at, part)
        colour = theme.person_colour(pin.person)
        gives = pin.give if isinstance(pin, RegionPin) else not pin.removed
        radius = PIN_RADIUS + 2 if pin == self.hovered else DOT_RADIUS
        rim = theme.part_colour(part) if part else QColor("white")
        painter.setPen(QPen(rim if gives else colour, 1.5))
        painter.setBrush(colour if gives else _INK)
        painter.drawEllipse(at, radius, radius)
        if pin == self.hovered:
            cross = QPainterPath()
            for arm in (QPointF(2.8, 2.8), QPointF(2.8, -2.8)):
                cross.moveTo(at - arm)
                cross.lineTo(at + arm)
            painter.strokePath(cross, QPen(_INK if gives else QColor("white"), 1.8))


def _place(pin: RegionPin | HeadPin) -> tuple[int, int, int]:
    return pin.person, round(pin.x), round(pin.y)
