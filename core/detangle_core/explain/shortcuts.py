"""Solving a problem again under another strategy, and what each shortcut buys."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from detangle_core.explain.case import CaseProblem
from detangle_core.explain.glossary import SHORTCUTS
from detangle_core.solver import Limits, Solution, Strategy, solve

SWITCHES = ("starting_prices", "fixing", "repair", "cliques")
FIRST_LOOK = Limits(seconds=1.0, nodes=5000)
"""For the solves that Inspect makes unasked."""


class Trial(NamedTuple):
    change: str
    solution: Solution


def solve_with(
    problem: CaseProblem,
    strategy: Strategy,
    limits: Limits = FIRST_LOOK,
    *,
    should_stop: Callable[[], bool] | None = None,
    watch: Callable[[Solution], None] | None = None,
) -> Solution:
    """The same program, from the same start and to the same gap as the solve on record."""
    trace = problem.solution.trace
    return solve(
        problem.program,
        limits=replace(limits, gap=trace.gap),
        strategy=strategy,
        start=trace.start,
        should_stop=should_stop,
        watch=watch,
    )


def trials(
    problem: CaseProblem,
    limits: Limits = FIRST_LOOK,
    *,
    watch: Callable[[Solution], None] | None = None,
) -> Iterator[Trial]:
    """A solve for each single change to the strategy of the problem's own."""
    strategy = problem.solution.trace.strategy
    changes = {
        f"{'Without' if getattr(strategy, name) else 'With'} {SHORTCUTS[name][0].lower()}": replace(
            strategy, **{name: not getattr(strategy, name)}
        )
        for name in SWITCHES
    }
    for count in (10, None):
        if count != strategy.iterations:
            changes[f"{count or 'Automatic'} iterations a node"] = replace(
                strategy, iterations=count
            )
    for change, changed in changes.items():
        yield Trial(
            change, solve_with(problem, changed, replace(limits, recorded_nodes=0), watch=watch)
        )
