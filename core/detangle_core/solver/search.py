"""Running the compiled search in slices, between which Python watches the clock."""

import time
from collections.abc import Callable

import numpy as np

from detangle_core.solver.assignment import as_table, best_selection, energy, violations
from detangle_core.solver.model import Model, build_model
from detangle_core.solver.node import NO_LOG, plans_for
from detangle_core.solver.program import FREE, NOBODY, Program
from detangle_core.solver.relaxation import price_overlaps
from detangle_core.solver.solution import NODE, Limits, Solution, Status, Trace
from detangle_core.solver.state import State, new_state
from detangle_core.solver.strategy import FAST, Strategy
from detangle_core.solver.tree import CROWDED, ITERATIONS, NODES, OPEN, WAITING, Tree, explore

_SLICE_EFFORT = 5_000_000  # a few milliseconds
_SHELF_BYTES = 32 << 20
_SHELF_NODES = 4096
_UNLIMITED = 1 << 62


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
    if not explore.signatures:  # type: ignore[attr-defined]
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
        owner = start if start is not None and objective == to_beat else None
        owner = incumbent_owner(model, state) if owner is None else owner
        status = Status.LIMIT if tree.counts[OPEN] else Status.OPTIMAL
        return Solution(
            status=status if objective < np.inf else Status.INFEASIBLE,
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
        bound = explore(model, state, tree, plans, NO_LOG, last_node, effort)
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
