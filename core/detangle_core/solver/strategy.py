"""Which shortcuts a solve takes. They change how long it takes, never the optimum."""

from dataclasses import dataclass

MOST_ITERATIONS = 10_000


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """`iterations` is the most that a node may make. None is 1,000 at the root and 50 below it."""

    starting_prices: bool = True  # else the root's multipliers start at zero
    fixing: bool = True  # by reduced cost
    repair: bool = True  # else only a relaxed assignment that breaks nothing becomes an incumbent
    cliques: bool = True  # else one row for each pair of regions, as printed
    iterations: int | None = None

    def __post_init__(self) -> None:
        switches = (self.starting_prices, self.fixing, self.repair, self.cliques)
        if not all(isinstance(switch, bool) for switch in switches):
            raise ValueError("each shortcut must be true or false")
        if self.iterations is not None and not (
            isinstance(self.iterations, int) and 1 <= self.iterations <= MOST_ITERATIONS
        ):
            raise ValueError(f"iterations must be a whole number from 1 to {MOST_ITERATIONS:,}")


FAST = Strategy()
PLAIN = Strategy(starting_prices=False, fixing=False, iterations=30)
"""As in the paper: multipliers from zero, nothing fixed, and a set number of iterations a node."""
