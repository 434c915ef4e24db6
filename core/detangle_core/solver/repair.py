"""Building a feasible assignment from the relaxed solutions and their prices."""

import numpy as np

from detangle_core.solver.compiled import inner
from detangle_core.solver.model import OVERLAP, Columns, People, RowKind, Rows
from detangle_core.solver.program import SIZE_SLACK
from detangle_core.solver.state import CHOICES, ROWS, Dual, Live, Primal

_NOISE = 1e-9


@inner
def rank_choices(columns: Columns, live: Live, dual: Dual, primal: Primal) -> int:
    """Order the x columns: fixed to 1 first, then often taken by the relaxation, then by price."""
    order, key = primal.order, primal.key
    count = live.counts[CHOICES]
    for place in range(count):
        x = order[place] = live.choices[place]
        if live.fixed[x] == 1:
            key[x] = -2.0
        elif dual.average[x] > 0.05:
            key[x] = -dual.average[x]
        else:
            key[x] = max(0.0, dual.price[x] + dual.price[columns.first_z + columns.region[x]])
    stride = count
    while stride > 1:  # Shell's sort: numba's own takes seconds to compile, and allocates
        stride = max(1, stride * 5 // 13)
        for place in range(stride, count):
            x, hole = order[place], place
            while hole >= stride and key[order[hole - stride]] > key[x]:
                order[hole] = order[hole - stride]
                hole -= stride
            order[hole] = x
    return count


@inner
def breaks_nothing(rows: Rows, live: Live, dual: Dual) -> bool:
    """Whether the relaxed assignment is feasible. The size targets are not constraints on it."""
    for row in live.rows[: live.counts[ROWS]]:
        if rows.kind[row] < RowKind.TOO_LARGE and dual.subgradient[row] > SIZE_SLACK:
            return False
    return True


@inner
def list_taken(live: Live, dual: Dual, primal: Primal, relaxed: bool) -> int:
    """Put in `primal.order` the x columns fixed to 1, and if `relaxed` all that are taken."""
    count = 0
    for x in live.choices[: live.counts[CHOICES]]:
        if live.fixed[x] == 1 or (relaxed and dual.point[x] > 0):
            primal.order[count], primal.key[x] = x, -2.0
            count += 1
    return count


@inner
def repair(
    columns: Columns,
    people: People,
    conflicts: np.ndarray,
    fixed: np.ndarray,
    primal: Primal,
    count: int,
    to_beat: float,
    improve: bool,
) -> float:
    """Build an assignment from the first `count` of `primal.order`, and return its energy.

    Columns are taken in turn if they fit and pay, or are fixed to 1. Then any column may push
    out those in its way, for as long as that helps. Without `improve`, all that fit are
    taken and that is the end. The result replaces the incumbent if its energy is below `to_beat`.
    """
    chosen, load, owned = primal.chosen, primal.load, primal.owned
    load_change, owned_change = primal.load_change, primal.owned_change
    weight, target = people.size_weight, people.size_target

    def person_energy(person: int, size: float, regions: float) -> float:
        y = columns.first_y + person
        present = columns.cost[y] + weight * abs(size - target[person])
        if regions > 0 or columns.fixed[y] == 1:
            return present
        absent = 0.0 if people.target_needs_person else weight * target[person]
        return absent if columns.fixed[y] == 0 else min(present, absent)

    def excludes(a: int, b: int) -> bool:
        conflict = conflicts[columns.region[a], columns.region[b]]
        if conflict == 0:
            return columns.region[a] == columns.region[b]
        return conflict == OVERLAP or columns.person[a] == columns.person[b]

    for person in range(len(load)):
        load[person] = owned[person] = 0.0
    taken = 0
    for sweep in range(6):
        changed = False
        for x in primal.order[:count]:
            person = columns.person[x]
            for other in range(len(load)):
                load_change[other] = owned_change[other] = 0.0
            load_change[person], owned_change[person] = columns.size[x], 1.0
            change, possible = columns.cost[x], True
            for rival in chosen[:taken]:
                if excludes(x, rival):
                    if sweep == 0 or rival == x or columns.fixed[rival] == 1:
                        possible = False
                        break
                    change -= columns.cost[rival]
                    load_change[columns.person[rival]] -= columns.size[rival]
                    owned_change[columns.person[rival]] -= 1
            room = people.size_limit[person] + SIZE_SLACK - load[person]
            if not possible or load_change[person] > room:
                continue
            for other in range(len(load)):
                if other == person or owned_change[other]:
                    # At first a wanted person's own cost is left out: no one region covers it.
                    before = owned[other] + (sweep == 0 and primal.key[x] < -0.5)
                    change -= person_energy(other, load[other], before)
                    after = owned[other] + owned_change[other]
                    change += person_energy(other, load[other] + load_change[other], after)
            if improve and change > -_NOISE and not (sweep == 0 and fixed[x] == 1):
                continue
            kept = 0
            for rival in chosen[:taken]:
                if not excludes(x, rival):
                    chosen[kept] = rival
                    kept += 1
            chosen[kept] = x
            taken = kept + 1
            for other in range(len(load)):
                load[other] += load_change[other]
                owned[other] += owned_change[other]
            changed = True
        if not (changed and improve):
            break

    total = 0.0
    for x in chosen[:taken]:
        total += columns.cost[x]
    for person in range(len(load)):
        total += person_energy(person, load[person], owned[person])
    if total < to_beat:
        for region in range(len(primal.incumbent)):
            primal.incumbent[region] = -1
        for x in chosen[:taken]:
            primal.incumbent[columns.region[x]] = x
    return total
