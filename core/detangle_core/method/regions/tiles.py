"""Covering an outline with few and small tiles, so that a large photo's inside costs nothing."""

import math
from typing import NamedTuple

import numpy as np

from detangle_core.labels.box import Box

CELL = 16  # pixels
LONGEST_SIDE = 900
COST_OF_A_TILE = 128**2  # in pixels


class Tile(NamedTuple):
    shown: Box
    own: Box  # no two tiles share a pixel of this


def tiles_along(places: np.ndarray, shape: tuple[int, int], margin: int) -> list[Tile]:
    """Tiles that show `margin` pixels around each of these (row, column) places."""
    if not len(places):
        return []
    across = shape[1] // CELL + 1
    cells = np.column_stack(np.divmod(np.unique(places // CELL @ (across, 1)), across))

    def cheapest(cells: np.ndarray, own: Box) -> tuple[int, list[Tile]]:
        start, stop = cells.min(0), cells.max(0) + 1
        shown = Box(*(CELL * np.r_[start, stop]).tolist()).grown(margin).clipped(shape)
        tile = Tile(shown, Box(*map(max, shown[:2], own[:2]), *map(min, shown[2:], own[2:])))
        whole, axis = (math.prod(shown.shape) + COST_OF_A_TILE, [tile]), np.argmax(stop - start)
        if max(stop - start) * CELL <= 4 * margin:
            return whole
        cut = int(start[axis] + stop[axis]) // 2
        ends = (("bottom", "top"), ("right", "left"))[axis]
        halves = [
            cheapest(cells[is_in], own._replace(**{end: cut * CELL}))
            for end, is_in in zip(ends, (cells[:, axis] < cut, cells[:, axis] >= cut), strict=True)
        ]
        split = halves[0][0] + halves[1][0], halves[0][1] + halves[1][1]
        return split if split[0] < whole[0] or max(shown.shape) > LONGEST_SIDE else whole

    return cheapest(cells, Box.whole(shape))[1]
