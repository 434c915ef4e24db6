"""Lagrangian relaxation inside branch and bound, for the program that gives regions to people."""

from typing import TYPE_CHECKING, Any

from detangle_core.solver.program import (
    FREE,
    NOBODY,
    Constraint,
    Energy,
    Program,
    Violation,
    energy,
    violations,
)
from detangle_core.solver.solution import FAST, PLAIN, Limits, Solution, SolveStatus, Strategy

if TYPE_CHECKING:
    from detangle_core.solver.search import solve, warm_up


__all__ = [
    "FAST",
    "FREE",
    "NOBODY",
    "PLAIN",
    "Constraint",
    "Energy",
    "Limits",
    "Program",
    "Solution",
    "SolveStatus",
    "Strategy",
    "Violation",
    "energy",
    "solve",
    "violations",
    "warm_up",
]


def __getattr__(name: str) -> Any:
    """Import numba only for those who solve."""
    if name in ("solve", "warm_up"):
        from detangle_core.solver import search

        return getattr(search, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
