"""What all labelling tools share: their base class, and the lines that they draw."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPainterPath
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from detangle_core.labels.shapes import Point
from detangle_gui.canvas.drawing import cosmetic_pen
from detangle_gui.canvas.tool import Pointer, Tool
from detangle_gui.canvas.view import OVERLAY_Z, Canvas
from detangle_gui.features.label.tools.context import ToolContext

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton

HALO = QColor(0, 0, 0, 170)
_HANDLE_RADIUS = 4


class LabelTool(Tool):
    """A tool of Label. Ctrl+click picks a person, and Esc abandons what is under way.

    `options` names the controls that apply to the tool. A tool that `decides_owners` shows
    the labels by person, unless the user chooses otherwise.
    """

    options: tuple[str, ...] = ()
    decides_owners = False
    edits_labels = True

    def __init__(self, context: ToolContext) -> None:
        self.context = context
        self.guide = Guide(context.canvas)

    @property
    def busy(self) -> bool:
        """Whether a stroke or an outline is under way."""
        return False

    def start(self, event: Pointer) -> None:
        """The left or right button went down on an editable photo."""

    def abandon(self) -> None:
        """Drop what is under way."""
        self.guide.clear()

    def finish(self) -> None:
        """The tool or the photo is about to change: keep what is worth keeping."""
        if self.busy:
            self.context.messages.info("Your last drag was not finished, and changed nothing.")
        self.abandon()

    def step_back(self) -> None:
        """Undo was asked for while busy."""
        self.abandon()

    def press(self, event: Pointer) -> None:
        if self.context.session.document is None or event.button not in (LEFT, RIGHT):
            return
        if event.modifiers & Qt.KeyboardModifier.ControlModifier and not self.busy:
            self.context.pick(event.x, event.y)
        elif self.edits_labels and self.context.is_guarded:
            self.context.offer_editing()
        else:
            self.start(event)

    def deactivate(self) -> None:
        self.finish()
        self.guide.clear()

    def leave(self) -> None:
        if not self.busy:
            self.guide.clear()

    def key(self, event: QKeyEvent) -> bool:
        if event.key() == Qt.Key.Key_Escape and self.busy:
            self.abandon()
            return True
        return False


def draw_haloed(
    painter: QPainter,
    path: QPainterPath,
    colour: QColor,
    width: float = 1.5,
    style: Qt.PenStyle = Qt.PenStyle.SolidLine,
) -> None:
    """A line with a dark edge, which shows on any photo."""
    painter.strokePath(path, cosmetic_pen(HALO, width + 1.5))
    painter.strokePath(path, cosmetic_pen(colour, width, style))


def box_path(corner: Point, opposite: Point) -> QPainterPath:
    path = QPainterPath()
    path.addRect(QRectF(QPointF(*corner), QPointF(*opposite)).normalized())
    return path


def circle(centre: Point, radius: float) -> QPainterPath:
    path = QPainterPath()
    path.addEllipse(QPointF(*centre), radius, radius)
    return path


def polyline(points: Sequence[Point]) -> QPainterPath:
    path = QPainterPath()
    path.addPolygon([QPointF(*point) for point in points])
    return path


class Guide(QGraphicsItem):
    """The line that a tool draws as it works, in photo pixels. A change repaints only around it.

    It is dashed with white and edged with black, so that it shows over its own colour too.
    """

    def __init__(self, canvas: Canvas) -> None:
        super().__init__()
        self.path = QPainterPath()
        self._canvas = canvas
        self._colour = QColor()
        self._width = 1.0
        self._bounds = QRectF()
        self._handles = QPainterPath()
        self.setZValue(OVERLAY_Z + 10)
        canvas.add_overlay(self)

    def draw(
        self, path: QPainterPath, colour: QColor, width: float = 1.0, handles: Sequence[Point] = ()
    ) -> None:
        """`handles` are points to mark as things that can be dragged."""
        self.prepareGeometryChange()
        self._handles = QPainterPath()
        self._handles.setFillRule(Qt.FillRule.WindingFill)
        for point in handles:
            self._handles.addPath(circle(point, _HANDLE_RADIUS / self._canvas.zoom))
        self.path, self._colour, self._width = path, colour, width
        handle_radius = _HANDLE_RADIUS if handles else 0
        margin = (width + 2 + handle_radius) / self._canvas.zoom
        self._bounds = path.boundingRect().adjusted(-margin, -margin, margin, margin)

    def clear(self) -> None:
        self.prepareGeometryChange()
        self.path, self._bounds = QPainterPath(), QRectF()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(
        self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None
    ) -> None:
        if self.path.isEmpty():
            return
        painter.strokePath(
            self.path, cosmetic_pen("black", self._width + 2 * min(self._width, 1.5))
        )
        painter.strokePath(self.path, cosmetic_pen("white", self._width))
        painter.strokePath(self.path, cosmetic_pen(self._colour, self._width, Qt.PenStyle.DotLine))
        painter.fillPath(self._handles, QColor("white"))
        painter.strokePath(self._handles, cosmetic_pen("black", 1.2))
