"""Snap to edges and Smooth, as actions and as a brush."""

from collections.abc import Callable, Collection
from functools import partial

from PySide6.QtGui import QColor

from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit
from detangle_core.labels import shapes
from detangle_core.labels.box import Area
from detangle_gui.canvas.tool import Pointer
from detangle_gui.features.label.tools.base import RIGHT, LabelTool, circle, polyline
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.state.predictions import Predictions


class OutlineActions:
    """Snaps or smooths outlines: the current person's, everybody's, or those in some areas."""

    def __init__(self, context: ToolContext, predictions: Predictions) -> None:
        self._context, self._predictions = context, predictions
        for name, smooths in (("snap", False), ("smooth", True)):
            context.commands.add(f"outlines.{name}", partial(self._on_current_person, smooths))
            context.commands.add(f"outlines.{name}_all", partial(self.move, smooths))

    def move(self, smooths: bool, person: int | None = None, areas: Collection[Area] = ()) -> None:
        context = self._context
        photo, refine = context.session.pixels, self._predictions.networks.refine
        if photo is None:
            return

        def change(document: Document) -> int:
            from detangle_core.editing.snapping import move_outlines  # slow to import

            return move_outlines(document, photo, None if smooths else refine, person, areas)

        def report(pixels: int) -> None:
            if pixels:
                return
            document = context.session.document
            if person is None and document and document.locked_and_hidden:
                context.tell("No outline moved. Those of locked and hidden people never do.")
            else:
                context.tell("No outline moved.")

        name = "Smooth outlines" if smooths else "Snap to edges"
        context.edit(Edit(name, change, slow=True, always_slow=True), report)

    def _on_current_person(self, smooths: bool) -> None:
        self.move(smooths, self._context.session.selection.person or None)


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
        self.guide.draw(path, QColor("white"))

    def release(self, event: Pointer) -> None:
        areas = [area for area in self._areas if area.mask.any()]
        self.abandon()
        if areas:
            self._move_outlines(self._smooths, areas=areas)

    def abandon(self) -> None:
        self._points, self._areas = [], []
        super().abandon()
