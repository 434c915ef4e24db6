"""What each term that Inspect uses means."""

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


def define(*terms: str) -> str:
    """A line for each of the solver's terms."""
    return "\n".join(f"{term[0].upper()}{term[1:]}: {SOLVER_TERMS[term]}" for term in terms)


def energy_term(name: str) -> str:
    """A trace from another version may hold a term that this one cannot define."""
    return ENERGY_TERMS.get(name.lower(), name)
