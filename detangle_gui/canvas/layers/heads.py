"""Head candidates, each with the circles that its torso, arms and legs may reach."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from detangle_core.labels.labelling import Part
from detangle_gui.canvas import cosmetic_pen
from detangle_gui.canvas.drawing import Drawing
from detangle_gui.canvas.layers.outlines import paint_tag
from detangle_gui.widgets import theme

if TYPE_CHECKING:
    from detangle_core.method.maps.heads import Head
    from detangle_core.method.pipeline import Result

_RANGES = {
    Part.TORSO: Qt.PenStyle.DotLine,
    Part.ARM: Qt.PenStyle.DashLine,
    Part.LEG: Qt.PenStyle.DashDotLine,
}


class HeadsItem(Drawing):
    """With a person in focus, only their ranges are drawn; otherwise everybody's, thinly."""

    def __init__(self) -> None:
        super().__init__()
        self._result: Result | None = None
        self._focus = 0
        self._kept: set[int] = set()

    def set_result(self, result: "Result | None") -> None:
        self._result = result
        self._kept = set(result.labelling.person_ids()) if result else set()
        self.set_extent(QRectF(0, 0, result.shape[1], result.shape[0]) if result else QRectF())

    def set_focus(self, person: int) -> None:
        if person != self._focus:
            self._focus = person
            self.update()

    def draw(self, painter: QPainter) -> None:
        result = self._result
        if result is None:
            return
        painter.setClipRect(self.extent, Qt.ClipOperation.IntersectClip)
        focused = [head for head in result.heads if head.person == self._focus]
        for head in focused or result.heads:
            for part, line in _RANGES.items():
                colour = theme.part_colour(part)
                painter.setPen(cosmetic_pen(colour, 2.5 if focused else 1.2, line))
                reach = result.parameters.reach(part) * head.scale * result.scale
                painter.drawEllipse(QPointF(head.x, head.y) * result.scale, reach, reach)
        for head in result.heads:
            self._draw_head(painter, head, result.scale)

    def _draw_head(self, painter: QPainter, head: "Head", scale: float) -> None:
        kept = head.person in self._kept
        colour = theme.person_colour(head.person) if kept else QColor("lightgray")
        centre, radius = QPointF(head.x, head.y) * scale, head.radius * scale
        line = Qt.PenStyle.DashLine if head.hidden else Qt.PenStyle.SolidLine
        for pen in (cosmetic_pen(QColor(0, 0, 0, 150), 4), cosmetic_pen(colour, 2, line)):
            painter.setPen(pen)
            painter.drawEllipse(centre, radius, radius)
        text = f"{head.person} · {head.confidence:.2f}" + ("" if kept else " · dropped")
        paint_tag(painter, centre - QPointF(0, radius), text, colour, self.extent)
