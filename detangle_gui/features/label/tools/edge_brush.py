"""The brush that snaps or smooths the outlines that it passes over."""

from collections.abc import Callable

from PySide6.QtGui import QColor

from detangle_core.labels import shapes
from detangle_core.labels.box import Area
from detangle_gui.canvas.tool import Pointer
from detangle_gui.features.label.tools.base import RIGHT, LabelTool
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.outline import circle, polyline


class EdgeBrush(LabelTool):
    """The left button snaps, and the right one smooths, once it is released."""

    options = ("size",)
    highlights_people = False

    def __init__(self, context: ToolContext, move_outlines: Callable[..., None]) -> None:
        super().__init__(context)
        self._move_outlines, self._smooths = move_outlines, False
        self._points: list[shapes.Point] = []
        self._areas: list[Area] = []

    @property
    def busy(self) -> bool:
        return bool(self._points)

    def start(self, event: Pointer) -> None:
        if not self.busy:
            self._smooths, self._points = event.button == RIGHT, [(event.x, event.y)]
            self.move(event)

    def move(self, event: Pointer) -> None:
        point, size, document = (event.x, event.y), self.context.size, self.context.session.document
        if self.busy and document:
            self._areas.append(shapes.stroke(self._points[-1], point, size, document.shape))
            self._points.append(point)
        path = polyline(self._points)
        path.addPath(circle(point, size / 2))
        self.outline.draw(path, QColor("white"))

    def release(self, event: Pointer) -> None:
        areas = [area for area in self._areas if area.mask.any()]
        self.abandon()
        if areas:
            self._move_outlines(self._smooths, areas=areas)

    def abandon(self) -> None:
        self._points, self._areas = [], []
        super().abandon()
