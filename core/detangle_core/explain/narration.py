"""A step of the solve as sentences about the people's bodies, and as the paper's formulas."""

from typing import NamedTuple

import numpy as np

from detangle_core.explain import phrases
from detangle_core.explain.phrases import number, sentence
from detangle_core.explain.steps import (
    VIOLATED,
    Sight,
    StepLevel,
    is_between_regions,
    violated_rows,
)
from detangle_core.solver import FREE, NOBODY
from detangle_core.solver.model import RowKind
from detangle_core.solver.relaxation import StepRule
from detangle_core.solver.replay import Decision, Moment, split_of
from detangle_core.solver.solution import NodeOutcome
from detangle_core.words import counted

_SMALL_NUMBERS = {2: "two", 3: "three", 4: "four", 5: "five"}
_NAMED_REGIONS = 3


class Sentence(NamedTuple):
    """Words, and the rows and columns of the program that they are about."""

    words: str
    regions: tuple[int, ...] = ()
    people: tuple[int, ...] = ()


def narrate(sight: Sight, followed: int | None = None) -> list[Sentence]:
    """At most three sentences. With a `followed` region, one of them is about it alone."""
    now, before, level = sight.moment, sight.previous, sight.position.level
    if level == StepLevel.ANSWER:
        noun = sight.problem.row_noun
        words = f"The last incumbent is the answer. Click a {noun} to see its costs."
        return [Sentence(words)]
    if level == StepLevel.NODES or now is None:
        return _node(sight, followed)
    if before is None:
        taken = np.flatnonzero(now.owner != NOBODY)
        some = sight.problem.counted_rows(len(taken))
        words = f"{_first_prices(sight, now)}, and people take {some}."
        story = [Sentence(words, tuple(taken.tolist()))]
    else:
        story = [_prices(sight, before, now)]
    if followed is not None:
        story.append(_followed(sight, now, followed))
    elif before:
        story.append(_moves(sight, before, now))
    return [*story, _broken(sight, now)]


class Formula(NamedTuple):
    term: str  # its key in the glossary
    symbols: str
    numbers: str


def formulas(sight: Sight, row: int | None = None, region: int | None = None) -> list[Formula]:
    """An iteration's formulas with its numbers in them.

    The update is that of `row`, or else of the price that rose most. P1 also prices `region`.
    """
    if (now := sight.moment) is None:
        return []
    sums, people = now.subproblems, len(now.selected)
    taken = sight.problem.counted_rows(int((now.owner != NOBODY).sum()))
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


def _first_prices(sight: Sight, now: Moment) -> str:
    if sight.position.node:
        return "The prices start at the parent's best"
    priced = int((now.multipliers > 0).sum())
    if priced:
        return f"The solver starts with prices on {counted(priced, 'overlap')}"
    return "Every price starts at zero"


def _earlier_prices(before: Moment, now: Moment) -> np.ndarray:
    """The prices `before` of the rows that are live `now`. Rows only drop out, and keep order."""
    return before.multipliers[np.searchsorted(before.rows, now.rows)]


def _prices(sight: Sight, before: Moment, now: Moment) -> Sentence:
    change = now.multipliers - _earlier_prices(before, now)
    rose = int((change > 0).sum())
    # A deflected step also raises prices whose constraints were broken only earlier.
    was_broken = before.excess[np.searchsorted(before.rows, now.rows)] > VIOLATED
    if not (change * was_broken > 0).any():
        if rose:
            return Sentence(f"{counted(rose, 'price')} kept rising from earlier steps.")
        return Sentence("No price rose." if change.any() else "No price moved.")
    row = now.rows[(change * was_broken).argmax()]
    fault = _fault(sight, before, row)
    whose = "their" if is_between_regions(sight.replay, before, row) else "its"
    others = f", as did {counted(rose - 1, 'other')}" if rose > 1 else ""
    return fault._replace(words=f"{sentence(fault.words)}, so {whose} price rose{others}.")


def _fault(sight: Sight, moment: Moment, row: int) -> Sentence:
    """How a moment breaks a row."""
    problem, (kind, person, regions) = sight.problem, sight.replay.row(row)
    if kind >= RowKind.SIZE_LIMIT:
        regions = np.arange(len(moment.owner))
    owners = moment.owner[regions]
    taken = regions[owners != NOBODY if person == NOBODY else owners == person]
    people = sorted({*moment.owner[taken].tolist(), person} - {NOBODY})
    if problem.gives_out_ends:
        words = f"{problem.person_name(person)} has {problem.counted_rows(len(taken))}"
        return Sentence(words, tuple(taken.tolist()), tuple(people))
    bodies = [f"{problem.person_name(each)}'s" for each in people]
    noun = f"{problem.name}s" if len(people) > 1 else problem.name
    body = f"{phrases.listed(bodies)} {noun}"
    some = f"{_SMALL_NUMBERS.get(len(taken), len(taken))} regions of {body}"
    if kind != RowKind.OVERLAP and len(taken) and not moment.selected[person]:
        words = f"{body} has no chosen head"
    else:
        words = {
            RowKind.COLOUR: f"{some} differ too much in colour",
            RowKind.SIZE_LIMIT: f"{body} is over the size limit",
            RowKind.TOO_LARGE: f"{body} is larger than usual",
            RowKind.TOO_SMALL: f"{body} is smaller than usual",
        }.get(kind, f"{some} overlap")
    return Sentence(words, tuple(taken.tolist()), tuple(people))


def _moves(sight: Sight, before: Moment, now: Moment) -> Sentence:
    problem, moves = sight.problem, dict[tuple[int, int], list[int]]()
    for region in np.flatnonzero(before.owner != now.owner).tolist():
        moves.setdefault((int(before.owner[region]), int(now.owner[region])), []).append(region)
    switched = np.flatnonzero(before.selected != now.selected)
    if len(switched) and not moves:
        person = int(switched[0])
        fate = "chosen" if now.selected[person] else "dropped"
        return Sentence(f"{sentence(problem.person_name(person))} was {fate}.", (), (person,))
    if not moves:
        return Sentence(f"No {problem.row_noun} changed its owner.")
    # A move between two people matters more than a region taken up or dropped.
    first, *rest = sorted(moves, key=lambda move: (NOBODY in move, -len(moves[move])))
    (old, new), some = map(problem.person_name, first), counted(len(moves[first]), "region")
    if problem.gives_out_ends:
        words = f"{phrases.regions_words(problem, moves[first])} went from {old} to {new}"
    elif first[0] == NOBODY:
        words = f"{new}'s {problem.name} gained {some}"
    elif first[1] == NOBODY:
        words = f"{old}'s {problem.name} lost {some}"
    else:
        words = f"{some} of {old}'s {problem.name} went to {new}"
    if others := sum(len(moves[move]) for move in rest):
        words += f", and {counted(others, 'other')} changed owners"
    people = tuple(person for person in first if person != NOBODY)
    return Sentence(f"{sentence(words)}.", tuple(moves[first]), people)


def _followed(sight: Sight, now: Moment, region: int) -> Sentence:
    name, owner, costs = sight.problem.person_name, int(now.owner[region]), now.priced_cost[region]
    selected = f"The selected {sight.problem.row_noun}"
    earlier = int(sight.previous.owner[region]) if sight.previous else owner
    words = f"went from {name(earlier)} to" if earlier != owner else "is with"
    if np.isnan(costs).all():
        return Sentence(f"{selected} is ruled out for everyone.", (region,))
    best = int(np.nanargmin(costs)) if owner == NOBODY else owner
    price = f"at these prices it costs {name(best)} {number(costs[best])}"
    return Sentence(f"{selected} {words} {name(owner)}: {price}.", (region,), (best,))


def _broken(sight: Sight, now: Moment) -> Sentence:
    rows = violated_rows(sight.replay, now)
    if not len(rows):
        return Sentence("No constraint is broken.")
    fault = _fault(sight, now, rows[now.excess[np.searchsorted(now.rows, rows)].argmax()])
    if len(rows) == 1:
        return fault._replace(words=f"One constraint is broken: {fault.words}.")
    return fault._replace(words=f"{len(rows):,} constraints are broken, worst where {fault.words}.")


def _node(sight: Sight, followed: int | None) -> list[Sentence]:
    problem, node, fixings = sight.problem, sight.position.node, sight.solved.fixings
    entry, found = problem.solution.trace.nodes[node], sight.solved.found is not None

    def about(words: str, decision: Decision) -> Sentence:
        named = [() if index == NOBODY else (index,) for index in decision[:2]]
        return Sentence(words, *named)

    news = " It found a new incumbent." if found else ""
    story = [Sentence(f"Nothing is decided at the root.{news}")]
    if node:
        decision = sight.replay.decision(node)
        story = [about(f"Here {phrases.decision_words(problem, decision)}.{news}", decision)]
    outcome = phrases.outcome_words(problem, node)
    branched = entry["outcome"] == NodeOutcome.BRANCHED
    story.append(about(outcome, split_of(entry)) if branched else Sentence(outcome))
    if followed is None:
        still = np.flatnonzero(fixings.z == FREE)
        words = (
            f"{problem.counted_rows(len(still))} {'is' if len(still) == 1 else 'are'} still open."
        )
        return [*story, Sentence(words, tuple(still.tolist()))]
    people = np.flatnonzero(fixings.x[followed]).tolist()
    names = phrases.listed([problem.person_name(person) for person in people], "or")
    fate = f"is fixed to {names}" if (fixings.x[followed] == 1).any() else f"may go to {names}"
    words = f"The selected {problem.row_noun} {fate if people else 'is ruled out'} here."
    return [*story, Sentence(words, (followed,), tuple(people))]


def _added(value: float) -> str:
    return f"{'−' if value < 0 else '+'} {number(abs(value))}"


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
    people = sorted(person for person in np.argsort(costs)[:3] if not np.isnan(costs[person]))
    offers = ", ".join(f"{number(costs[j])} for {problem.person_name(j)}" for j in people)
    name = sentence(problem.region_name(region))
    return f"{name} now costs {offers}" if offers else f"{name} is ruled out here"
