"""The integer program that gives regions to people, and how an assignment fares in it."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

FREE = -1
NOBODY = -1
SIZE_SLACK = 1e-7
"""Rounding may carry a sum of sizes this far past its limit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """Choose x[i, j] (region i goes to person j) and y[j] (person j exists), both binary:

        minimise    sum cost[i, j] x[i, j] + sum person_cost[j] y[j] + size_weight sum e[j]
        subject to  sum_j x[i, j] <= 1,   x[i, j] <= y[j]
                    sum_j x[m, j] + x[n, j] <= 1        for (m, n) in overlaps           (I)
                    x[u, j] + x[v, j] <= 1              for (u, v) in colour_clashes     (G)
                    sum_i size[i, j] x[i, j] <= size_limit[j]                            (W)
                    |sum_i size[i, j] x[i, j] - target[j]| <= e[j]                       (S)

    where target[j] is size_target[j], times y[j] if `target_needs_person`. `fixed` (regions by
    people) and `person_fixed` are int8 and hold FREE, or the value that x or y must take.
    """

    cost: np.ndarray
    person_cost: np.ndarray
    size: np.ndarray
    size_limit: np.ndarray
    size_target: np.ndarray
    size_weight: float
    target_needs_person: bool
    overlaps: np.ndarray
    colour_clashes: np.ndarray
    fixed: np.ndarray
    person_fixed: np.ndarray

    def __post_init__(self) -> None:
        """Bring the arrays to one type and layout, and refuse what compiled code cannot read."""
        if np.ndim(self.cost) != 2:
            raise ValueError("cost must be a table of regions by people")
        regions, people = table = np.shape(self.cost)
        for name, dtype, shape in (
            ("cost", np.float64, table),
            ("size", np.float64, table),
            ("fixed", np.int8, table),
            ("person_cost", np.float64, (people,)),
            ("size_limit", np.float64, (people,)),
            ("size_target", np.float64, (people,)),
            ("person_fixed", np.int8, (people,)),
        ):
            array: np.ndarray = np.array(getattr(self, name), dtype, order="C")
            if array.shape != shape:
                raise ValueError(f"{name} has shape {array.shape}, not {shape}")
            if name != "size_limit" and not np.isfinite(array).all():
                raise ValueError(f"{name} must be finite")
            if name.startswith("size") and not (array >= 0).all():
                raise ValueError(f"{name} must not be negative")
            if dtype is np.int8 and not np.isin(array, (FREE, 0, 1)).all():
                raise ValueError(f"{name} must hold only FREE, 0 or 1")
            object.__setattr__(self, name, array)
        for name in ("overlaps", "colour_clashes"):
            pairs = np.array(getattr(self, name), np.int32, order="C").reshape(-1, 2)
            if ((pairs < 0) | (pairs >= regions)).any() or (pairs[:, 0] == pairs[:, 1]).any():
                raise ValueError(f"{name} must hold pairs of two different regions")
            object.__setattr__(self, name, pairs)
        if not 0 <= self.size_weight < np.inf:
            raise ValueError("size_weight must be finite and not negative")
        object.__setattr__(self, "size_weight", float(self.size_weight))
        object.__setattr__(self, "target_needs_person", bool(self.target_needs_person))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of regions and the number of people."""
        regions, people = self.cost.shape
        return regions, people


class Constraint(StrEnum):
    OVERLAP = "overlap"
    COLOUR = "colour"
    SIZE_LIMIT = "size limit"
    NEEDS_PERSON = "needs person"
    FIXED = "fixed"


@dataclass(frozen=True)
class Violation:
    constraint: Constraint
    regions: tuple[int, ...]
    person: int = NOBODY


@dataclass(frozen=True)
class Energy:
    """The objective's three sums."""

    regions: float
    people: float
    size: float

    @property
    def total(self) -> float:
        return self.regions + self.people + self.size


def as_table(program: Program, owner: np.ndarray) -> np.ndarray:
    """x[i, j], from each region's owner."""
    return np.asarray(owner)[:, None] == np.arange(program.shape[1])


def best_selection(program: Program, owner: np.ndarray) -> np.ndarray:
    """y[j]: those who own a region, are fixed to exist, or are cheaper present than absent."""
    presence = program.person_cost
    if program.target_needs_person:
        presence = presence + program.size_weight * program.size_target
    wanted = (presence < 0) | as_table(program, owner).any(axis=0)
    return np.where(program.person_fixed == FREE, wanted, program.person_fixed == 1)


def size_energies(program: Program, owner: np.ndarray, selected: np.ndarray) -> np.ndarray:
    """What each person pays for missing their target size."""
    target = program.size_target * (selected if program.target_needs_person else 1)
    misfit = np.abs((program.size * as_table(program, owner)).sum(axis=0) - target)
    return program.size_weight * misfit


def energy(program: Program, owner: np.ndarray, selected: np.ndarray | None = None) -> Energy:
    """The objective of an assignment, feasible or not. `selected` defaults to the best one."""
    y = best_selection(program, owner) if selected is None else np.asarray(selected, bool)
    return Energy(
        float(program.cost[as_table(program, owner)].sum()),
        float(program.person_cost[y].sum()),
        float(size_energies(program, owner, y).sum()),
    )


def violations(
    program: Program, owner: np.ndarray, selected: np.ndarray | None = None
) -> list[Violation]:
    """Every constraint that an assignment breaks: none if it is feasible."""
    owner = np.asarray(owner)
    x = as_table(program, owner)
    y = best_selection(program, owner) if selected is None else np.asarray(selected, bool)
    both_used = (owner[program.overlaps] != NOBODY).all(axis=1)
    found = [Violation(Constraint.OVERLAP, tuple(p)) for p in program.overlaps[both_used].tolist()]
    first, second = owner[program.colour_clashes].T
    for u, v in program.colour_clashes[(first == second) & (first != NOBODY)].tolist():
        found.append(Violation(Constraint.COLOUR, (u, v), int(owner[u])))
    for person in range(program.shape[1]):
        owned = np.flatnonzero(x[:, person])
        if program.size[owned, person].sum() > program.size_limit[person] + SIZE_SLACK:
            found.append(Violation(Constraint.SIZE_LIMIT, tuple(owned.tolist()), person))
        if len(owned) and not y[person]:
            found.append(Violation(Constraint.NEEDS_PERSON, tuple(owned.tolist()), person))
        if program.person_fixed[person] not in (FREE, int(y[person])):
            found.append(Violation(Constraint.FIXED, (), person))
    for region, person in np.argwhere((program.fixed != FREE) & (program.fixed != x)).tolist():
        found.append(Violation(Constraint.FIXED, (region,), person))
    return found
