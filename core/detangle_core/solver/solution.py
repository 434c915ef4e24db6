"""What a solve is allowed, and what it gives back."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np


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


class Status(StrEnum):
    OPTIMAL = "optimal"
    LIMIT = "limit"
    INFEASIBLE = "infeasible"


@dataclass(frozen=True, eq=False)
class Trace:
    """The nodes of a search in the order of visit (`tree.NODE`), and what it began with."""

    nodes: np.ndarray
    start: np.ndarray | None
    gap: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The best assignment found. No assignment's energy is below `bound`.

    `owner` holds each region's person, or -1; `selected` says which people exist. If the
    program is infeasible, nothing is assigned and `objective` and `bound` are infinite.
    """

    status: Status
    owner: np.ndarray
    selected: np.ndarray
    objective: float
    bound: float
    nodes: int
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
