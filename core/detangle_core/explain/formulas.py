"""One iteration as the paper's formulas with its own numbers in them."""

from typing import NamedTuple

import numpy as np

from detangle_core.explain.narration import earlier_prices, first_prices
from detangle_core.explain.stepping import Sight
from detangle_core.explain.wording import number, sentence
from detangle_core.solver import NOBODY
from detangle_core.solver.model import RowKind
from detangle_core.solver.relaxation import StepRule
from detangle_core.solver.replay import Moment
from detangle_core.words import counted

_NAMED_REGIONS = 3


class Formula(NamedTuple):
    term: str  # its key in the glossary
    symbols: str
    numbers: str


def formulas(sight: Sight, row: int | None = None, region: int | None = None) -> list[Formula]:
    """The update is that of `row`, or else of the price that rose most. P1 details `region`."""
    if (now := sight.moment) is None:
        return []
    sums, people = now.subproblems, len(now.selected)
    taken = counted(int((now.owner != NOBODY).sum()), "region")
    regions = f"{number(sums.regions)}, from {taken}"
    if region is not None:
        regions += f"\n{_offers(sight, now, region)}"
    return [
        Formula("update", "ν ← max(0, ν + δ·d / n)", _update(sight, now, row)),
        Formula("P1", "P1 = min (g + νB)·x", regions),
        Formula(
            "P2",
            "P2 = min (w + νD)·y",
            f"{number(sums.people)}, with {now.selected.sum()} of {people} people",
        ),
        Formula("P3", "P3 = min (φ + νC)·e", number(sums.sizes)),
        Formula(
            "dual",
            "Dual = P1 + P2 + P3 − ν·f",
            f"{number(sums.regions)} {' '.join(map(_added, sums[1:]))} = {number(sum(sums))}",
        ),
    ]


def _added(value: float) -> str:
    return f"{'−' if value < 0 else '+'} {number(abs(value))}"


def _update(sight: Sight, now: Moment, row: int | None) -> str:
    before = sight.previous
    if before is None:
        return f"{first_prices(sight, now)}."
    if not len(now.rows):
        return "No constraint can be broken any more."
    old = earlier_prices(before, now)
    chosen = np.flatnonzero(now.rows == row)
    place = int(chosen[0] if len(chosen) else (now.multipliers - old).argmax())
    row = int(now.rows[place])
    step = sight.iterations["step"][sight.iteration - 1]
    direction = before.direction[np.searchsorted(before.rows, row)]
    move = f"{number(step)} × {number(direction)} / {number(1 / now.scale[place])}"
    words = f"max(0, {number(old[place])} + {move})"
    stops = sight.replay.row(row)[0] >= RowKind.TOO_LARGE and sight.position.rule != StepRule.FIXED
    if stops and now.multipliers[place] == sight.problem.program.size_weight:
        words += ", stopped at φ"
    what = sight.row_words(row, _NAMED_REGIONS)
    return f"{words} = {number(now.multipliers[place])}\nfor “{what}”"


def _offers(sight: Sight, now: Moment, region: int) -> str:
    problem, costs = sight.problem, now.priced_cost[region]
    people = sorted(person for person in np.argsort(costs)[:3] if not np.isnan(costs[person]))
    offers = ", ".join(f"{number(costs[j])} for {problem.person_name(j)}" for j in people)
    name = sentence(problem.region_name(region))
    return f"{name} now costs {offers}" if offers else f"{name} is ruled out here"
