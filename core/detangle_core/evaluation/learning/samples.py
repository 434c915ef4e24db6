"""What weight learning takes from one photo: its true assembly, and wrong ones beside it."""

from dataclasses import dataclass, replace

import numpy as np

from detangle_core import solver
from detangle_core.evaluation.energies import (
    SIZE_TERM,
    WEIGHT_OF_TERM,
    term_energies,
    weights_of,
    with_weights,
)
from detangle_core.evaluation.oracle import Oracle
from detangle_core.method.assembly.parameters import Parameters
from detangle_core.method.assembly.problems import Problem, in_two_rounds
from detangle_core.method.regions.statistics import colour_distances
from detangle_core.solver import NOBODY, Limits

NEGATIVES_PER_PROBLEM = 24
LEAST_WRONG = 0.02  # of the people's pixels; an assembly nearer the truth is no negative
_QUICK = Limits(seconds=1.0, nodes=20, gap=0.01, recorded_nodes=0)


@dataclass(frozen=True, eq=False)
class Samples:
    """`differences` has a row w_negative - w_true per wrong assembly, in `WEIGHT_OF_TERM` order.

    `losses` is the share of the people's pixels that each gets wrong beyond the true one.
    `colours` holds the distance between each two regions of one true part of one person.
    """

    differences: np.ndarray
    losses: np.ndarray
    colours: np.ndarray

    def extended(self, more: "Samples") -> "Samples":
        """With the negatives of another draw from the same photo."""
        differences = np.concatenate([self.differences, more.differences])
        return Samples(differences, np.concatenate([self.losses, more.losses]), self.colours)


def draw_samples(oracle: Oracle, parameters: Parameters, rng: np.random.Generator) -> Samples:
    """Each negative departs from the truth in one problem, and meets all of its constraints.

    Half are the truth with a few regions moved at random. The others are what the solver picks
    under weights scattered around those of `parameters`: the mistakes that it really makes.
    """
    scene, weights = oracle.scene, weights_of(parameters)
    histogram = parameters.constraints.histogram
    pixels = max(int((oracle.truth.people > 0).sum()), 1)
    losses: list[float] = []
    differences, colours = [np.zeros((0, len(weights)))], [np.zeros(0)]

    def sample(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        owner, selected = oracle.true_answer(problem)
        used = np.flatnonzero(owner != NOBODY)
        if not len(used):
            return owner, selected
        distances = colour_distances(scene.pool, problem.regions[used], scene.photo, histogram)
        colours.append(distances[np.triu(owner[used, None] == owner[used], 1)])
        gains, true = oracle.gains(problem), _terms(problem, owner, selected)
        for number in range(NEGATIVES_PER_PROBLEM):
            if number % 2:
                wrong, chosen = _moved(problem, owner, selected, rng)
            else:
                wrong, chosen = _solved(problem, weights * rng.lognormal(0, 1, len(weights)))
            loss = (_gain(gains, owner) - _gain(gains, wrong)) / pixels
            if loss > LEAST_WRONG:
                losses.append(loss)
                differences.append((_terms(problem, wrong, chosen) - true)[None])
        return owner, selected

    in_two_rounds(scene, with_weights(parameters, np.ones(len(weights))), sample)
    return Samples(np.concatenate(differences), np.array(losses), np.concatenate(colours))


def _terms(problem: Problem, owner: np.ndarray, selected: np.ndarray) -> np.ndarray:
    energies = term_energies(problem, owner, selected)
    return np.array([energies.get(name, 0.0) for name in WEIGHT_OF_TERM])


def _gain(gains: np.ndarray, owner: np.ndarray) -> float:
    used = np.flatnonzero(owner != NOBODY)
    return float(gains[used, owner[used]].sum())


def _solved(problem: Problem, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weight = dict(zip(WEIGHT_OF_TERM, weights, strict=True))
    program = replace(
        problem.program,
        cost=np.sum([weight[name] * term for name, term in problem.terms.items()], axis=0),
        person_cost=sum(
            (weight[name] * term for name, term in problem.person_terms.items()),
            np.zeros(len(problem.people)),
        ),
        size_weight=weight[SIZE_TERM],
    )
    solution = solver.solve(program, limits=_QUICK)
    return solution.owner, solution.selected


def _moved(
    problem: Problem, owner: np.ndarray, selected: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give a few regions to random people, and drop regions until no constraint is broken."""
    program, owner = problem.program, owner.copy()
    used = np.flatnonzero(owner != NOBODY)
    moved = [*rng.choice(used, rng.integers(1, 4)), rng.integers(len(owner))]
    owner[moved] = rng.integers(NOBODY, len(problem.people), len(moved))
    chosen = selected | np.isin(np.arange(len(selected)), owner)
    while broken := [v for v in solver.violations(program, owner, chosen) if v.regions]:
        owner[[rng.choice(violation.regions) for violation in broken]] = NOBODY
    return owner, chosen
