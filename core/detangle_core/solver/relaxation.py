"""The Lagrangian relaxation, and the subgradient step on its multipliers.

    L(v) = min  g.x + w.y + phi 1.e + v.(Bx + Ce + Dy - f)    with sum_j x[i, j] <= 1

is a lower bound for every v >= 0, and falls apart into the paper's P1, P2 and P3.
"""

from enum import IntEnum

import numpy as np

from detangle_core.solver.compiled import inner, kernel
from detangle_core.solver.model import Columns, Model, RowKind, Rows, Sparse
from detangle_core.solver.program import FREE
from detangle_core.solver.state import CHOICES, ROWS, Dual, Live


class StepRule(IntEnum):
    DEFLECTED = 0  # Polyak's length between the subgradient and the last direction
    POLYAK = 1  # Polyak's length along the latest subgradient
    DIMINISHING = 2  # a length that falls as 1 / sqrt(iteration)
    FIXED = 3  # the paper's constant, on unscaled rows


PAPER_STEP = 1e-6


def price_overlaps(model: Model, multipliers: np.ndarray) -> None:
    """First multipliers: each region in turn raises its cliques' until it earns nothing.

    Regions in the fewest cliques go first. For regions that only nest, those are the smallest,
    and the prices are then the best there are for the overlap rows alone.
    """
    columns, by_column = model.columns, model.by_column
    counts = np.diff(by_column.start[columns.first_z : columns.first_y + 1])
    _price_in_turn(columns, by_column, np.argsort(counts, kind="stable"), multipliers)


@kernel
def _price_in_turn(
    columns: Columns, by_column: Sparse, regions: np.ndarray, multipliers: np.ndarray
) -> None:
    for region in regions:
        z = columns.first_z + region
        cliques = by_column.at[by_column.start[z] : by_column.start[z + 1]]
        profit = 0.0
        for x in range(columns.of_region[region], columns.of_region[region + 1]):
            profit = max(profit, -columns.cost[x])
        for row in cliques:
            profit -= multipliers[row]
        for row in cliques:
            multipliers[row] += max(profit, 0.0) / len(cliques)


@inner
def relax(columns: Columns, rows: Rows, by_column: Sparse, live: Live, dual: Dual) -> float:
    """L at the current multipliers. Leaves the prices, the minimiser and the subgradient."""
    fixed, price, point = live.fixed, dual.price, dual.point
    choices = live.choices[: live.counts[CHOICES]]
    for x in choices:
        price[x], point[x] = columns.cost[x], 0.0
    for column in range(columns.first_z, len(price)):
        price[column], point[column] = columns.cost[column], 0.0

    value = 0.0
    start, at, coefficient = live.entries
    for line in range(live.counts[ROWS]):
        row = live.rows[line]
        multiplier = dual.multipliers[row]
        dual.subgradient[row] = -rows.limit[row]
        if multiplier > 0:
            value -= multiplier * rows.limit[row]
            for k in range(start[line], start[line + 1]):
                price[at[k]] += multiplier * coefficient[k]

    # P1: each region takes its most negative link, if it has one.
    place = 0
    while place < len(choices):
        best = choices[place]
        region = columns.region[best]
        place += 1
        while place < len(choices) and columns.region[choices[place]] == region:
            if price[choices[place]] < price[best]:
                best = choices[place]
            place += 1
        z = columns.first_z + region
        if price[best] + price[z] < 0 or fixed[z] == 1:
            value += price[best] + price[z]
            point[best] = point[z] = 1.0
            for k in range(by_column.start[best], by_column.start[best + 1]):
                dual.subgradient[by_column.at[k]] += by_column.value[k]

    # P2: a person exists if their price is negative.
    for y in range(columns.first_y, columns.first_e):
        if fixed[y] == 1 or (fixed[y] == FREE and price[y] < 0):
            value += price[y]
            point[y] = 1.0

    # P3: e is 0 or M. A price that is negative only by rounding should not swing it.
    for e in range(columns.first_e, len(price)):
        value += min(price[e], 0.0) * columns.size[e]
        if price[e] < -1e-9 * columns.cost[e]:
            point[e] = columns.size[e]

    for column in range(columns.first_z, len(price)):
        if point[column] > 0:
            for k in range(by_column.start[column], by_column.start[column + 1]):
                dual.subgradient[by_column.at[k]] += by_column.value[k] * point[column]
    return value


@inner
def average_point(columns: Columns, live: Live, dual: Dual, share: float) -> None:
    average, point = dual.average, dual.point
    for x in live.choices[: live.counts[CHOICES]]:
        average[x] = (1 - share) * average[x] + share * point[x]
    for column in range(columns.first_z, columns.first_e):
        average[column] = (1 - share) * average[column] + share * point[column]


@inner
def deflect(rows: Rows, live: Live, dual: Dual, memory: float, size_weight: float) -> float:
    """Set the direction, and return its scaled, squared norm.

    It is the subgradient plus the last direction, stretched to `memory` times its length. At 1
    that bisects the two, which stops the zigzag of plain subgradient steps.
    """

    def usable(row: int, push: float) -> float:
        """The push, or 0 if it would take the multiplier out of its range."""
        if dual.multipliers[row] <= 0:
            return max(push, 0.0)
        if rows.kind[row] >= RowKind.TOO_LARGE and dual.multipliers[row] >= size_weight:
            return min(push, 0.0)
        return push

    active = live.rows[: live.counts[ROWS]]
    new = old = norm = 0.0
    for row in active:
        new += usable(row, dual.subgradient[row]) ** 2 * live.scale[row]
        old += usable(row, dual.direction[row]) ** 2 * live.scale[row]
    weight = memory * np.sqrt(new / old) if old > 0 else 0.0
    for row in active:
        dual.direction[row] = usable(row, dual.subgradient[row] + weight * dual.direction[row])
        norm += dual.direction[row] ** 2 * live.scale[row]
    # Two opposite directions nearly cancel, and Polyak's step divides by what is left.
    return max(norm, new / 4)


@inner
def move(rows: Rows, live: Live, dual: Dual, step: float, size_weight: float, plain: bool) -> None:
    """v <- max(0, v + step * direction), as printed if `plain`.

    Otherwise rows count as if of unit norm, and a size multiplier stops at phi, where e would
    jump to M and make the subgradient swing.
    """
    direction = dual.subgradient if plain else dual.direction
    for row in live.rows[: live.counts[ROWS]]:
        length = step if plain else step * live.scale[row]
        moved = max(0.0, dual.multipliers[row] + length * direction[row])
        if rows.kind[row] >= RowKind.TOO_LARGE and not plain:
            moved = min(moved, size_weight)
        dual.multipliers[row] = moved


@inner
def copy_rows(live: Live, source: np.ndarray, target: np.ndarray) -> None:
    for row in live.rows[: live.counts[ROWS]]:
        target[row] = source[row]
