"""The two graph cuts that turn probabilities into the hard part map."""

import cv2
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from detangle_core.labels.labelling import Part
from detangle_core.method.maps.heads import Head
from detangle_core.method.maps.ownership import likeliest
from detangle_core.method.parameters import ARM_REACH, CutSettings
from detangle_core.networks.part_maps import PartMaps

try:
    import maxflow
except ImportError:
    maxflow = None

FLOW_UNITS = 2**20  # of SciPy's whole-number capacities, in a cost of 1


def cut_foreground(maps: PartMaps, settings: CutSettings) -> np.ndarray:
    """Person or background, by one minimum cut."""
    chance = np.clip(maps.foreground + settings.foreground_bias, 0, 1)
    foreground = chance > 0.5
    movable = _movable(np.abs(2 * chance - 1), np.ones_like(foreground), settings.smoothness)
    costs = np.stack([chance, 1 - chance])
    field = _PottsField(costs, foreground.astype(np.int8), movable, settings.smoothness)
    # With two labels, expanding one from a map that holds only the other is the exact cut.
    field.labels[:] = 0
    field.expand(1)
    foreground[movable] = field.labels
    return foreground


def cut_parts(
    maps: PartMaps, foreground: np.ndarray, heads: tuple[Head, ...], settings: CutSettings
) -> np.ndarray:
    """The part of each foreground pixel, by alpha-expansion."""
    costs = 1 - maps.pooled[1:]
    if settings.range_penalty:
        beyond = np.ones(maps.shape, bool)
        for head in heads:
            beyond &= head.distances(maps.shape) > ARM_REACH * head.scale
        costs[[Part.TORSO - 1, Part.ARM - 1]] += np.float32(settings.range_penalty) * beyond
    cheapest, negated = likeliest(-costs)
    runner_up = np.where(np.arange(4)[:, None, None] == cheapest, np.inf, costs).min(0)
    labels = np.where(foreground, cheapest, -1).astype(np.int8)
    movable = _movable(runner_up + negated, foreground, settings.smoothness)
    field = _PottsField(costs, labels, movable, settings.smoothness)
    for _ in range(settings.sweeps):
        if not sum(field.expand(part) for part in range(4)):
            break
    labels[movable] = field.labels
    return (labels + 1).astype(np.uint8)


def _movable(margin: np.ndarray, inside: np.ndarray, smoothness: float) -> np.ndarray:
    """A pixel whose best label wins by more than its four neighbours can charge keeps it."""
    return inside & (margin <= 4 * smoothness)


class _PottsField:
    """The movable pixels of a label map. The others are folded into their neighbours' costs."""

    def __init__(self, costs: np.ndarray, labels: np.ndarray, movable: np.ndarray, weight: float):
        self.labels = labels[movable]
        self._weight = weight
        self._costs = costs[:, movable].astype(np.float64)
        number = np.full(labels.shape, -1)
        number[movable] = np.arange(len(self.labels))
        pairs = [(number[:-1], number[1:]), (number[:, :-1], number[:, 1:])]
        joined = [np.stack(pair)[:, (pair[0] >= 0) & (pair[1] >= 0)] for pair in pairs]
        self._first, self._second = np.concatenate(joined, 1)
        cross = ndimage.generate_binary_structure(2, 1).astype(np.float32)
        for label, cost in enumerate(self._costs):
            settled = ((labels == label) & ~movable).astype(np.uint8)
            agreeing = cv2.filter2D(settled, -1, cross, borderType=cv2.BORDER_CONSTANT)
            cost -= weight * agreeing[movable]

    def expand(self, alpha: int) -> int:
        """Make the best move that only turns pixels to `alpha`, and count those turned."""
        count, labels, weight = len(self.labels), self.labels, self._weight
        if not count:
            return 0
        first, second = labels[self._first], labels[self._second]
        both_stay = weight * (first != second)
        first_stays, second_stays = weight * (first != alpha), weight * (second != alpha)
        turning = self._costs[alpha] - self._costs[labels, np.arange(count)]
        turning += np.bincount(self._first, second_stays - both_stay, count)
        turning -= np.bincount(self._second, second_stays, count)
        charges = first_stays + second_stays - both_stay
        turned = _cheapest_choice(turning, self._first, self._second, charges) & (labels != alpha)
        labels[turned] = alpha
        return int(turned.sum())


def _cheapest_choice(
    costs: np.ndarray, first: np.ndarray, second: np.ndarray, charges: np.ndarray
) -> np.ndarray:
    """Which nodes to choose, at their `costs`, so that the total is least.

    Each pair is also charged if its `second` is chosen and its `first` is not. This is a minimum
    cut, which SciPy finds more slowly on a Python for which PyMaxflow has no wheel.
    """
    if maxflow is None:
        return _cut_by_scipy(costs, first, second, charges)
    graph = maxflow.Graph[float](len(costs), len(first))
    nodes = graph.add_grid_nodes(len(costs))
    if len(first):
        graph.add_edges(first, second, charges, np.zeros_like(charges))
    graph.add_grid_tedges(nodes, np.maximum(costs, 0), np.maximum(-costs, 0))
    graph.maxflow()
    return graph.get_grid_segments(nodes)


def _cut_by_scipy(
    costs: np.ndarray, first: np.ndarray, second: np.ndarray, charges: np.ndarray
) -> np.ndarray:
    nodes = np.arange(count := len(costs))
    source, sink = count, count + 1
    tails = np.concatenate([first, np.where(costs > 0, source, nodes)]).astype(np.int32)
    heads = np.concatenate([second, np.where(costs > 0, nodes, sink)]).astype(np.int32)
    capacities = np.round(FLOW_UNITS * np.concatenate([charges, np.abs(costs)])).astype(np.int32)
    graph = sparse.csr_array((capacities, (tails, heads)), (count + 2,) * 2)
    unused = graph - csgraph.maximum_flow(graph, source, sink).flow
    # As in PyMaxflow, a node is chosen only if it can still reach the sink.
    reaching = csgraph.breadth_first_order((unused > 0).T, sink, return_predecessors=False)
    return np.isin(nodes, reaching)
