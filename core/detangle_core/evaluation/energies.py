"""The objective of an assignment, term by term."""

import numpy as np

from detangle_core import solver
from detangle_core.method.assembly.costs import PERSON_TERM_WEIGHTS, SIZE_WEIGHT, TERM_WEIGHTS
from detangle_core.method.assembly.parameters import HEAVIEST, Parameters
from detangle_core.method.assembly.problems import Problem

SIZE_TERM = "size"
WEIGHT_OF_TERM = TERM_WEIGHTS | PERSON_TERM_WEIGHTS | {SIZE_TERM: SIZE_WEIGHT}


def term_energies(problem: Problem, owner: np.ndarray, selected: np.ndarray) -> dict[str, float]:
    """They sum to the objective. `owner` holds each row's column, or -1."""
    rows = np.flatnonzero(owner >= 0)
    energies = {name: term[rows, owner[rows]].sum() for name, term in problem.terms.items()}
    energies |= {name: term[selected].sum() for name, term in problem.person_terms.items()}
    energies[SIZE_TERM] = solver.energy(problem.program, owner, selected).size
    return {name: float(energy) for name, energy in energies.items()}


def weights_of(parameters: Parameters) -> np.ndarray:
    """The weight of each term, in the order of `WEIGHT_OF_TERM`."""
    return np.array([parameters.value(key) for key in WEIGHT_OF_TERM.values()], float)


def with_weights(parameters: Parameters, weights: np.ndarray) -> Parameters:
    """The weights are kept to three significant digits, for people to read."""
    for key, weight in zip(WEIGHT_OF_TERM.values(), weights, strict=True):
        parameters = parameters.with_value(key, float(f"{min(weight, HEAVIEST):.3g}"))
    return parameters
