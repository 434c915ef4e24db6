"""The shortcuts and limits that a solve is given, and the solution that it gives back."""

import math
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

import numpy as np

MOST_ITERATIONS = 10_000


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """`iterations` is the most that a node may make. None is 1,000 at the root and 50 below it."""

    starting_prices: bool = True  # else the root's multipliers start at zero
    fixing: bool = True  # by reduced cost
    repair: bool = True  # else only a relaxed assignment that breaks nothing becomes an incumbent
    cliques: bool = True  # else one row for each pair of regions, as printed
    iterations: int | None = None

    def __post_init__(self) -> None:
        switches = (self.starting_prices, self.fixing, self.repair, self.cliques)
        if not all(isinstance(switch, bool) for switch in switches):
            raise ValueError("each shortcut must be true or false")
        if self.iterations is not None and not (
            isinstance(self.iterations, int) and 1 <= self.iterations <= MOST_ITERATIONS
        ):
            raise ValueError(f"iterations must be a whole number from 1 to {MOST_ITERATIONS:,}")


FAST = Strategy()
PLAIN = Strategy(starting_prices=False, fixing=False, iterations=30)
"""As in the paper: multipliers from zero, nothing fixed, and a set number of iterations a node."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """When to stop. None is no limit. The root is always bounded, so there is always an answer.

    `gap` is the relative distance between bound and incumbent that counts as proof. Only the
    first `recorded_nodes` nodes enter the trace, at 48 bytes each.
    """

    seconds: float | None = 10.0
    nodes: int | None = None
    gap: float = 9e-5
    recorded_nodes: int = 200_000


class SolveStatus(StrEnum):
    OPTIMAL = "optimal"
    LIMIT = "limit"
    INFEASIBLE = "infeasible"


class NodeOutcome(IntEnum):
    BRANCHED = 0  # its bound stayed below the incumbent
    BOUNDED = 1  # its bound reached the incumbent
    EXHAUSTED = 2  # its bound ruled out so many choices that no other assignment was left
    INFEASIBLE = 3  # its decisions break a constraint
    OVERTAKEN = 4  # while it waited, the incumbent reached its parent's bound


NODE = np.dtype(
    [
        ("bound", "f8"),
        ("incumbent", "f8"),  # after this node
        ("global_bound", "f8"),  # after this node
        ("parent", "i4"),
        ("iterations", "i4"),
        ("split_region", "i4"),  # what its children decide: x[region, person], or z or y if
        ("split_person", "i4"),  # the other is NOBODY
        ("value", "i1"),  # what this node gives to its parent's split
        ("outcome", "i1"),
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class Trace:
    """The nodes of a search in the order of visit (`NODE` records), and what it began with."""

    nodes: np.ndarray
    start: np.ndarray | None
    gap: float
    strategy: Strategy = FAST


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The best assignment found. No assignment's energy is below `bound`.

    `owner` holds each region's person, or -1; `selected` says which people exist. If the
    program is infeasible, nothing is assigned and `objective` and `bound` are infinite.
    """

    status: SolveStatus
    owner: np.ndarray
    selected: np.ndarray
    objective: float
    bound: float
    nodes: int
    iterations: int  # summed over all nodes, recorded or not
    seconds: float
    trace: Trace = field(repr=False)

    @property
    def gap(self) -> float:
        """How much better an assignment could be, as a share of the objective."""
        return relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    if not math.isfinite(objective):
        return 0.0 if bound == objective else math.inf
    return max(objective - bound, 0.0) / max(abs(objective), 1.0)
