"""The integer program that gives regions to people."""

from dataclasses import dataclass

import numpy as np

FREE = -1
NOBODY = -1
SIZE_SLACK = 1e-7
"""Rounding may carry a sum of sizes this far past its limit."""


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

    def __post_init__(self) -> None:
        """Bring the arrays to one type and layout, and refuse what compiled code cannot read."""
        if np.ndim(self.cost) != 2:
            raise ValueError("cost must be a table of regions by people")
        regions, people = table = np.shape(self.cost)
        for name, dtype, shape in (
            ("cost", np.float64, table),
            ("size", np.float64, table),
            ("fixed", np.int8, table),
            ("person_cost", np.float64, (people,)),
            ("size_limit", np.float64, (people,)),
            ("size_target", np.float64, (people,)),
            ("person_fixed", np.int8, (people,)),
        ):
            array: np.ndarray = np.array(getattr(self, name), dtype, order="C")
            if array.shape != shape:
                raise ValueError(f"{name} has shape {array.shape}, not {shape}")
            if name != "size_limit" and not np.isfinite(array).all():
                raise ValueError(f"{name} must be finite")
            if name.startswith("size") and not (array >= 0).all():
                raise ValueError(f"{name} must not be negative")
            if dtype is np.int8 and not np.isin(array, (FREE, 0, 1)).all():
                raise ValueError(f"{name} must hold only FREE, 0 or 1")
            object.__setattr__(self, name, array)
        for name in ("overlaps", "colour_clashes"):
            pairs = np.array(getattr(self, name), np.int32, order="C").reshape(-1, 2)
            if ((pairs < 0) | (pairs >= regions)).any() or (pairs[:, 0] == pairs[:, 1]).any():
                raise ValueError(f"{name} must hold pairs of two different regions")
            object.__setattr__(self, name, pairs)
        if not 0 <= self.size_weight < np.inf:
            raise ValueError("size_weight must be finite and not negative")
        object.__setattr__(self, "size_weight", float(self.size_weight))
        object.__setattr__(self, "target_needs_person", bool(self.target_needs_person))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of regions and the number of people."""
        regions, people = self.cost.shape
        return regions, people
