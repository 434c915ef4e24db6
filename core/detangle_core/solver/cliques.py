"""Covering pairwise conflicts with cliques.

"At most one of these k regions" allows the same assignments as its k(k-1)/2 pairs, but far
fewer fractional ones, so the bound is much tighter and there are fewer multipliers to find.
"""

from typing import NamedTuple

import numpy as np

from detangle_core.solver.compiled import kernel

OVERLAP, CLASH = 1, 2
"""Bits in a table of conflicts, regions by regions."""


class Cliques(NamedTuple):
    """Clique k is members[start[k]:start[k + 1]]."""

    start: np.ndarray
    members: np.ndarray


@kernel
def mark_pairs(conflicts: np.ndarray, pairs: np.ndarray, usable: np.ndarray, bit: int) -> None:
    for k in range(len(pairs)):
        m, n = pairs[k, 0], pairs[k, 1]
        if usable[m] and usable[n] and conflicts[m, n] == 0:
            conflicts[m, n] = conflicts[n, m] = bit


def cover(conflicts: np.ndarray, order: np.ndarray, needed: int, allowed: int) -> Cliques:
    """Maximal cliques of `allowed` conflicts that hold every `needed` one, grown in `order`."""
    room = 64 * len(order) + 2
    scratch = np.empty((3, len(order)), np.int32)
    while True:
        start, members = np.empty(room, np.int32), np.empty(room, np.int32)
        count = _cover(conflicts, conflicts & needed, order, allowed, start, members, scratch)
        if count >= 0:
            return Cliques(start[: count + 1], members[: start[count]])
        room *= 8


@kernel
def _cover(
    conflicts: np.ndarray,
    uncovered: np.ndarray,
    order: np.ndarray,
    allowed: int,
    start: np.ndarray,
    members: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """Returns the number of cliques, or -1 if `members` is too short."""
    neighbours, candidates, gain = scratch[0], scratch[1], scratch[2]
    count = end = start[0] = 0
    for seed in order:
        degree = 0
        for other in order:
            if conflicts[seed, other] & allowed:
                neighbours[degree] = other
                degree += 1
        for partner in range(degree):
            if not uncovered[seed, neighbours[partner]]:
                continue
            if end + degree + 1 >= len(members):
                return -1
            for k in range(degree):
                candidates[k] = neighbours[k]
                gain[k] = uncovered[seed, neighbours[k]] != 0
            members[end] = seed
            end += 1
            left, choice = degree, partner
            while left:
                newest = candidates[choice]
                for k in range(start[count], end):
                    uncovered[members[k], newest] = uncovered[newest, members[k]] = 0
                members[end] = newest
                end += 1
                kept = choice = 0
                for k in range(left):
                    other = candidates[k]
                    if conflicts[newest, other] & allowed:
                        candidates[kept] = other
                        gain[kept] = gain[k] + (uncovered[newest, other] != 0)
                        if gain[kept] > gain[choice]:
                            choice = kept
                        kept += 1
                left = kept
            count += 1
            start[count] = end
    return count
