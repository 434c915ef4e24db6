"""Solving a problem again with one choice forced, or with other shortcuts, and what changes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from detangle_core.explain.case import Case, CaseProblem
from detangle_core.explain.outlines import mask_of
from detangle_core.explain.phrases import SHORTCUTS, number, percent, violation_words
from detangle_core.solver import (
    FREE,
    NOBODY,
    Constraint,
    Limits,
    Program,
    Solution,
    SolveStatus,
    Strategy,
    solve,
    violations,
)
from detangle_core.solver.program import as_table, size_energies

SWITCHES = ("starting_prices", "fixing", "repair", "cliques")
FIRST_LOOK = Limits(seconds=1.0, nodes=5000)
"""For the solves that Inspect makes unasked."""


@dataclass(frozen=True, eq=False)
class Alternative:
    """The answer to "why not?". If a constraint forbids the choice, there is no `solution`."""

    verdict: str
    solution: Solution | None = None
    changes: tuple[tuple[str, float], ...] = ()
    """Each term's energy under the forced choice, less that in the answer."""
    moved: tuple[int, ...] = ()
    """The regions whose owner changes."""

    @property
    def rise(self) -> float:
        return sum(change for _, change in self.changes)


def energy_by_term(problem: CaseProblem, solution: Solution) -> dict[str, np.ndarray]:
    """Each term's energy for each person. Together they sum to the objective."""
    x = as_table(problem.program, solution.owner)
    terms = {name: (term * x).sum(axis=0) for name, term in problem.terms.items()}
    terms |= {name: term * solution.selected for name, term in problem.person_terms.items()}
    terms["size"] = size_energies(problem.program, solution.owner, solution.selected)
    return terms


def conflicts_of(problem: CaseProblem, region: int) -> list[tuple[int, Constraint]]:
    """The regions that exclude this one, and how. Those in the answer come first."""
    found: dict[int, Constraint] = {}
    program = problem.program
    for pairs, how in (
        (program.colour_clashes, Constraint.COLOUR),
        (program.overlaps, Constraint.OVERLAP),
    ):
        partners = pairs[:, ::-1][pairs == region]
        found |= dict.fromkeys(partners.tolist(), how)
    owner = problem.solution.owner
    return sorted(found.items(), key=lambda item: (owner[item[0]] == NOBODY, item[0]))


def why_not(
    problem: CaseProblem,
    region: int,
    person: int,
    *,
    limits: Limits = Limits(seconds=3.0),  # noqa: B008 (frozen)
    watch: Callable[[Solution], None] | None = None,
) -> Alternative:
    """Solve again with `region` given to `person`, who may be NOBODY."""
    if reason := _obstacle(problem, region, person):
        return Alternative(f"Not allowed: {reason}.")
    fixed = problem.program.fixed.copy()
    fixed[region] = np.arange(fixed.shape[1]) == person
    start = problem.solution.owner.copy()
    for rival, how in conflicts_of(problem, region):
        if person != NOBODY and (how == Constraint.OVERLAP or start[rival] == person):
            start[rival] = NOBODY
    if problem.gives_out_ends:
        start[start == person] = NOBODY
    start[region] = person
    return _alternative(problem, replace(problem.program, fixed=fixed), start, limits, watch)


def why_not_person(problem: CaseProblem, person: int, limits: Limits) -> Alternative:
    """Solve again without a person who was chosen, or with one who was not."""
    answer, exists = problem.solution, problem.program.person_fixed.copy()
    if exists[person] != FREE:
        return Alternative(f"Not allowed: {problem.person_name(person)} is pinned.")
    exists[person] = not answer.selected[person]
    start = np.where(answer.owner == person, NOBODY, answer.owner)
    return _alternative(problem, replace(problem.program, person_fixed=exists), start, limits)


def evidence_by_source(case: Case, problem: CaseProblem, region: int) -> dict[str, np.ndarray]:
    """What lies behind a region's ownership term: each source's mean log odds for each person."""
    if (stages := case.stages) is None:
        return {}
    inside = mask_of(problem.regions[region].outline, case.photo.shape)
    return {
        source: np.array([stages.log_odds(p.number, inside, source).mean() for p in problem.people])
        for source in stages.sources
    }


def evidence_words(case: Case, problem: CaseProblem, region: int, person: int) -> str:
    """Which source speaks most against giving a region to a person instead of its owner."""
    sources, owner = evidence_by_source(case, problem, region), problem.solution.owner[region]
    if person == NOBODY:
        return ""
    against = {
        name: (0 if owner == NOBODY else odds[owner]) - odds[person]
        for name, odds in sources.items()
    }
    source = max(against, key=against.__getitem__, default="")
    if not source or against[source] < 0.05:
        return ""
    whom, amount = problem.person_name(person), f"{against[source]:.1f} in log odds"
    return f"Most of the evidence against {whom} comes from the {source}: {amount}."


class Trial(NamedTuple):
    change: str
    solution: Solution


def solve_with(
    problem: CaseProblem,
    strategy: Strategy,
    limits: Limits = FIRST_LOOK,
    *,
    should_stop: Callable[[], bool] | None = None,
    watch: Callable[[Solution], None] | None = None,
) -> Solution:
    """Solve the program again, from the same start and to the same gap as the recorded solve."""
    trace = problem.solution.trace
    return solve(
        problem.program,
        limits=replace(limits, gap=trace.gap),
        strategy=strategy,
        start=trace.start,
        should_stop=should_stop,
        watch=watch,
    )


def trials(
    problem: CaseProblem,
    limits: Limits = FIRST_LOOK,
    *,
    watch: Callable[[Solution], None] | None = None,
) -> Iterator[Trial]:
    """A solve for each single change to the strategy with which the problem was solved."""
    strategy = problem.solution.trace.strategy
    changes = {}
    for name in SWITCHES:
        is_on, title = getattr(strategy, name), SHORTCUTS[name][0].lower()
        switched: dict[str, Any] = {name: not is_on}
        changes[f"{'Without' if is_on else 'With'} {title}"] = replace(strategy, **switched)
    for count in (10, None):
        if count != strategy.iterations:
            title = f"{count or 'Automatic'} iterations a node"
            changes[title] = replace(strategy, iterations=count)
    for change, changed in changes.items():
        yield Trial(
            change, solve_with(problem, changed, replace(limits, recorded_nodes=0), watch=watch)
        )


def _alternative(
    problem: CaseProblem,
    program: Program,
    start: np.ndarray,
    limits: Limits,
    watch: Callable[[Solution], None] | None = None,
) -> Alternative:
    answer = problem.solution
    forced = solve(program, limits=replace(limits, recorded_nodes=0), start=start, watch=watch)
    before, after = energy_by_term(problem, answer), energy_by_term(problem, forced)
    return Alternative(
        _verdict(answer, forced),
        forced,
        tuple((name, float(after[name].sum() - before[name].sum())) for name in before),
        tuple(np.flatnonzero(forced.owner != answer.owner).tolist()),
    )


def _obstacle(problem: CaseProblem, region: int, person: int) -> str:
    """Why the region cannot go to the person, if it cannot. Only pinned regions can be rivals."""
    program, name = problem.program, problem.region_name(region)
    pinned = np.full(program.shape[0], NOBODY)
    regions, people = np.nonzero(program.fixed == 1)
    pinned[regions] = people
    if pinned[region] not in (NOBODY, person):
        return f"{name} is pinned to {problem.person_name(pinned[region])}"
    if person != NOBODY and program.fixed[region, person] == 0:
        return f"a pin denies {name} to {problem.person_name(person)}"
    pinned[region] = person
    for violation in violations(program, pinned):
        held = " (a pin holds the rest)" if len(violation.regions) > 1 else ""
        return violation_words(problem, violation) + held
    return ""


def _verdict(answer: Solution, forced: Solution) -> str:
    change = forced.objective - answer.objective
    if abs(change) <= 1e-9 * max(1.0, abs(answer.objective)):
        words = "It is a tie: the energy stays the same."
    elif change > 0:
        words = f"The energy would rise by {number(change)}."
    else:
        cause = (
            "stopped at a limit" if answer.status == SolveStatus.LIMIT else "allows so small a gap"
        )
        words = f"The energy would fall by {number(-change)}: the solver {cause}."
    if forced.status == SolveStatus.LIMIT:
        words += f" This search stopped with a gap of {percent(forced.gap)}."
    return words
