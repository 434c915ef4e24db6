"""The sides of a magnetic outline, which are traced in the background as they are wanted."""

from collections.abc import Callable, Iterable
from itertools import chain

from detangle_core.labels.scissors import path_along_edges
from detangle_core.labels.shapes import Point
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.state.tasks import LookAheadQueue

Side = tuple[Point, Point, bool]
"""Its start, its end, and whether it follows the photo's edges."""


class Magnet:
    def __init__(self, context: ToolContext, traced: Callable[[], None]) -> None:
        """`traced` is called when one more side is known."""
        self._session, self._traced = context.session, traced
        self._paths: dict[Side, list[Point]] = {}
        self._queue = LookAheadQueue(context.tasks, self._trace, self._keep)

    def so_far(self, sides: list[Side]) -> list[Point]:
        """The outline, in which a side is straight until it has been traced."""
        self._paths = {side: self._paths[side] for side in sides if side in self._paths}
        self._queue.want(side for side in sides if side[2] and side not in self._paths)
        return _joined(sides, (self._paths.get(side, []) for side in sides))

    def complete(self, sides: list[Side]) -> Callable[[], list[Point]]:
        """A function for any thread that traces what is left, and gives the outline."""
        photo, known = self._session.pixels, dict(self._paths)

        def path(side: Side) -> list[Point]:
            if side in known or not side[2] or photo is None:
                return known.get(side, [])
            return path_along_edges(photo, *side[:2])

        return lambda: _joined(sides, map(path, sides))

    def _trace(self, side: Side, progress: object) -> list[Point]:
        photo = self._session.pixels
        return [] if photo is None else path_along_edges(photo, *side[:2])

    def _keep(self, side: Side, path: list[Point]) -> None:
        self._paths[side] = path
        self._traced()


def _joined(sides: list[Side], paths: Iterable[list[Point]]) -> list[Point]:
    return list(chain(*([side[0], *path] for side, path in zip(sides, paths, strict=True))))
