"""When the solve that made the prediction settled who gets a region."""

from bisect import bisect_left
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from detangle_core.explain.case import CaseProblem
from detangle_core.solver.replay import Replay


class SettledBy(Enum):
    BRANCH = auto()  # a decision on the way to the answer
    FIXING = auto()  # the choice was ruled out within a node
    ANSWER = auto()  # it stayed open, and the best assignment did without it


class Settling(NamedTuple):
    by: SettledBy
    node: int
    iteration: int


def settling(problem: CaseProblem, region: int, person: int | None) -> Settling:
    """Where giving a region to a person was ruled out, between the root and the answer's node."""
    trace = problem.solution.trace
    replay = Replay(problem.program, trace)
    found_in = _last_fall(trace.nodes["incumbent"])
    for node in replay.path(found_in) if person is not None else ():
        run = replay.run(node)
        if run.fixings.x[region, person] != 0:
            continue

        def is_out(iteration: int, node: int = node) -> bool:
            return bool(np.isnan(replay.moment(node, iteration).priced_cost[region, person]))

        # What is ruled out stays so, which lets a bisection find the iteration.
        count = len(run.iterations)
        first = bisect_left(range(count), True, key=is_out)
        by = SettledBy.BRANCH if node and not first else SettledBy.FIXING
        return Settling(by, node, max(0, min(first, count - 1)))
    return Settling(
        SettledBy.ANSWER, found_in, _last_fall(replay.run(found_in).iterations["incumbent"])
    )


def _last_fall(incumbents: np.ndarray) -> int:
    return int(np.argmin(incumbents)) if len(incumbents) else 0
