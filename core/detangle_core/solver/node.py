"""Bounding one node: subgradient ascent, with repair and fixing along the way.

What happens here depends only on the node's fixings, the multipliers it inherits and the
incumbent's energy. That is why a trace need not store iterations: they can be run again.
"""

from typing import NamedTuple

import numpy as np

from detangle_core.solver.compiled import inner, kernel
from detangle_core.solver.fixing import fix_by_reduced_cost, propagate
from detangle_core.solver.model import Model
from detangle_core.solver.relaxation import (
    PAPER_STEP,
    StepRule,
    average_point,
    copy_rows,
    deflect,
    move,
    relax,
)
from detangle_core.solver.repair import breaks_nothing, list_taken, rank_choices, repair
from detangle_core.solver.solution import NodeOutcome, Strategy
from detangle_core.solver.state import ROWS, UNDECIDED, State


class Plan(NamedTuple):
    """The step rule, the step lengths and the stopping rules of one subgradient ascent."""

    rule: int  # a StepRule
    iterations: int
    patience: int  # iterations without a better bound before steps are shortened
    boldness: float  # the first and largest multiple of Polyak's step
    least_boldness: float  # the ascent ends below this
    memory: float  # the last direction's weight in a deflected one
    repair_every: int
    ascent_only: bool  # no repair, fixing or pruning: just the dual function
    fixing: bool = True
    repair: bool = True


ROOT_PLAN = Plan(int(StepRule.DEFLECTED), 1000, 10, 1.0, 0.005, 1.0, 40, False)
CHILD_PLAN = Plan(int(StepRule.DEFLECTED), 50, 5, 0.4, 0.02, 0.9, 50, False)

ITERATION = np.dtype(
    [("dual", "f8"), ("best", "f8"), ("incumbent", "f8"), ("step", "f8"), ("norm", "f8")]
)
NO_LOG = np.empty(0, ITERATION)
_FIX_EVERY = 8
_BOLDER, _WARIER = 1.05, 0.7


def plans_for(strategy: Strategy) -> tuple[Plan, Plan]:
    """The root's plan, and that of every other node."""
    root, child = (
        plan._replace(
            iterations=strategy.iterations or plan.iterations,
            fixing=strategy.fixing,
            repair=strategy.repair,
        )
        for plan in (ROOT_PLAN, CHILD_PLAN)
    )
    return root, child


@inner
def cutoff(incumbent: float, tolerance: float) -> float:
    """The bound at which a node can no longer hold anything better."""
    return incumbent - max(tolerance * abs(incumbent), 1e-9)


@kernel
def bound_node(model: Model, state: State, plan: Plan, log: np.ndarray) -> NodeOutcome:
    """Raise `state.tally`'s bound for the node in `state`, and say how the node ends.

    Iterations are written to `log`. If it is not empty, the ascent halts as it fills, and leaves
    that iteration's multipliers and relaxed solution in `state`.
    """
    columns, rows = model.columns, model.rows
    live, dual, tally = state.live, state.dual, state.tally[0]
    size_weight = model.people.size_weight
    tally.iterations = 0
    # np.bool_, since numba would compile `propagate` once for each plain literal.
    if not propagate(columns, rows, live, dual, np.bool_(True)):
        tally.bound = np.inf
        return NodeOutcome.INFEASIBLE
    tally.effort += len(rows.entries.at) + len(columns.cost)

    best, boldness = -np.inf, plan.boldness
    stalled = last_fixing = 0
    first_step = 0.0
    for iteration in range(plan.iterations + 1):  # one spare, in case the last fixes everything
        value = relax(columns, rows, model.by_column, live, dual)
        tally.iterations += 1
        tally.effort += live.entries.start[live.counts[ROWS]] + len(columns.cost)
        improved = value > best
        if improved:
            best, stalled = value, 0
            boldness = min(boldness * _BOLDER, plan.boldness)
            tally.bound = max(tally.bound, value)
            copy_rows(live, dual.multipliers, dual.best)
        else:
            stalled += 1
            if stalled >= plan.patience:
                boldness, stalled = boldness * _WARIER, 0
        average_point(columns, live, dual, max(1 / (iteration + 1), 0.05))
        memory = plan.memory if plan.rule == StepRule.DEFLECTED and iteration else 0.0
        norm = deflect(rows, live, dual, memory, size_weight)

        decided = live.counts[UNDECIDED] == 0
        last = iteration >= plan.iterations - 1 or boldness < plan.least_boldness or norm == 0
        if not plan.ascent_only:
            if plan.repair:
                due = last or decided or (iteration + 1) % plan.repair_every == 0
            else:
                due = decided or breaks_nothing(rows, live, dual)
            if tally.incumbent == np.inf or (
                due and tally.bound < cutoff(tally.incumbent, tally.tolerance)
            ):
                if plan.repair:
                    count = rank_choices(columns, live, dual, state.primal)
                else:  # the step needs some incumbent, so the first holds only what is fixed
                    count = list_taken(live, dual, state.primal, due)
                found = repair(
                    columns,
                    model.people,
                    model.conflicts,
                    live.fixed,
                    state.primal,
                    count,
                    tally.incumbent,
                    plan.repair,
                )
                tally.incumbent = min(tally.incumbent, found)
        enough = cutoff(tally.incumbent, tally.tolerance)

        # Measured from a bad value, each step would be longer than the last, until rounding
        # swamped the bound.
        distance = min(tally.incumbent - value, 2 * (tally.incumbent - best))
        step = boldness * max(distance, 0.0) / norm if norm > 0 else 0.0
        if plan.rule == StepRule.FIXED:
            step = PAPER_STEP
        elif plan.rule == StepRule.DIMINISHING and norm > 0:
            if iteration == 0:
                first_step = step * np.sqrt(norm)
            step = first_step / np.sqrt(norm * (iteration + 1))
        if len(log):
            entry = log[iteration]
            entry.dual, entry.best, entry.incumbent = value, best, tally.incumbent
            entry.step, entry.norm = step, 0.0
            for row in live.rows[: live.counts[ROWS]]:
                entry.norm += dual.subgradient[row] ** 2
            entry.norm = np.sqrt(entry.norm)
            if iteration == len(log) - 1:
                return NodeOutcome.BRANCHED

        if not plan.ascent_only:
            if tally.bound >= enough:
                tally.floor = min(tally.floor, tally.bound)
                return NodeOutcome.BOUNDED
            if decided:  # repair has just tried the one assignment that is left
                return NodeOutcome.EXHAUSTED
            if plan.fixing and (last or (improved and iteration >= last_fixing + _FIX_EVERY)):
                last_fixing = iteration
                lift = fix_by_reduced_cost(columns, live, dual, enough - value)
                if lift < np.inf:
                    tally.floor = min(tally.floor, value + lift)
                    if not propagate(columns, rows, live, dual, np.bool_(False)):
                        return NodeOutcome.EXHAUSTED
        if last and (plan.ascent_only or live.counts[UNDECIDED]):
            break
        move(rows, live, dual, step, size_weight, plan.rule == StepRule.FIXED)
    return NodeOutcome.BRANCHED
