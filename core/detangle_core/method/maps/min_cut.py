"""A minimum cut, by PyMaxflow, or more slowly by SciPy on a Python for which that has no wheel."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

try:
    import maxflow
except ImportError:
    maxflow = None

UNITS = 2**20  # of SciPy's whole-number capacities, in a cost of 1


def cheapest_choice(
    costs: np.ndarray, first: np.ndarray, second: np.ndarray, charges: np.ndarray
) -> np.ndarray:
    """Which nodes to choose, at their `costs`, so that the total is least.

    Each pair is also charged if its `second` is chosen and its `first` is not.
    """
    if maxflow is None:
        return _by_scipy(costs, first, second, charges)
    graph = maxflow.Graph[float](len(costs), len(first))
    nodes = graph.add_grid_nodes(len(costs))
    if len(first):
        graph.add_edges(first, second, charges, np.zeros_like(charges))
    graph.add_grid_tedges(nodes, np.maximum(costs, 0), np.maximum(-costs, 0))
    graph.maxflow()
    return graph.get_grid_segments(nodes)


def _by_scipy(
    costs: np.ndarray, first: np.ndarray, second: np.ndarray, charges: np.ndarray
) -> np.ndarray:
    nodes = np.arange(count := len(costs))
    source, sink = count, count + 1
    tails = np.concatenate([first, np.where(costs > 0, source, nodes)]).astype(np.int32)
    heads = np.concatenate([second, np.where(costs > 0, nodes, sink)]).astype(np.int32)
    capacities = np.round(UNITS * np.concatenate([charges, np.abs(costs)])).astype(np.int32)
    graph = sparse.csr_array((capacities, (tails, heads)), (count + 2,) * 2)
    unused = graph - csgraph.maximum_flow(graph, source, sink).flow
    # As in PyMaxflow, a node is chosen only if it can still reach the sink.
    reaching = csgraph.breadth_first_order((unused > 0).T, sink, return_predecessors=False)
    return np.isin(nodes, reaching)
