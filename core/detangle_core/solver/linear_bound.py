"""The LP bound that the dual approaches. It is only ever drawn: no solve depends on it."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from detangle_core.solver.model import Model
from detangle_core.solver.program import FREE


def linear_relaxation(model: Model, fixed: np.ndarray) -> dict[str, np.ndarray]:
    """The model's rows under a node's fixings, as arguments for `scipy.optimize.linprog`."""
    columns, entries = model.columns, model.rows.entries
    width, regions = len(columns.cost), columns.first_y - columns.first_z
    rows = sparse.csr_array(
        (entries.value, entries.at, entries.start), shape=(len(model.rows.limit), width)
    )
    x_and_z = np.arange(columns.first_y)
    signs = np.where(x_and_z < columns.first_z, 1.0, -1.0)
    sums = sparse.csr_array((signs, (columns.region[x_and_z], x_and_z)), shape=(regions, width))
    bounds = np.where(fixed[:, None] == FREE, [0.0, 1.0], fixed[:, None])
    bounds[columns.first_e :, 1] = np.inf
    return {
        "c": columns.cost,
        "A_ub": rows,
        "b_ub": model.rows.limit,
        "A_eq": sums,
        "b_eq": np.zeros(regions),
        "bounds": bounds,
    }


def linear_bound(model: Model, fixed: np.ndarray, seconds: float = 10.0) -> float | None:
    """The LP's optimum, or None if it has none or takes longer than `seconds`."""
    if not len(model.columns.cost):
        return 0.0
    result = linprog(**linear_relaxation(model, fixed), options={"time_limit": seconds})
    return float(result.fun) if result.success else None
