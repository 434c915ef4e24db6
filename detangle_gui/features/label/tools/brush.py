"""Tools that paint as they are dragged: brush, eraser and superpixel brush."""

from collections.abc import Callable, Iterator
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainterPath

from detangle_core.editing import edits
from detangle_core.editing.document import Document
from detangle_core.explain.outlines import outline_of
from detangle_core.labels import shapes
from detangle_core.labels.box import Area
from detangle_core.labels.shapes import Superpixels
from detangle_gui.canvas.drawing import outline_path
from detangle_gui.canvas.tool import Pointer
from detangle_gui.features.label.tools.base import RIGHT, LabelTool, box_path, circle, polyline
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.state.tasks import LatestTask


class Brush(LabelTool):
    """A stroke is one step. The right button erases; Shift draws on from the last stroke's end.

    While an earlier edit is being worked out, a stroke is only traced, and takes its turn after it.
    """

    options: tuple[str, ...] = ("part", "size", "mode", "protect")
    highlights_people = False
    name = "Brush"
    erases = False

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self._document: Document | None = None
        self._last: shapes.Point | None = None
        self._hover: shapes.Point | None = None
        self._erasing = False
        self._painted = 0
        self._traced: list[shapes.Point] = []
        self._waiting: list[Area] = []
        context.changed.connect(self._show_cursor)

    @property
    def busy(self) -> bool:
        return bool(self._traced or (self._document and self._document.editing))

    @property
    def _step(self) -> str:
        return "Erase" if self._erasing else self.name

    def covered(self, start: shapes.Point, end: shapes.Point) -> Iterator[Area]:
        assert self.context.session.document is not None
        yield shapes.stroke(start, end, self.context.size, self.context.session.document.shape)

    def footprint(self, point: shapes.Point) -> QPainterPath:
        size = self.context.size
        x, y = shapes.brush_centre(point, size)
        if size > 3:
            return circle((x, y), size / 2)
        return box_path((x - size / 2, y - size / 2), (x + size / 2, y + size / 2))

    def start(self, event: Pointer) -> None:
        if self.busy:
            return
        self._erasing = self.erases or event.button == RIGHT
        self._painted = 0
        if self.context.edits.ready_to_paint():
            self._document = self.context.begin_stroke(self._step, painting=not self._erasing)
        else:
            self._traced = [(event.x, event.y)]
        if not event.modifiers & Qt.KeyboardModifier.ShiftModifier:
            self._last = None
        self.move(event)

    def move(self, event: Pointer) -> None:
        point = self._hover = event.x, event.y
        if self._traced:
            self._waiting += self.covered(self._last or point, point)
            self._traced.append(point)
            self._last = point
        elif self._document and self.busy:
            edit = edits.erase if self._erasing else edits.paint
            for area in self.covered(self._last or point, point):
                self._painted += edit(self._document, area, self.context.paint)
            self._last = point
        self._show_cursor()

    def release(self, event: Pointer) -> None:
        if event.buttons == Qt.MouseButton.NoButton:
            if self.busy and not self._traced and not self._painted:
                self.context.explain_no_effect(event.x, event.y)
            self._end()

    def finish(self) -> None:
        self._end()
        self._last = None
        self.leave()

    def abandon(self) -> None:
        if self._document:
            self._document.cancel()
        self._document, self._traced, self._waiting = None, [], []

    def leave(self) -> None:
        self._hover = None
        self._show_cursor()

    def _end(self) -> None:
        if self._document:
            self._document.commit()
        traced, areas = self._traced, self._waiting
        self._document, self._traced, self._waiting = None, [], []
        if traced:
            self.context.paint_areas(self._step, lambda _: areas, traced[-1], erasing=self._erasing)
            self._show_cursor()

    def _show_cursor(self) -> None:
        if self._hover is None:
            self.guide.clear()
        else:
            colour = QColor("white") if self.erases else self.context.colour
            path = polyline(self._traced)
            path.addPath(self.footprint(self._hover))
            self.guide.draw(path, colour)


class Eraser(Brush):
    options = ("size", "protect")
    erases = True


class SuperpixelBrush(Brush):
    """Paints every patch that the cursor crosses, and outlines the one that it is over.

    A stroke that comes before the photo's superpixels is made as soon as they are there.
    """

    options = ("part", "patches", "mode", "protect")
    name = "Superpixel brush"

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self.superpixels: Superpixels | None = None
        self._wanted: tuple[object, int] | None = None
        self._finding = LatestTask(context.tasks)
        self._crossed: set[int] = set()
        self._outlined = 0, QPainterPath()
        self._early: list[Callable[[], None]] = []
        context.changed.connect(self._prepare)
        context.session.photo_opened.connect(self._prepare)

    def activate(self) -> None:
        self._prepare()

    def start(self, event: Pointer) -> None:
        if self.superpixels is None:
            self._early.append(partial(self.start, event))
            self._prepare()
        elif not self.busy:
            self._crossed.clear()
            super().start(event)

    def move(self, event: Pointer) -> None:
        if self._early and event.buttons != Qt.MouseButton.NoButton:
            self._early.append(partial(self.move, event))
        super().move(event)

    def release(self, event: Pointer) -> None:
        if self._early:
            self._early.append(partial(self.release, event))
        super().release(event)

    def finish(self) -> None:
        if self._early:
            self._early = []
            text = "Your last stroke came before the superpixels did, and was not made."
            self.context.messages.info(text)
        super().finish()

    def covered(self, start: shapes.Point, end: shapes.Point) -> Iterator[Area]:
        if self.superpixels:
            fresh = self.superpixels.along(start, end) - self._crossed
            self._crossed |= fresh
            yield from map(self.superpixels.area, fresh)

    def footprint(self, point: shapes.Point) -> QPainterPath:
        if self.superpixels is None or not (patch := self.superpixels.at(point)):
            return QPainterPath()
        if patch != self._outlined[0]:
            box, mask = self.superpixels.area(patch)
            self._outlined = patch, outline_path(outline_of(mask, box.top, box.left))
        return self._outlined[1]

    def _prepare(self) -> None:
        pixels, count = self.context.session.pixels, self.context.patches
        wanted = self.context.session.path, count
        if self.context.canvas.tool is not self or pixels is None:
            return
        if wanted == self._wanted and not self._finding.cancelled:
            return
        self._wanted, self.superpixels = wanted, None
        self._finding.run(
            lambda _: Superpixels(pixels, count), self._take, title="Finding superpixels"
        )

    def _take(self, superpixels: Superpixels) -> None:
        self.superpixels, self._outlined = superpixels, (0, QPainterPath())
        early, self._early = self._early, []
        for replay in early:
            replay()
        self._show_cursor()
