"""The energy of a given assignment and the constraints it breaks, straight from the program."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from detangle_core.solver.program import FREE, NOBODY, SIZE_SLACK, Program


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
