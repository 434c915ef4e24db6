"""Tools that work on the inside of an outline: polygon and split."""

import math

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent

from detangle_core.editing import edits, people
from detangle_core.editing.document import Document
from detangle_core.labels import shapes
from detangle_core.labels.box import Area
from detangle_gui.canvas.tool import Pointer
from detangle_gui.tools.base import LEFT, LabelTool
from detangle_gui.tools.bench import Bench
from detangle_gui.tools.outline import circle, polyline

_GRIP = 6
"""Screen pixels: the reach of the first corner, and the spacing of corners in a drag."""


class Polygon(LabelTool):
    """Clicks set corners and a drag draws freehand. Drawn in one drag, it closes on release."""

    options: tuple[str, ...] = ("part", "mode", "protect")
    highlights_people = False
    name = "Polygon"
    paints = True

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._corners: list[shapes.Point] = []
        self._presses = 0

    @property
    def busy(self) -> bool:
        return bool(self._corners)

    def apply(self, document: Document, area: Area) -> None:
        if not edits.paint(document, area, self.bench.paint):
            self.bench.explain_no_effect(*self._corners[0])

    def start(self, event: Pointer) -> None:
        if event.button != LEFT:
            self.step_back()
        elif len(self._corners) >= 3 and self._near(event, self._corners[0]):
            self._close()
        else:
            self._corners.append((event.x, event.y))
            self._presses += 1
        self.move(event)

    def move(self, event: Pointer) -> None:
        if self._corners:
            if event.buttons & LEFT and not self._near(event, self._corners[-1]):
                self._corners.append((event.x, event.y))
            self._draw((event.x, event.y))

    def release(self, event: Pointer) -> None:
        if self._presses == 1 and len(self._corners) > 3:
            self._close()

    def double_click(self, event: Pointer) -> None:
        if event.button == LEFT and self._corners and self._near(event, self._corners[-1]):
            self._close()
        else:
            self.press(event)

    def key(self, event: QKeyEvent) -> bool:
        if self.busy and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._close()
        elif self.busy and event.key() == Qt.Key.Key_Backspace:
            self.step_back()
        else:
            return super().key(event)
        return True

    def step_back(self) -> None:
        if len(self._corners) > 1:
            self._corners.pop()
            self._draw(self._corners[-1])
        else:
            self.abandon()

    def abandon(self) -> None:
        self._corners, self._presses = [], 0
        super().abandon()

    def _close(self) -> None:
        if len(self._corners) < 3:
            self.bench.tell("An outline needs at least three corners.")
            return
        self.bench.edit(
            self.name,
            lambda document: self.apply(document, shapes.polygon(self._corners, document.shape)),
            painting=self.paints,
        )
        self.abandon()

    def _near(self, event: Pointer, corner: shapes.Point) -> bool:
        return math.dist((event.x, event.y), corner) * self.bench.canvas.zoom < _GRIP

    def _draw(self, cursor: shapes.Point) -> None:
        path = polyline([*self._corners, cursor, self._corners[0]])
        path.addPath(circle(self._corners[0], _GRIP / self.bench.canvas.zoom))
        self.outline.draw(path, self.bench.colour, 1.5)


class Split(Polygon):
    """What one person owns inside the outline becomes a new person."""

    options = ()
    highlights_people = True
    name = "Split person"
    paints = False

    def apply(self, document: Document, area: Area) -> None:
        person = people.main_owner(document, area, preferred=self.bench.session.person)
        self.bench.session.select_person(people.split_person(document, person, area))
