"""The integer program that gives regions to people."""

from dataclasses import dataclass

import numpy as np

FREE = -1


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """Choose x[i, j] (region i goes to person j) and y[j] (person j exists), both binary:

        minimise    sum cost[i, j] x[i, j] + sum person_cost[j] y[j] + size_weight sum e[j]
        subject to  sum_j x[i, j] <= 1,   x[i, j] <= y[j]
                    sum_j x[m, j] + x[n, j] <= 1        for (m, n) in overlaps           (I)
                    x[u, j] + x[v, j] <= 1              for (u, v) in colour_clashes     (G)
                    sum_i size[i, j] x[i, j] <= size_limit[j]                            (W)
                    |sum_i size[i, j] x[i, j] - target[j]| <= e[j]                       (S)

    where target[j] is size_target[j], times y[j] if `target_needs_person`. `fixed` (regions by
    people) and `person_fixed` are int8 and hold FREE, or the value that x or y must take.
    """

    cost: np.ndarray
    person_cost: np.ndarray
    size: np.ndarray
    size_limit: np.ndarray
    size_target: np.ndarray
    size_weight: float
    target_needs_person: bool
    overlaps: np.ndarray
    colour_clashes: np.ndarray
    fixed: np.ndarray
    person_fixed: np.ndarray
