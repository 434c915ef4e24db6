"""Tools that work on the inside of an outline: polygon and split."""

import math
from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent

from detangle_core.editing import people
from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit
from detangle_core.labels import shapes
from detangle_core.labels.box import Area
from detangle_core.labels.shapes import Point, path_along_edges
from detangle_gui.canvas.tool import Pointer
from detangle_gui.features.label.tools.base import LEFT, LabelTool, polyline
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.state.tasks import LookAheadQueue

_GRIP = 6
"""Screen pixels: the reach of a corner, and the spacing of corners in a drag."""


class _Side(NamedTuple):
    start: Point
    end: Point
    magnetic: bool


class Polygon(LabelTool):
    """Clicks set corners and a drag draws freehand. Drawn in one drag, it closes on release.

    A corner that was clicked can be dragged until the outline is closed. The side that leads to
    it follows the photo's edges if the tool was magnetic at that click.
    """

    options: tuple[str, ...] = ("part", "magnetic", "mode", "protect")
    highlights_people = False

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self._corners: list[shapes.Point] = []
        self._clicked: dict[int, bool] = {}  # by corner: whether the side to it is magnetic
        self._magnet = _Magnet(context, self._draw)
        self._held: int | None = None
        self._moved = False
        self._cursor: shapes.Point | None = None
        context.canvas.view_changed.connect(self._draw)
        context.changed.connect(self._draw)

    @property
    def busy(self) -> bool:
        return bool(self._corners)

    @property
    def _is_magnetic(self) -> bool:
        return self.context.magnetic and "magnetic" in self.options

    def apply(self, inside: Callable[[Document], Area]) -> None:
        self.context.paint_areas("Polygon", lambda document: [inside(document)], self._corners[0])

    def start(self, event: Pointer) -> None:
        if event.button != LEFT:
            self.step_back()
            return
        self._held, self._moved = self._corner_at(event), False
        if self._held is None:
            self._clicked[len(self._corners)] = self._is_magnetic
            self._corners.append((event.x, event.y))
        self.move(event)

    def move(self, event: Pointer) -> None:
        if not self._corners:
            return
        point = event.x, event.y
        if self._held is not None:
            self._moved = self._moved or not self._near(event, self._corners[self._held])
            if self._moved:
                self._corners[self._held] = point
        elif event.buttons & LEFT and not self._near(event, self._corners[-1]):
            self._corners.append(point)
        on_corner = self._held is not None or self._corner_at(event) is not None
        self._cursor = None if on_corner else point
        self._draw()

    def release(self, event: Pointer) -> None:
        held, self._held = self._held, None
        if event.button != LEFT:
            return
        in_one_drag = held is None and len(self._clicked) == 1 and len(self._corners) > 3
        if in_one_drag or (held == 0 and not self._moved and len(self._corners) >= 3):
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

    def leave(self) -> None:
        self._cursor = None
        self._draw()

    def step_back(self) -> None:
        if len(self._corners) > 1:
            self._corners.pop()
            self._clicked = {n: on for n, on in self._clicked.items() if n < len(self._corners)}
            self._held = self._cursor = None
            self._draw()
        else:
            self.abandon()

    def finish(self) -> None:
        name, tell = self.context.session.name, self.context.messages.info
        if len(self._corners) >= 3:
            tell(f"Your open outline on {name} was closed for you.")
            self._close()
        elif self._corners:
            tell(f"Your outline on {name} had fewer than three corners, and changed nothing.")
            self.abandon()

    def abandon(self) -> None:
        self._corners, self._clicked, self._held = [], {}, None
        self._magnet.so_far([])
        super().abandon()

    def _close(self) -> None:
        if len(self._corners) < 3:
            self.context.tell("An outline needs at least three corners.")
            return
        outline = self._magnet.complete(self._sides(self._corners[0]))
        self.apply(lambda document: shapes.polygon(outline(), document.shape))
        self.abandon()

    def _sides(self, end: shapes.Point) -> list[_Side]:
        """The sides between the corners, and one from the last corner to `end`."""
        corners = self._corners
        sides = [
            _Side(corners[n - 1], corners[n], self._clicked.get(n, False))
            for n in range(1, len(corners))
        ]
        return [*sides, _Side(corners[-1], end, self._is_magnetic)]

    def _near(self, event: Pointer, corner: shapes.Point) -> bool:
        return math.dist((event.x, event.y), corner) * self.context.canvas.zoom < _GRIP

    def _corner_at(self, event: Pointer) -> int | None:
        return next((n for n in self._clicked if self._near(event, self._corners[n])), None)

    def _draw(self) -> None:
        if corners := self._corners:
            end = self._cursor or corners[0]
            path = polyline([*self._magnet.so_far(self._sides(end)), end, corners[0]])
            handles = [corners[index] for index in self._clicked]
            self.guide.draw(path, self.context.colour, 1.5, handles)


class Split(Polygon):
    """What one person owns inside the outline becomes a new person."""

    options = ()
    decides_owners = True
    highlights_people = True

    def apply(self, inside: Callable[[Document], Area]) -> None:
        session = self.context.session
        preferred = session.selection.person

        def split(document: Document) -> int:
            area = inside(document)
            person = people.main_owner(document, area, preferred)
            return people.split_person(document, person, area)

        self.context.edit(Edit("Split person", split, slow=True), session.selection.select_person)


class _Magnet:
    """Traces magnetic sides in the background, and calls `traced` as each becomes known."""

    def __init__(self, context: ToolContext, traced: Callable[[], None]) -> None:
        self._session, self._traced = context.session, traced
        self._paths: dict[_Side, list[Point]] = {}
        self._queue = LookAheadQueue(context.tasks, self._trace, self._keep)

    def so_far(self, sides: list[_Side]) -> list[Point]:
        """The outline, in which a side is straight until it has been traced."""
        self._paths = {side: self._paths[side] for side in sides if side in self._paths}
        self._queue.want(side for side in sides if side.magnetic and side not in self._paths)
        return _joined(sides, (self._paths.get(side, []) for side in sides))

    def complete(self, sides: list[_Side]) -> Callable[[], list[Point]]:
        """A function for any thread that traces what is left, and gives the outline."""
        photo, known = self._session.pixels, dict(self._paths)

        def path(side: _Side) -> list[Point]:
            if side in known or not side.magnetic or photo is None:
                return known.get(side, [])
            return path_along_edges(photo, side.start, side.end)

        return lambda: _joined(sides, map(path, sides))

    def _trace(self, side: _Side, progress: object) -> list[Point]:
        photo = self._session.pixels
        return [] if photo is None else path_along_edges(photo, side.start, side.end)

    def _keep(self, side: _Side, path: list[Point]) -> None:
        self._paths[side] = path
        self._traced()


def _joined(sides: list[_Side], paths: Iterable[list[Point]]) -> list[Point]:
    return list(chain(*([side.start, *path] for side, path in zip(sides, paths, strict=True))))
