"""Where each node of a search tree is drawn, and how keys walk among them.

Everything works on whole levels of the tree at once, so 200,000 nodes take milliseconds.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from detangle_core.solver.solution import NodeOutcome


class NodeShape(IntEnum):
    """How a node is drawn. Later shapes are rarer, and are drawn over the earlier ones."""

    BRANCHED = 0
    PRUNED = 1
    UNFINISHED = 2  # branched, with a child that has not been visited
    FOLDED = 3
    INCUMBENT = 4


class SearchTree:
    """The structure of a trace's nodes. A node's "yes" child is on its left."""

    def __init__(self, nodes: np.ndarray) -> None:
        self.nodes = nodes
        self.parent = nodes["parent"].astype(np.intp)
        self.children = np.full((len(nodes), 2), -1)
        self.children[self.parent[1:], 1 - nodes["value"][1:]] = np.arange(1, len(nodes))
        self.depth = np.zeros(len(nodes), int)
        self.levels: list[np.ndarray] = []
        level = np.arange(min(1, len(nodes)))
        while len(level):
            self.depth[level] = len(self.levels)
            self.levels.append(level)
            level = self.children[level].ravel()
            level = level[level >= 0]
        self.branched = nodes["outcome"] == NodeOutcome.BRANCHED
        self.unfinished = self.branched & (self.children < 0).any(axis=1)
        self.improved = nodes["incumbent"] < np.append(np.inf, nodes["incumbent"][:-1])

    def __len__(self) -> int:
        return len(self.nodes)

    def pruned_subtrees(self) -> set[int]:
        """The roots of the largest finished subtrees that gave no incumbent."""
        dull = self._subtree_sums((self.improved | self.unfinished).astype(int)) == 0
        topmost = dull & self.branched & ~dull[self.parent]
        return set(np.flatnonzero(topmost).tolist())

    def ancestors(self, node: int) -> list[int]:
        found = []
        while (node := int(self.parent[node])) >= 0:
            found.append(node)
        return found

    def up(self, node: int) -> int:
        return max(0, int(self.parent[node]))

    def down(self, node: int) -> int:
        return next((int(child) for child in self.children[node] if child >= 0), node)

    def next_incumbent(self, node: int, direction: int) -> int:
        """The nearest node after (+1) or before (-1) this one that improved the incumbent."""
        found = np.flatnonzero(self.improved)
        found = found[(found - node) * direction > 0][::direction]
        return int(found[0]) if len(found) else node

    def layout(self, folded: set[int], *, by_bound: bool = False) -> "TreeLayout":
        closed = np.zeros(len(self), bool)
        closed[[node for node in folded if node < len(self)]] = True
        closed &= (self.children >= 0).any(axis=1)
        shown = np.ones(len(self), bool)
        for level in self.levels[1:]:
            shown[level] = shown[self.parent[level]] & ~closed[self.parent[level]]
        leaf = shown & (closed | (self.children < 0).all(axis=1))
        # A child not yet visited keeps its place, so that a dive still shows its turns.
        width = self._subtree_sums((leaf | (shown & self.unfinished)).astype(int))
        left = np.zeros(len(self))
        for level in self.levels[1:]:
            yes = self.children[self.parent[level], 0]
            before = np.where(yes >= 0, width[yes], 1) * (yes != level)
            left[level] = left[self.parent[level]] + before
        shape = np.select(
            [closed, self.improved, self.unfinished, self.branched],
            [NodeShape.FOLDED, NodeShape.INCUMBENT, NodeShape.UNFINISHED, NodeShape.BRANCHED],
            NodeShape.PRUNED,
        )
        y = self._heights() if by_bound else self.depth.astype(float)
        return TreeLayout(self, np.flatnonzero(shown), left + width / 2, y, shape, by_bound)

    def _heights(self) -> np.ndarray:
        """Bounds, capped at the incumbent of their time, since some are infinite."""
        heights = np.minimum(self.nodes["bound"], self.nodes["incumbent"])
        return np.nan_to_num(heights, posinf=0.0, neginf=0.0)

    def _subtree_sums(self, values: np.ndarray) -> np.ndarray:
        sums = np.append(values, 0)  # a missing child, -1, reads this zero
        for level in reversed(self.levels):
            sums[level] += sums[self.children[level]].sum(axis=1)
        return sums[:-1]


@dataclass(frozen=True, eq=False)
class TreeLayout:
    """Every node's place, even if hidden: `x` counts leaves, and `y` is depth or bound."""

    tree: SearchTree
    shown: np.ndarray
    x: np.ndarray
    y: np.ndarray
    shape: np.ndarray
    by_bound: bool

    def beside(self, node: int, direction: int) -> int:
        """The nearest shown node of the same depth to the right (+1) or left (-1)."""
        row = self.shown[self.tree.depth[self.shown] == self.tree.depth[node]]
        distance = (self.x[row] - self.x[node]) * direction
        row, distance = row[distance > 0], distance[distance > 0]
        return int(row[np.argmin(distance)]) if len(row) else node
