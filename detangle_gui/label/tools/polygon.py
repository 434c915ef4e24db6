"""Tools that work on the inside of an outline: polygon and split."""

import math
from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent

from detangle_core.editing import people
from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit
from detangle_core.labels import shapes
from detangle_core.labels.box import Area
from detangle_gui.canvas.tool import Pointer
from detangle_gui.label.tools.base import LEFT, LabelTool
from detangle_gui.label.tools.context import ToolContext
from detangle_gui.label.tools.outline import circle, polyline

_GRIP = 6
"""Screen pixels: the reach of the first corner, and the spacing of corners in a drag."""


class Polygon(LabelTool):
    """Clicks set corners and a drag draws freehand. Drawn in one drag, it closes on release."""

    options: tuple[str, ...] = ("part", "mode", "protect")
    highlights_people = False

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self._corners: list[shapes.Point] = []
        self._presses = 0

    @property
    def busy(self) -> bool:
        return bool(self._corners)

    def apply(self, inside: Callable[[Document], Area]) -> None:
        self.context.paint_area("Polygon", inside, self._corners[0])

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
            self.context.tell("An outline needs at least three corners.")
            return
        corners = self._corners
        self.apply(lambda document: shapes.polygon(corners, document.shape))
        self.abandon()

    def _near(self, event: Pointer, corner: shapes.Point) -> bool:
        return math.dist((event.x, event.y), corner) * self.context.canvas.zoom < _GRIP

    def _draw(self, cursor: shapes.Point) -> None:
        path = polyline([*self._corners, cursor, self._corners[0]])
        path.addPath(circle(self._corners[0], _GRIP / self.context.canvas.zoom))
        self.outline.draw(path, self.context.colour, 1.5)


class Split(Polygon):
    """What one person owns inside the outline becomes a new person."""

    options = ()
    highlights_people = True

    def apply(self, inside: Callable[[Document], Area]) -> None:
        session = self.context.session

        def split(document: Document) -> int:
            area = inside(document)
            person = people.main_owner(document, area, preferred=session.person)
            return people.split_person(document, person, area)

        self.context.edit(Edit("Split person", split), session.select_person)
