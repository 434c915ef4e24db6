"""Branch and bound: which node comes next, and what to split it on.

The search dives into one child and shelves the other. When a dive ends it takes the shelved
node of least bound, or the deepest once the shelf is crowded, which keeps memory bounded.
The compiled search runs in slices, between which Python watches the clock.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from detangle_core.solver.compiled import inner, kernel
from detangle_core.solver.model import Columns, Model, build_model
from detangle_core.solver.node import NO_LOG, Plan, bound_node, cutoff, plans_for
from detangle_core.solver.program import (
    FREE,
    NOBODY,
    Program,
    as_table,
    best_selection,
    energy,
    violations,
)
from detangle_core.solver.relaxation import price_overlaps
from detangle_core.solver.solution import (
    FAST,
    NODE,
    Limits,
    NodeOutcome,
    Solution,
    SolveStatus,
    Strategy,
    Trace,
)
from detangle_core.solver.state import State, new_state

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
_SLICE_EFFORT = 5_000_000  # a few milliseconds
_SHELF_BYTES = 32 << 20
_SHELF_NODES = 4096
_UNLIMITED = 1 << 62


class Tree(NamedTuple):
    counts: np.ndarray  # indexed by NODES, OPEN, DIVING, CROWDED and ITERATIONS
    log: np.ndarray  # NODE records, in the order of visit, for as long as there is room
    waiting: np.ndarray  # a WAITING record for each open node
    fixed: np.ndarray  # and the fixings
    multipliers: np.ndarray  # and multipliers that it starts from
    gains: np.ndarray  # per column and value: summed rise of the bound per distance, and count


def solve(
    program: Program,
    *,
    limits: Limits = Limits(),  # noqa: B008 (frozen)
    strategy: Strategy = FAST,
    start: np.ndarray | None = None,
    should_stop: Callable[[], bool] | None = None,
    watch: Callable[[Solution], None] | None = None,
) -> Solution:
    """Minimise `program` by branch and bound on its Lagrangian dual.

    `start` is an owner for each region; if it is feasible, it is the first incumbent. Every few
    milliseconds `watch` is shown the solution so far, and `should_stop` may end the search as a
    limit does. A search that neither the clock nor `should_stop` ends is deterministic.
    """
    warm_up()
    return _search(program, limits, strategy, start, should_stop, watch)


def warm_up() -> None:
    """Compile the solver or load it from the cache, so that no solve's clock counts that."""
    if not _explore.signatures:  # type: ignore[attr-defined]
        one = np.ones(1)
        program = Program(
            cost=-np.ones((2, 1)),
            person_cost=one,
            size=np.ones((2, 1)),
            size_limit=one,
            size_target=one,
            size_weight=1.0,
            target_needs_person=True,
            overlaps=np.array([[0, 1]]),
            colour_clashes=np.empty((0, 2)),
            fixed=np.full((2, 1), FREE),
            person_fixed=one,
        )
        _search(program, Limits(), FAST, None, None, None)


def root_state(
    program: Program, model: Model, start: np.ndarray | None, gap: float, strategy: Strategy = FAST
) -> State:
    state = new_state(model, gap)
    if strategy.starting_prices:
        price_overlaps(model, state.dual.multipliers)
    if start is not None:
        state.tally["incumbent"] = energy(program, start).total
    return state


def incumbent_owner(model: Model, state: State) -> np.ndarray:
    columns = state.primal.incumbent
    owner = np.full(len(columns), NOBODY, np.int32)
    owner[columns >= 0] = model.columns.person[columns[columns >= 0]]
    return owner


@kernel
def _explore(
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


def _usable_start(program: Program, start: np.ndarray | None) -> np.ndarray | None:
    if start is None:
        return None
    if np.shape(start) != program.shape[:1]:
        raise ValueError(f"start must name an owner for each of {program.shape[0]} regions")
    owner = np.where(as_table(program, start).any(axis=1), start, NOBODY).astype(np.int32)
    return None if violations(program, owner) else owner


def _search(
    program: Program,
    limits: Limits,
    strategy: Strategy,
    start: np.ndarray | None,
    should_stop: Callable[[], bool] | None,
    watch: Callable[[Solution], None] | None,
) -> Solution:
    began = time.perf_counter()
    start = _usable_start(program, start)
    model, plans = build_model(program, cliques=strategy.cliques), plans_for(strategy)
    state = root_state(program, model, start, limits.gap, strategy)
    tree = _root_tree(state, limits)
    tally = state.tally[0]
    to_beat = tally["incumbent"]
    node_limit = _UNLIMITED if limits.nodes is None else int(limits.nodes)
    deadline = np.inf if limits.seconds is None else began + limits.seconds

    def solution(bound: float) -> Solution:
        objective, nodes = float(tally["incumbent"]), int(tree.counts[NODES])
        kept_start = start if objective == to_beat else None
        owner = incumbent_owner(model, state) if kept_start is None else kept_start
        status = SolveStatus.LIMIT if tree.counts[OPEN] else SolveStatus.OPTIMAL
        return Solution(
            status=status if objective < np.inf else SolveStatus.INFEASIBLE,
            owner=owner,
            selected=best_selection(program, owner),
            objective=objective,
            bound=bound,
            nodes=nodes,
            iterations=int(tree.counts[ITERATIONS]),
            trace=Trace(tree.log[:nodes], start, limits.gap, strategy),
            seconds=time.perf_counter() - began,
        )

    while True:
        recording = tree.counts[NODES] < len(tree.log)
        last_node = min(node_limit, len(tree.log)) if recording else node_limit
        effort = int(tally["effort"]) + _SLICE_EFFORT
        bound = _explore(model, state, tree, plans, NO_LOG, last_node, effort)
        if not tree.counts[OPEN] or tree.counts[NODES] >= node_limit:
            return solution(bound)
        if watch:
            watch(solution(bound))
        if time.perf_counter() >= deadline or (should_stop and should_stop()):
            return solution(bound)
        tree = _with_room(tree, limits)


def _root_tree(state: State, limits: Limits) -> Tree:
    slots, rows, columns = 16, len(state.dual.multipliers), len(state.live.fixed)
    crowded = min(_SHELF_NODES, _SHELF_BYTES // (8 * rows + columns + 1))
    tree = Tree(
        np.array([0, 1, 0, crowded, 0]),
        np.zeros(min(64, limits.recorded_nodes), NODE),
        np.zeros(slots, WAITING),
        np.empty((slots, columns), np.int8),
        np.empty((slots, rows)),
        np.zeros((columns, 2, 2)),
    )
    tree.waiting[0] = (-np.inf, 0.0, -1, 0, 0, 0)
    tree.fixed[0], tree.multipliers[0] = state.live.fixed, state.dual.multipliers
    return tree


def _with_room(tree: Tree, limits: Limits) -> Tree:
    if tree.counts[NODES] == len(tree.log) < limits.recorded_nodes:
        tree = tree._replace(log=_longer(tree.log, min(2 * len(tree.log), limits.recorded_nodes)))
    if tree.counts[OPEN] == len(tree.waiting):
        slots = len(tree.waiting)
        slots = max(min(2 * slots, tree.counts[CROWDED]), slots + 64)
        tree = tree._replace(
            waiting=_longer(tree.waiting, slots),
            fixed=_longer(tree.fixed, slots),
            multipliers=_longer(tree.multipliers, slots),
        )
    return tree


def _longer(array: np.ndarray, length: int) -> np.ndarray:
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
