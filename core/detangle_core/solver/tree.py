"""Branch and bound: which node comes next, and what to split it on.

The search dives into one child and shelves the other. When a dive ends it takes the shelved
node of least bound, or the deepest once the shelf is crowded, which keeps memory bounded.
"""

from typing import NamedTuple

import numpy as np

from detangle_core.solver.compiled import inner, kernel
from detangle_core.solver.model import Columns, Model
from detangle_core.solver.node import Plan, bound_node, cutoff
from detangle_core.solver.program import FREE, NOBODY
from detangle_core.solver.solution import NodeOutcome
from detangle_core.solver.state import State

WAITING = np.dtype(
    [
        ("bound", "f8"),
        ("distance", "f8"),  # from the parent's mean relaxed value to `value`
        ("parent", "i4"),
        ("depth", "i4"),
        ("column", "i4"),
        ("value", "i4"),
    ],
    align=True,
)
NODES, OPEN, DIVING, CROWDED, ITERATIONS = range(5)
_DIVE = 0.3  # a dive ends once its bound has crossed this share of the gap


class Tree(NamedTuple):
    counts: np.ndarray  # indexed by NODES, OPEN, DIVING, CROWDED and ITERATIONS
    log: np.ndarray  # NODE records, in the order of visit, for as long as there is room
    waiting: np.ndarray  # a WAITING record for each open node
    fixed: np.ndarray  # and the fixings
    multipliers: np.ndarray  # and multipliers that it starts from
    gains: np.ndarray  # per column and value: summed rise of the bound per distance, and count


@kernel
def explore(
    model: Model,
    state: State,
    tree: Tree,
    plans: tuple[Plan, Plan],
    no_log: np.ndarray,
    last_node: int,
    effort: int,
) -> float:
    """Visit nodes until `last_node` or `effort` is reached, or the shelf is empty or full.

    Returns the global bound.
    """
    counts, waiting, tally = tree.counts, tree.waiting, state.tally[0]
    fixed, dual = state.live.fixed, state.dual
    while True:
        slot = top = counts[OPEN] - 1
        if not counts[DIVING]:
            for other in range(top):
                if counts[OPEN] >= counts[CROWDED]:
                    if waiting[other].depth > waiting[slot].depth:
                        slot = other
                elif waiting[other].bound < waiting[slot].bound:
                    slot = other
        node = waiting[slot]
        parent, depth, column, value = node.parent, node.depth, node.column, node.value
        inherited, distance = node.bound, node.distance
        for k in range(len(fixed)):
            fixed[k], tree.fixed[slot, k] = tree.fixed[slot, k], tree.fixed[top, k]
        for k in range(len(dual.multipliers)):
            dual.multipliers[k] = tree.multipliers[slot, k]
            tree.multipliers[slot, k] = tree.multipliers[top, k]
        waiting[slot] = waiting[top]
        counts[OPEN] -= 1

        tally.bound, tally.iterations = inherited, 0
        if parent >= 0 and inherited >= cutoff(tally.incumbent, tally.tolerance):
            outcome = NodeOutcome.OVERTAKEN
            tally.floor = min(tally.floor, inherited)
        else:
            outcome = bound_node(model, state, plans[1] if parent >= 0 else plans[0], no_log)
            if parent >= 0:
                rise = min(tally.bound, tally.incumbent) - inherited
                tree.gains[column, value, 0] += max(rise, 0.0) / max(distance, 0.05)
                tree.gains[column, value, 1] += 1

        split = -1
        counts[DIVING] = outcome == NodeOutcome.BRANCHED
        if outcome == NodeOutcome.BRANCHED:
            split = _choose_split(model.columns, fixed, dual.average, tree.gains)
            preferred = int(dual.average[split] >= 0.5)
            for side in (1 - preferred, preferred):
                slot = counts[OPEN]
                counts[OPEN] += 1
                node = waiting[slot]
                node.bound, node.distance = tally.bound, abs(side - dual.average[split])
                node.parent, node.depth = counts[NODES], depth + 1
                node.column, node.value = split, side
                for k in range(len(fixed)):
                    tree.fixed[slot, k] = fixed[k]
                tree.fixed[slot, split] = side
                for k in range(len(dual.best)):
                    tree.multipliers[slot, k] = dual.best[k]

        global_bound = min(tally.floor, tally.incumbent)
        for slot in range(counts[OPEN]):
            global_bound = min(global_bound, waiting[slot].bound)
        if tally.bound - global_bound > _DIVE * (tally.incumbent - global_bound):
            counts[DIVING] = False
        if counts[NODES] < len(tree.log):
            entry = tree.log[counts[NODES]]
            entry.bound, entry.incumbent = tally.bound, tally.incumbent
            entry.global_bound, entry.iterations = global_bound, tally.iterations
            entry.parent, entry.value, entry.outcome = parent, value, outcome.value
            entry.split_region = model.columns.region[split] if split >= 0 else NOBODY
            entry.split_person = model.columns.person[split] if split >= 0 else NOBODY
        counts[NODES] += 1
        counts[ITERATIONS] += tally.iterations
        if counts[NODES] >= last_node or tally.effort >= effort:
            return global_bound
        if counts[OPEN] == 0 or counts[OPEN] == len(waiting):
            return global_bound


@inner
def _choose_split(
    columns: Columns, fixed: np.ndarray, average: np.ndarray, gains: np.ndarray
) -> int:
    """The free column on which both children's bounds are expected to rise most."""
    best, best_score = 0, -1.0
    for column in range(columns.first_e):
        if fixed[column] != FREE:
            continue
        stake = abs(columns.cost[column]) + 1e-6
        if columns.first_z <= column < columns.first_y:
            region = columns.region[column]
            for x in range(columns.of_region[region], columns.of_region[region + 1]):
                if fixed[x] == FREE:
                    stake = max(stake, abs(columns.cost[x]))
        prior = 0.1 * stake
        down = (gains[column, 0, 0] + prior) / (gains[column, 0, 1] + 1)
        up = (gains[column, 1, 0] + prior) / (gains[column, 1, 1] + 1)
        score = down * max(average[column], 1e-4) * up * max(1 - average[column], 1e-4)
        if score > best_score:
            best, best_score = column, score
    return best
