"""A pair on the photo: whose heads they are, and where they come closest."""

from collections.abc import Callable

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from detangle_core.proxemics.pairs import Pair
from detangle_gui.canvas.drawing import Drawing
from detangle_gui.widgets import theme

SHOWN_GAPS = 3
_DOT, _BADGE = 4.0, 10.0


class PairItem(Drawing):
    """Marks keep their size on screen. Each end of a gap has the colour of the part it is on."""

    def __init__(self, numbered_elsewhere: Callable[[], bool]) -> None:
        super().__init__()
        self._numbered_elsewhere = numbered_elsewhere
        self.pair: Pair | None = None
        self._scale = 1.0

    def set_pair(self, pair: Pair | None, scale: float, photo: QRectF) -> None:
        margin = max(photo.width(), photo.height())
        self.pair, self._scale = pair, scale
        self.set_extent(photo.adjusted(-margin, -margin, margin, margin))

    def draw(self, painter: QPainter) -> None:
        if self.pair is None:
            return
        view = painter.worldTransform()
        painter.setWorldMatrixEnabled(False)

        def place(point: tuple[float, float]) -> QPointF:
            return view.map((QPointF(*point) + QPointF(0.5, 0.5)) * self._scale)

        for gap in reversed(self.pair.gaps[:SHOWN_GAPS]):
            ends = place(gap.start), place(gap.end)
            middle, reach = (ends[0] + ends[1]) / 2, 3 * _DOT
            touching = (ends[0] - ends[1]).manhattanLength() < 2 * _DOT
            painter.setBrush(Qt.BrushStyle.NoBrush)
            for colour, width in (("black", 4), ("white", 2)):
                painter.setPen(QPen(QColor(colour), width))
                if touching:
                    painter.drawEllipse(middle, reach, reach)
                else:
                    painter.drawLine(*ends)
            if touching:  # side by side, so that both parts show
                aside = QPointF(_DOT if ends[0].x() > ends[1].x() else -_DOT, 0)
                ends = middle + aside, middle - aside
            painter.setPen(QPen(QColor("black"), 1.5))
            for end, part in zip(ends, gap.parts, strict=True):
                painter.setBrush(theme.part_colour(part))
                painter.drawEllipse(end, _DOT, _DOT)
        if self._numbered_elsewhere():
            return
        for person, head in zip(self.pair.people, self.pair.heads, strict=False):
            centre = place(head)
            painter.setPen(QPen(theme.person_colour(person), 2))
            painter.setBrush(QColor(0, 0, 0, 190))
            painter.drawEllipse(centre, _BADGE, _BADGE)
            painter.setPen(QColor("white"))
            area = QRectF(centre, centre).adjusted(-2 * _BADGE, -_BADGE, 2 * _BADGE, _BADGE)
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter, str(person))
