"""One iteration as sentences, and as the paper's formulas with its own numbers in them."""

from typing import NamedTuple

import numpy as np

from detangle_core.explain.marks import violated_rows
from detangle_core.explain.stepping import Sight
from detangle_core.explain.wording import number, regions_words, sentence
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


def narrate(sight: Sight) -> str:
    """Which prices rose on the way here, which regions changed hands, and what is broken now."""
    now, before = sight.moment, sight.previous
    if now is None:
        return "This node closed without an iteration."
    if before is None:
        taken = counted(int((now.owner != NOBODY).sum()), "region")
        return f"{_first_prices(sight, now)}, and people take {taken}. {_broken(sight, now)}"
    return f"{_prices(sight, before, now)} {_hands(sight, before, now)} {_broken(sight, now)}"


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


def _first_prices(sight: Sight, now: Moment) -> str:
    if sight.position.node:
        return "The prices start at the parent's best"
    priced = int((now.multipliers > 0).sum())
    if priced:
        return f"The solver starts with prices on {counted(priced, 'overlap')}"
    return "Every price starts at zero"


def _earlier_prices(before: Moment, now: Moment) -> np.ndarray:
    """For the rows that are live now. Rows only ever drop out, and keep their order."""
    return before.multipliers[np.searchsorted(before.rows, now.rows)]


def _prices(sight: Sight, before: Moment, now: Moment) -> str:
    old = _earlier_prices(before, now)
    change = now.multipliers - old
    rose, fell = int((change > 0).sum()), int((change < 0).sum())
    if not rose:
        return f"No price rose, and {fell:,} fell." if fell else "No price moved."
    most = int(change.argmax())
    return (
        f"{counted(rose, 'price')} rose{f' and {fell:,} fell' if fell else ''}; the largest rise "
        f"was from {number(old[most])} to {number(now.multipliers[most])}, for "
        f"“{sight.row_words(now.rows[most], _NAMED_REGIONS)}”."
    )


def _hands(sight: Sight, before: Moment, now: Moment) -> str:
    problem, moves = sight.problem, dict[tuple[int, int], list[int]]()
    for region in np.flatnonzero(before.owner != now.owner).tolist():
        moves.setdefault((before.owner[region], now.owner[region]), []).append(region)
    if not moves:
        return "No region changed hands."
    # A move between two people matters more than a region taken up or dropped.
    first, *rest = sorted(moves, key=lambda move: (NOBODY in move, -len(moves[move])))
    those = regions_words(problem, moves[first], _NAMED_REGIONS)
    old, new = map(problem.person_name, first)
    if NOBODY in first:
        words = f"{new} took {those}" if first[0] == NOBODY else f"{old} dropped {those}"
    else:
        words = f"{those} went from {old} to {new}"
    if others := sum(len(moves[move]) for move in rest):
        words += f"; {counted(others, 'other region')} changed hands"
    return f"{sentence(words)}."


def _broken(sight: Sight, now: Moment) -> str:
    rows = violated_rows(sight.replay, now)
    if not len(rows):
        return "No constraint is broken."
    worst = rows[now.excess[np.searchsorted(now.rows, rows)].argmax()]
    kind, person, regions = sight.replay.row(worst)
    owners, who = now.owner[regions], sight.problem.person_name(person)
    taken = regions[owners != NOBODY if person == NOBODY else owners == person]
    those = regions_words(sight.problem, taken, _NAMED_REGIONS)
    if kind != RowKind.OVERLAP and not now.selected[person]:
        words = f"{who} has {those} without existing"
    elif kind == RowKind.SIZE_LIMIT:
        words = f"{who} is over the size limit"
    else:
        words = f"{those} {f'clash on {who}' if kind == RowKind.COLOUR else 'overlap'}"
    if len(rows) == 1:
        return f"1 constraint is broken: {words}."
    return f"{len(rows):,} constraints are broken, worst where {words}."


def _update(sight: Sight, now: Moment, row: int | None) -> str:
    before = sight.previous
    if before is None:
        return f"{_first_prices(sight, now)}."
    if not len(now.rows):
        return "No constraint can be broken any more."
    old = _earlier_prices(before, now)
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
    people = [person for person in np.argsort(costs)[:3] if not np.isnan(costs[person])]
    offers = ", ".join(f"{number(costs[j])} for {problem.person_name(j)}" for j in people)
    name = sentence(problem.region_name(region))
    return f"{name} now costs {offers}" if offers else f"{name} is ruled out here"
