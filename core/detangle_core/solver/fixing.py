"""Fixing variables: by what the constraints imply, and by what the bound rules out."""

import numpy as np

from detangle_core.solver.compiled import inner
from detangle_core.solver.model import Columns, Rows
from detangle_core.solver.program import FREE, SIZE_SLACK
from detangle_core.solver.state import CHOICES, ROWS, UNDECIDED, Dual, Live


@inner
def propagate(columns: Columns, rows: Rows, live: Live, dual: Dual, afresh: np.bool_) -> bool:
    """Fix all that follows from the fixings, and shrink `live` to what is left.

    It starts from the whole model if `afresh`, and else from `live` as it stands. Returns
    whether the fixings can hold together.
    """
    fixed, target = live.fixed, live.entries
    while True:
        if not _propagate_regions(columns, live):
            return False
        source = rows.entries if afresh else target
        changed = False
        count = end = 0
        high = source.start[0]
        for line in range(len(rows.limit) if afresh else live.counts[ROWS]):
            row = line if afresh else np.int64(live.rows[line])
            low, high = high, source.start[line + 1]
            first = end
            least = most = norm = largest = 0.0
            for k in range(low, high):
                column, value = source.at[k], source.value[k]
                if fixed[column] == 0:
                    continue
                target.at[end], target.value[end] = column, value
                end += 1
                if column >= columns.first_e:
                    least, most = -np.inf, np.inf
                elif fixed[column] == 1:
                    least += value
                    most += value
                else:
                    least += min(value, 0.0)
                    most += max(value, 0.0)
                    norm += value * value
                    largest = max(largest, abs(value))
            slack = rows.limit[row] + SIZE_SLACK - least
            if slack < 0:
                return False
            if most <= rows.limit[row] + SIZE_SLACK:
                dual.multipliers[row] = dual.best[row] = dual.subgradient[row] = 0.0
                end = first
                continue
            if largest > slack:
                changed = True
                for k in range(first, end):
                    if fixed[target.at[k]] == FREE and abs(target.value[k]) > slack:
                        fixed[target.at[k]] = target.value[k] < 0
            live.rows[count] = row
            live.scale[row] = 1.0 / norm if norm > 0 else 1.0
            count += 1
            target.start[count] = end
        live.counts[ROWS] = count
        if not changed:
            return True
        afresh = np.bool_(False)


@inner
def _propagate_regions(columns: Columns, live: Live) -> bool:
    """Keep each z equal to the sum of its x, and list the x that may still be 1."""
    fixed = live.fixed
    count = undecided = 0
    for region in range(columns.first_y - columns.first_z):
        z = columns.first_z + region
        low, high = columns.of_region[region], columns.of_region[region + 1]
        ones = free = 0
        for x in range(low, high):
            ones += fixed[x] == 1
            free += fixed[x] == FREE
        if ones > 1 or (ones == 1 and fixed[z] == 0) or (ones + free == 0 and fixed[z] == 1):
            return False
        if ones or not free:
            fixed[z] = ones
        for x in range(low, high):
            if fixed[x] == FREE:
                if ones or fixed[z] == 0:
                    fixed[x] = 0
                elif fixed[z] == 1 and free == 1:
                    fixed[x] = 1
                else:
                    undecided += 1
            if fixed[x] != 0:
                live.choices[count] = x
                count += 1
    for y in range(columns.first_y, columns.first_e):
        undecided += fixed[y] == FREE
    live.counts[CHOICES], live.counts[UNDECIDED] = count, undecided
    return True


@inner
def fix_by_reduced_cost(columns: Columns, live: Live, dual: Dual, gap: float) -> float:
    """Rule out each choice that would lift the relaxation's value by `gap` or more.

    Returns the least such lift, or infinity if nothing was ruled out.
    """
    fixed, price = live.fixed, dual.price
    least = np.inf
    k, count = 0, live.counts[CHOICES]
    while k < count:
        region = columns.region[live.choices[k]]
        z = columns.first_z + region
        first = k
        best = np.inf if fixed[z] == 1 else 0.0
        while k < count and columns.region[live.choices[k]] == region:
            best = min(best, price[live.choices[k]] + price[z])
            k += 1
        for place in range(first, k):
            x = live.choices[place]
            lift = price[x] + price[z] - best
            if fixed[x] == FREE and lift >= gap:
                fixed[x] = 0
                least = min(least, lift)
        if fixed[z] == FREE and -best >= gap:
            fixed[z] = 1
            least = min(least, -best)
    for y in range(columns.first_y, columns.first_e):
        if fixed[y] == FREE and abs(price[y]) >= gap:
            fixed[y] = price[y] < 0
            least = min(least, abs(price[y]))
    return least
