"""The solver's numbers as words, and what each term that Inspect uses means."""

import math
from collections.abc import Iterable

from detangle_core.explain.case import CaseProblem, same_answer
from detangle_core.solver import (
    FAST,
    NOBODY,
    PLAIN,
    Constraint,
    Solution,
    SolveStatus,
    Strategy,
    Violation,
)
from detangle_core.solver.model import RowKind
from detangle_core.solver.relaxation import StepRule
from detangle_core.solver.replay import Decision, split_of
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
ENERGY_TERMS = {
    "appearance": "α: how little the region looks like this part on the maps.",
    "range": "β: how much of the region lies beyond the reach of this person's head.",
    "distance": "γ: the gap between the region and this person's head, or head and torso.",
    "region": "θ: a fixed charge for each region used, which favours a few large ones.",
    "ownership": "ω: how much of the region the networks doubt is this person's.",
    "cover": "π: the reward for covering this part's pixels, and so a negative cost.",
    "head doubt": "ξ: the charge for choosing someone doubtful, which may grow with their area.",
    "own body": "κ: the reward for choosing someone who alone accounts for a head or limbs.",
    "size": "φ: the charge for each pixel by which a person's part misses its usual size.",
    "geometry": "How badly a hand fits this shoulder, or a foot this hip, by the joints alone.",
    "evidence": "What the networks, the first draft and the limb's size add to that.",
    "cost": "The sum of the terms: what giving the region to this person adds to the energy.",
    "energy": "The sum of all terms, which the solver makes as low as it can.",
}
SOLVER_TERMS = {
    "iteration": "One round of solving P1, P2 and P3 at the current prices, then moving them.",
    "node": "The program with some choices already decided. The root has none decided.",
    "price": "A Lagrange multiplier ν: what the relaxation pays for each unit by which it breaks "
    "a constraint.",
    "excess": "By how much the relaxed assignment breaks a constraint; negative if it has room. "
    "Together the excesses are the subgradient.",
    "relaxed assignment": "The cheapest assignment when constraints are charged for instead of "
    "kept. It may break them.",
    "dual": "The relaxed assignment's energy plus the charges. No valid assignment in this node "
    "has a lower energy.",
    "best": "The highest dual value so far, which is this node's bound.",
    "incumbent": "The best valid assignment found so far.",
    "LP": "The optimum if regions could be split between people. Prices alone cannot lift the "
    "dual above it.",
    "gap": "How far the lowest bound is below the incumbent, as a share of the incumbent.",
    "global bound": "The lowest bound of any open node. No assignment has a lower energy.",
    "step size": "δ: how far the prices move along their direction in this iteration.",
    "subgradient norm": "The length of the vector of all excesses.",
    "branched": "The node's bound stayed below the incumbent, so it was split on one choice.",
    "pruned": "The node can hold nothing better than the incumbent, so it was closed.",
    "open": "Not decided yet: a region that may still go either way, or a node with a child "
    "still waiting.",
    "folded": "A subtree that is hidden to save room.",
    "fixed": "Settled in this node: by a decision above it, by a constraint, or by reduced cost.",
    "decided": "The choice that sets this node apart from its parent.",
    "violated": "The relaxed assignment breaks a constraint here, so its price will rise.",
    "P1": "Each region goes to the person for whom its cost plus charges is most negative, or "
    "to nobody if none is negative.",
    "P2": "A person exists if their cost, less what the prices pay them, is negative. For arms "
    "and legs, the people are already chosen.",
    "P3": "A person's size error e is 0, or its limit M if the size prices outweigh φ.",
    "constant": "Each price times its constraint's limit f, summed and subtracted.",
    "update": "Each price moves by the step δ times its direction d, and stays at 0 or above. "
    "In the paper, d is the excess and n is 1. The solver adds some of the last direction to d, "
    "and n is the sum of the squares of the constraint's coefficients.",
}
SYMBOLS = {
    "update": "ν is a constraint's price.",
    "P1": "x gives regions to people, g is their cost, and B their part in each constraint.",
    "P2": "y says who exists, w is their cost, and D their part in each constraint.",
    "P3": "φ is the weight of the size term, and C is e's part in each constraint.",
    "dual": "The constraints are Bx + Ce + Dy ≤ f.",
}
"""The letters of each formula."""
SHORTCUTS = {
    "starting_prices": (
        "Starting prices",
        "Begin with each overlap priced so that its regions earn nothing, instead of at zero.",
    ),
    "fixing": (
        "Fixing by reduced cost",
        "Rule out a choice once its cost at the current prices shows that it cannot beat the "
        "incumbent.",
    ),
    "repair": (
        "Repair",
        "Turn the relaxed assignment into a valid one, to find incumbents early. Without it, the "
        "solver waits for a relaxed assignment that breaks nothing.",
    ),
    "cliques": (
        "Cliques",
        "Write one row for each group of regions that all exclude each other, instead of one for "
        "each pair. The bound is far tighter.",
    ),
    "iterations": (
        "Iterations a node",
        "The most iterations before a node is split. Fewer give weaker bounds and a larger tree. "
        "Automatic is 1,000 at the root and 50 below it.",
    ),
}
"""The name and meaning of each field of a `Strategy`."""


def number(value: float) -> str:
    """A value to about five figures, with a true minus sign."""
    if not math.isfinite(value):
        return "∞" if value > 0 else "−∞"
    sign, size = "−" if value < 0 else "", abs(value)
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
    names = [str(problem.row_number(region)) for region in regions]
    if len(names) < 2:
        return f"{problem.row_noun} {names[0]}" if names else f"no {problem.row_noun}"
    if len(names) > most:
        # The last are the smallest, and tell apart cliques that share their large regions.
        names = [*names[1 - most :], f"{len(names) - most + 1} more"]
    return f"{problem.plural if problem.gives_out_ends else 'regions'} {listed(names)}"


def solution_words(problem: CaseProblem, *, running: bool = False) -> str:
    solution = problem.solution
    if solution.status == SolveStatus.INFEASIBLE:
        return "No assignment keeps every constraint"
    verdict = "Proved optimal"
    if solution.status == SolveStatus.LIMIT:
        verdict = f"{'Solving' if running else 'Stopped'}, gap {percent(solution.gap)}"
    seconds = solution.seconds
    time = f"{seconds:.1f} s" if seconds >= 1 else f"{1000 * seconds:.1f} ms"
    work = counted(solution.iterations, "iteration"), counted(solution.nodes, "node")
    return f"{verdict} · {time}\n{' · '.join(work)}"


def size_words(problem: CaseProblem) -> str:
    regions, people = problem.program.shape
    if problem.gives_out_ends:
        root = problem.people[0].joint.split()[-1]
        return f"{problem.counted_rows(regions)}, {counted(people, root)}"
    return f"{counted(regions, f'{problem.name} region')}, {counted(people, 'person', 'people')}"


def strategy_name(strategy: Strategy) -> str:
    return {PLAIN: "Plain", FAST: "Fast"}.get(strategy, "Custom")


def agreement_words(shown: Solution, recorded: Solution) -> str:
    """Whether a solve agrees with the one that made the prediction."""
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
    if problem.gives_out_ends and kind == RowKind.SIZE_LIMIT:
        return f"one {problem.name} for {who}"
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
    which = f"one {problem.name} region"
    if numbered or problem.gives_out_ends:
        which = problem.region_name(region)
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
            return (
                f"Its bound, {bound}, stayed below the incumbent, {incumbent}, so it was split on "
                f"whether {decision_words(problem, split_of(entry))}."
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
        case Constraint.SIZE_LIMIT if problem.gives_out_ends:
            return f"{who} would have {those}, and can have only one"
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


def define(*terms: str) -> str:
    """A line for each of the solver's terms."""
    return "\n".join(f"{sentence(term)}: {SOLVER_TERMS[term]}" for term in terms)


def energy_term(name: str) -> str:
    """A term's definition, or just its name if it comes from another version's trace."""
    return ENERGY_TERMS.get(name.lower(), name)
