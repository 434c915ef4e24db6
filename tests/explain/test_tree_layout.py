import numpy as np
import pytest

from detangle_core.explain.tree_layout import NodeShape, SearchTree
from detangle_core.solver.solution import NODE, NodeOutcome
from tests.explain.cases import deep_problem


@pytest.fixture
def tree():
    """0 has children 1 and 4; 1 has the pruned 2 and 3; 4 has the incumbent 5, and one to come."""
    nodes = np.zeros(6, NODE)
    nodes["parent"], nodes["value"] = [-1, 0, 1, 1, 0, 4], [0, 1, 1, 0, 0, 0]
    nodes["outcome"][[2, 3, 5]] = NodeOutcome.BOUNDED
    nodes["incumbent"], nodes["bound"] = [9, 9, 9, 9, 9, 7], [1, 2, 9, np.inf, 3, 7]
    return SearchTree(nodes)


def test_shapes_tell_each_nodes_state(tree):
    names = [NodeShape(shape).name for shape in tree.layout(set()).shape]
    assert names == ["INCUMBENT", "BRANCHED", "PRUNED", "PRUNED", "UNFINISHED", "INCUMBENT"]


def test_folding_hides_only_finished_subtrees_without_an_incumbent(tree):
    assert tree.pruned_subtrees() == {1}
    folded = tree.layout({1})
    assert folded.shown.tolist() == [0, 1, 4, 5]
    assert folded.shape[1] == NodeShape.FOLDED


def test_keys_walk_the_tree(tree):
    layout = tree.layout(set())
    assert (tree.up(0), tree.up(3), tree.down(0), tree.down(4), tree.down(5)) == (0, 1, 1, 5, 5)
    assert (layout.beside(2, 1), layout.beside(3, 1), layout.beside(2, -1)) == (3, 5, 2)
    assert (tree.next_incumbent(0, 1), tree.next_incumbent(5, -1)) == (5, 0)
    assert tree.next_incumbent(5, 1) == 5


def test_nodes_can_stand_at_the_height_of_their_bound(tree):
    assert tree.layout(set(), by_bound=True).y.tolist() == [1, 2, 9, 9, 3, 7]


def test_no_two_nodes_of_a_real_search_share_a_place():
    nodes = deep_problem().solution.trace.nodes
    for count in (len(nodes), len(nodes) // 2):
        layout = SearchTree(nodes[:count]).layout(set())
        assert len(set(zip(layout.x, layout.y, strict=True))) == count > 10
