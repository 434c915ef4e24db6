"""The solver's numbers as words."""

import math
from collections.abc import Iterable

from detangle_core.explain.case import CaseProblem, same_answer
from detangle_core.solver import (
    FAST,
    NOBODY,
    PLAIN,
    Constraint,
    Solution,
    Status,
    Strategy,
    Violation,
)
from detangle_core.solver.model import RowKind
from detangle_core.solver.relaxation import StepRule
from detangle_core.solver.replay import Decision
from detangle_core.solver.solution import NodeOutcome
from detangle_core.words import counted

RULES: dict[StepRule | None, tuple[str, str]] = {
    None: ("As solved", "The iterations that the solver really made in this node."),
    StepRule.DEFLECTED: (
        "Deflected",
        "The solver's rule: Polyak's step halfway between subgradient and last direction.",
    ),
    StepRule.POLYAK: ("Polyak", "Polyak's step along the latest subgradient, on scaled rows."),
    StepRule.DIMINISHING: ("Diminishing", "A step that shrinks as 1 / √iteration, on scaled rows."),
    StepRule.FIXED: ("Fixed 1e-6", "The paper's constant step, on the rows as printed."),
}
"""Each step rule's name and what it does."""


def number(value: float, *, signed: bool = False) -> str:
    """A value to about five figures, with a true minus sign."""
    if not math.isfinite(value):
        return "∞" if value > 0 else "−∞"
    sign, size = "−" if value < 0 else "+" if signed else "", abs(value)
    if size < 1e-12:
        return "0"
    if size < 0.01:
        return f"{sign}{size:.1e}"
    decimals = sum(size < edge for edge in (10_000, 100, 1, 0.1))
    digits = f"{size:,.{decimals}f}"
    return sign + (digits.rstrip("0").rstrip(".") if "." in digits else digits)


def signed(value: float) -> str:
    """To one decimal, with a true minus sign."""
    return f"{value:+z.1f}".replace("-", "−")


def percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.01 else f"{share:.3%}"


def sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


def listed(names: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def regions_words(problem: CaseProblem, regions: Iterable[int], most: int = 12) -> str:
    names = [str(problem.regions[region].number) for region in regions]
    if len(names) < 2:
        return f"region {names[0]}" if names else "no region"
    if len(names) > most:
        # The last are the smallest, and tell apart cliques that share their large regions.
        names = [*names[1 - most :], f"{len(names) - most + 1} more"]
    return f"regions {listed(names)}"


def solution_words(problem: CaseProblem, *, running: bool = False) -> str:
    solution = problem.solution
    if solution.status == Status.INFEASIBLE:
        return "No assignment keeps every constraint"
    verdict = "Proved optimal"
    if solution.status == Status.LIMIT:
        verdict = f"{'Solving' if running else 'Stopped'}, gap {percent(solution.gap)}"
    seconds = solution.seconds
    time = f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.1f} ms"
    work = counted(solution.iterations, "iteration"), counted(solution.nodes, "node")
    return f"{verdict} · {time}\n{' · '.join(work)}"


def size_words(problem: CaseProblem) -> str:
    regions, people = problem.program.shape
    return f"{counted(regions, f'{problem.name} region')}, {counted(people, 'person', 'people')}"


def strategy_name(strategy: Strategy) -> str:
    return {PLAIN: "Plain", FAST: "Fast"}.get(strategy, "Custom")


def agreement_words(shown: Solution, recorded: Solution) -> str:
    """How a solve stands to the one that made the prediction."""
    if shown is recorded:
        return "This solve made the prediction."
    if same_answer(shown, recorded):
        return "Same answer as the prediction."
    change = shown.objective - recorded.objective
    if abs(change) <= 1e-9 * abs(recorded.objective):
        return "Another answer than the prediction's, with the same energy."
    side = "higher" if change > 0 else "lower"
    return f"Not the prediction's answer: its energy is {number(abs(change))} {side}."


def row_words(
    problem: CaseProblem, kind: RowKind, person: int, regions: Iterable[int], most: int = 12
) -> str:
    """What a multiplier is the price of."""
    those, who = regions_words(problem, regions, most), problem.person_name(person)
    return {
        RowKind.OVERLAP: f"{those} overlap",
        RowKind.NEEDS_PERSON: f"{who} must exist for {those}",
        RowKind.COLOUR: f"{those} clash on {who}",
        RowKind.SIZE_LIMIT: f"{who}'s size limit",
        RowKind.TOO_LARGE: f"{who} above the usual size",
        RowKind.TOO_SMALL: f"{who} below the usual size",
    }[kind]


def decision_words(problem: CaseProblem, decision: Decision, *, numbered: bool = False) -> str:
    region, person, value = decision
    if region == NOBODY:
        return f"{problem.person_name(person)} {'exists' if value else 'does not exist'}"
    which = problem.region_name(region) if numbered else f"one {problem.name} region"
    if person == NOBODY:
        return f"{which} {'is used' if value else 'is left out'}"
    return f"{which} {'goes to' if value else 'does not go to'} {problem.person_name(person)}"


def outcome_words(problem: CaseProblem, node: int) -> str:
    """Why a node closed, or why it had to be split."""
    nodes = problem.solution.trace.nodes
    entry = nodes[node]
    bound, incumbent = number(entry["bound"]), number(entry["incumbent"])
    match NodeOutcome(entry["outcome"]):
        case NodeOutcome.BRANCHED:
            split = Decision(int(entry["split_region"]), int(entry["split_person"]), 1)
            return (
                f"Its bound, {bound}, stayed below the incumbent, {incumbent}, so it was split on "
                f"whether {decision_words(problem, split)}."
            )
        case NodeOutcome.BOUNDED:
            words = f"Its bound, {bound}, reached the incumbent, {incumbent}"
            if entry["bound"] < entry["incumbent"] and bound != incumbent:
                words += f", to within the {percent(problem.solution.trace.gap)} allowed"
            return f"{words}: nothing better lies {'below it' if node else 'anywhere'}."
        case NodeOutcome.EXHAUSTED:
            return (
                f"At a bound of {bound}, every choice left would cost more than the incumbent, "
                f"{incumbent}, or break a constraint."
            )
        case NodeOutcome.INFEASIBLE:
            return "Its decisions cannot all hold: together they break a constraint."
        case NodeOutcome.OVERTAKEN:
            return (
                f"While it waited, the incumbent fell to {incumbent}. That met its parent's bound, "
                f"{bound}, so it needed no iteration."
            )


def violation_words(problem: CaseProblem, violation: Violation) -> str:
    those = regions_words(problem, violation.regions)
    who = problem.person_name(violation.person)
    match violation.constraint:
        case Constraint.OVERLAP:
            return f"{those} overlap, so only one can be used"
        case Constraint.COLOUR:
            return f"{those} differ too much in colour to both belong to {who}"
        case Constraint.SIZE_LIMIT:
            size = problem.program.size[list(violation.regions), violation.person].sum()
            limit = problem.program.size_limit[violation.person]
            return (
                f"with {those}, {who}'s {problem.name} would measure {number(size)}, "
                f"over the size limit of {number(limit)}"
            )
        case Constraint.NEEDS_PERSON:
            return f"{who} is ruled out, and so cannot own {those}"
        case Constraint.FIXED:
            return f"whether {who} owns {those} was settled before solving"
