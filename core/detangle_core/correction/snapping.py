"""Which pixels a click or a scribble means: a graph cut that follows the photo's edges."""

import cv2
import maxflow
import numpy as np
from scipy.special import expit, logit
from skimage.graph import MCP_Geometric

from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Part
from detangle_core.maps.ownership import likeliest
from detangle_core.result import Result

SMOOTHNESS = 3.0
HARD = 1e4


def snapped(result: Result, stroke: np.ndarray, kept: np.ndarray, person: int, give: bool) -> np.ndarray:
    """The area around `stroke` that should join the person, or leave them.

    The masks have the working size; the area holds all of `stroke` and none of the rest of `kept`.
    """
    people = result.labelling.people
    wrong_side = (people == person) != give
    if not (stroke & wrong_side).any():
        # Nothing changes hands, so this is about the part: take the piece under the stroke.
        return _piece_under(stroke, ~wrong_side & ~kept & np.isin(result.part_map, result.part_map[stroke]))
    size = _head_radius(result, stroke, person)
    around = Box.around(stroke)
    assert around is not None
    window = around.grown(round(5 * size) + 8).clipped(people.shape).slices
    seeds = stroke[window]
    colours = cv2.cvtColor(result.photo[window], cv2.COLOR_RGB2Lab).astype(np.float32)
    colours = cv2.GaussianBlur(colours, (0, 0), 0.8)
    wish = _wish(result, window, colours, seeds, wrong_side[window], person, give, size)
    # The person's present outline is free to move, so the pixels beyond it pull neither way.
    wish[~wrong_side[window]] = HARD
    wish[kept[window] & wrong_side[window]] = -HARD
    wish[seeds] = HARD
    area = np.zeros(people.shape, bool)
    area[window] = _piece_under(seeds, _cut(wish, colours) & wrong_side[window])
    return area


def _head_radius(result: Result, stroke: np.ndarray, person: int) -> float:
    radii = [head.radius for head in result.heads if head.person == person]
    radii = radii or [head.radius for head in result.heads] or [20.0]
    return float(np.clip(np.median(radii), 8, 50))


def _wish(result, window, colours, seeds, wrong_side, person, give, size):
    distance = cv2.distanceTransform((~seeds).view(np.uint8), cv2.DIST_L2, 3)
    unlike = np.linalg.norm(colours - colours[seeds].mean(0), axis=2)
    return (2.5 - 2 * distance / size - unlike / 25).astype(np.float32)


def _cut(wish: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """The pixels that agree with `wish`, with a boundary that is cheap along colour edges."""
    graph = maxflow.Graph[float]()
    nodes = graph.add_grid_nodes(wish.shape)
    for axis, structure in enumerate(([[0, 0, 0], [0, 0, 0], [0, 1, 0]], [[0, 0, 0], [0, 0, 1], [0, 0, 0]])):
        step = ((np.roll(colours, -1, axis) - colours) ** 2).sum(2)
        weights = SMOOTHNESS * (0.1 + np.exp(-step / (2 * step.mean() + 1e-6)))
        graph.add_grid_edges(nodes, weights, np.array(structure), symmetric=True)
    graph.add_grid_tedges(nodes, np.maximum(-wish, 0), np.maximum(wish, 0))
    graph.maxflow()
    return graph.get_grid_segments(nodes)


def _piece_under(seeds: np.ndarray, mask: np.ndarray) -> np.ndarray:
    pieces = cv2.connectedComponents((mask | seeds).view(np.uint8))[1]
    return np.isin(pieces, np.unique(pieces[seeds]))
