"""What a region costs each person, and what it would take to give it to another."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from detangle_core.explain.case import Problem
from detangle_core.explain.wording import number, percent, sentence, violation_words
from detangle_core.solver import NOBODY, Limits, Solution, Status, solve, violations
from detangle_core.solver.assignment import as_table, size_energies


@dataclass(frozen=True, eq=False)
class Alternative:
    """The answer to "why not?". If a constraint forbids the choice, there is no `solution`."""

    verdict: str
    solution: Solution | None = None
    changes: tuple[tuple[str, float], ...] = ()
    """Each term's energy under the forced choice, less that in the answer."""
    moved: tuple[int, ...] = ()
    """The regions whose owner changes."""


def energy_by_term(problem: Problem, solution: Solution) -> dict[str, np.ndarray]:
    """Each term's energy for each person. Together they sum to the objective."""
    x = as_table(problem.program, solution.owner)
    terms = {name: (term * x).sum(axis=0) for name, term in problem.terms.items()}
    terms |= {name: term * solution.selected for name, term in problem.person_terms.items()}
    terms["size"] = size_energies(problem.program, solution.owner, solution.selected)
    return {sentence(name): term for name, term in terms.items()}


def people_by_cost(problem: Problem, region: int) -> list[int]:
    """The region's owner, then those who might have had it, cheapest first, then the rest."""
    program = problem.program
    others = np.arange(program.shape[1]) != problem.solution.owner[region]
    return np.lexsort((program.cost[region], program.fixed[region] == 0, others)).tolist()


def conflicts_of(problem: Problem, region: int) -> list[tuple[int, str]]:
    """The regions that exclude this one, and how. Those in the answer come first."""
    found: dict[int, str] = {}
    program = problem.program
    for pairs, how in ((program.colour_clashes, "colour clash"), (program.overlaps, "overlap")):
        partners = pairs[:, ::-1][pairs == region]
        found |= dict.fromkeys(partners.tolist(), how)
    owner = problem.solution.owner
    return sorted(found.items(), key=lambda item: (owner[item[0]] == NOBODY, item[0]))


def why_not(
    problem: Problem,
    region: int,
    person: int,
    *,
    limits: Limits = Limits(seconds=3.0),  # noqa: B008 (frozen)
    watch: Callable[[Solution], None] | None = None,
) -> Alternative:
    """Solve again with `region` given to `person`, who may be NOBODY."""
    if reason := _obstacle(problem, region, person):
        return Alternative(f"Not allowed: {reason}.")
    answer, fixed = problem.solution, problem.program.fixed.copy()
    fixed[region] = np.arange(fixed.shape[1]) == person
    start = answer.owner.copy()
    for rival, how in conflicts_of(problem, region):
        if person != NOBODY and (how == "overlap" or start[rival] == person):
            start[rival] = NOBODY
    start[region] = person
    forced = solve(
        replace(problem.program, fixed=fixed),
        limits=replace(limits, recorded_nodes=0),
        start=start,
        watch=watch,
    )
    before, after = energy_by_term(problem, answer), energy_by_term(problem, forced)
    return Alternative(
        _verdict(answer, forced),
        forced,
        tuple((name, float(after[name].sum() - before[name].sum())) for name in before),
        tuple(np.flatnonzero(forced.owner != answer.owner).tolist()),
    )


def _obstacle(problem: Problem, region: int, person: int) -> str:
    """Taking regions away never breaks a constraint, so only pins can stand in the way."""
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
        cause = "stopped at a limit" if answer.status == Status.LIMIT else "allows so small a gap"
        words = f"The energy would fall by {number(-change)}: the solver {cause}."
    if forced.status == Status.LIMIT:
        words += f" This search stopped with a gap of {percent(forced.gap)}."
    return words
