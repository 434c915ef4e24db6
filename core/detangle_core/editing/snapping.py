"""Which pixels a click or a scribble means: a graph cut that follows the photo's edges."""

import cv2
import maxflow
import numpy as np

from detangle_core.editing.cues import WEIGHTS, cues_of, reach_of
from detangle_core.labels.box import Box
from detangle_core.maps.resampling import resize
from detangle_core.result import Result

SMOOTHNESS = 1.5
HARD = 1e4
HOPELESS = -2.0  # log odds below which no edge would bring a pixel in
NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))  # with the diagonals, outlines are not boxy


def snapped(
    result: Result, stroke: np.ndarray, kept: np.ndarray, person: int, give: bool
) -> np.ndarray:
    """The area around `stroke` that should join the person, or leave them.

    The masks have the working size; the area holds all of `stroke` and none of the rest of `kept`.
    """
    wrong = (result.labelling.people == person) != give
    if not (stroke & wrong).any():
        # Nothing changes hands, so take the piece of a part that lies under the stroke.
        same_part = np.isin(result.part_map, result.part_map[stroke])
        near = np.zeros_like(stroke)
        near[window_around(result, stroke).slices] = True
        return _piece_under(stroke, ~wrong & ~kept & same_part & near)

    box = window_around(result, stroke)
    coarse = np.tensordot(WEIGHTS[give], cues_of(result, box, stroke, person, give), 1)
    wish = np.full(stroke.shape, -HARD, np.float32)
    wish[box.slices] = resize(coarse.astype(np.float32), box.shape)
    likely = Box.around(_piece_under(stroke, wrong & (wish > HOPELESS)))
    assert likely is not None
    # What is right already is on the stroke's side, so that the new area merges with it.
    wish[~wrong], wish[kept & wrong], wish[stroke] = HARD, -HARD, HARD
    window = likely.grown(2).clipped(stroke.shape).slices
    area = np.zeros_like(stroke)
    area[window] = _cut(wish[window], result.photo[window])
    return _piece_under(stroke, area & wrong)


def window_around(result: Result, stroke: np.ndarray) -> Box:
    box = Box.around(stroke)
    assert box is not None
    return box.grown(round(5 * reach_of(result, stroke))).clipped(stroke.shape)


def _cut(wish: np.ndarray, photo: np.ndarray) -> np.ndarray:
    """The pixels whose log odds are positive, with an outline that is cheap along colour edges."""
    colours = cv2.GaussianBlur(cv2.cvtColor(photo, cv2.COLOR_RGB2Lab).astype(np.float32), (3, 3), 0)
    graph = maxflow.Graph[float]()
    nodes = graph.add_grid_nodes(wish.shape)
    for down, across in NEIGHBOURS:
        step = ((np.roll(colours, (-down, -across), (0, 1)) - colours) ** 2).sum(2)
        likeness = 0.1 + np.exp(-step / (step.mean() + 1))
        structure = np.zeros((3, 3))
        structure[1 + down, 1 + across] = SMOOTHNESS / np.hypot(down, across)
        graph.add_grid_edges(nodes, likeness, structure, symmetric=True)
    graph.add_grid_tedges(nodes, np.maximum(-wish, 0), np.maximum(wish, 0))
    graph.maxflow()
    return graph.get_grid_segments(nodes)


def _piece_under(seeds: np.ndarray, mask: np.ndarray) -> np.ndarray:
    pieces = cv2.connectedComponents((mask | seeds).view(np.uint8))[1]
    return np.isin(pieces, np.unique(pieces[seeds]))
