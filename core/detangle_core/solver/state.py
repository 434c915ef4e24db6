"""The arrays that the solver works in while it bounds one node."""

from typing import NamedTuple

import numpy as np

from detangle_core.solver.model import Model, Sparse, empty_sparse


class Live(NamedTuple):
    """What remains of the model under a node's fixings."""

    fixed: np.ndarray  # per column: FREE, 0 or 1
    counts: np.ndarray  # indexed by ROWS, CHOICES and UNDECIDED
    rows: np.ndarray  # the rows that can still be violated
    entries: Sparse  # theirs, in that order, without the columns fixed to 0
    scale: np.ndarray  # per row: 1 / its squared norm
    choices: np.ndarray  # the x columns not fixed to 0


ROWS, CHOICES, UNDECIDED = range(3)


class Dual(NamedTuple):
    multipliers: np.ndarray
    best: np.ndarray  # the multipliers of the best bound so far
    subgradient: np.ndarray
    direction: np.ndarray
    price: np.ndarray  # per column: its cost plus what the multipliers charge
    point: np.ndarray  # per column: the relaxed solution
    average: np.ndarray  # a running mean of those, which nears the LP's solution


class Primal(NamedTuple):
    incumbent: np.ndarray  # per region: its x column in the best assignment known, or -1
    order: np.ndarray
    key: np.ndarray
    chosen: np.ndarray  # the x columns of the assignment being built
    load: np.ndarray  # per person: the size that they own in it
    owned: np.ndarray  # per person: how many regions
    load_change: np.ndarray
    owned_change: np.ndarray


TALLY = np.dtype(
    [
        ("incumbent", "f8"),  # the best assignment's energy
        ("tolerance", "f8"),  # the relative gap at which a bound counts as meeting it
        ("floor", "f8"),  # the least bound of anything discarded
        ("bound", "f8"),  # of the current node
        ("iterations", "i8"),  # in the current node
        ("effort", "i8"),  # non-zeros visited: a clock that is the same on every machine
    ],
    align=True,
)


class State(NamedTuple):
    live: Live
    dual: Dual
    primal: Primal
    tally: np.ndarray


def new_state(model: Model, tolerance: float) -> State:
    """The model's own fixings, multipliers of zero and no incumbent."""
    rows, columns = len(model.rows.limit), len(model.columns.cost)
    choices, regions = model.columns.first_z, len(model.conflicts)
    people = len(model.people.size_limit)
    live = Live(
        model.columns.fixed.copy(),
        np.zeros(3, np.int64),
        np.empty(rows, np.uint32),
        empty_sparse(rows, len(model.rows.entries.at)),
        np.zeros(rows),
        np.empty(choices, np.uint32),
    )
    primal = Primal(
        np.full(regions, -1, np.int32),
        np.empty(choices, np.uint32),
        np.empty(choices),
        np.empty(regions, np.uint32),
        *np.zeros((4, people)),
    )
    dual = Dual(*np.zeros((4, rows)), *np.zeros((3, columns)))
    return State(live, dual, primal, np.array([(np.inf, tolerance, np.inf, -np.inf, 0, 0)], TALLY))
