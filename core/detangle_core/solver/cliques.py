"""Covering pairwise conflicts with cliques.

"At most one of these k regions" allows the same assignments as its k(k-1)/2 pairs, but far
fewer fractional ones, so the bound is much tighter and there are fewer multipliers to find.
"""

from typing import NamedTuple

import numpy as np

from detangle_core.solver.compiled import kernel
from detangle_core.solver.program import Program

OVERLAP, CLASH = 1, 2
"""Bits in a table of conflicts, regions by regions."""


class Cliques(NamedTuple):
    """Clique k is members[start[k]:start[k + 1]]."""

    start: np.ndarray
    members: np.ndarray


NO_CLIQUES = Cliques(np.zeros(1, np.int32), np.zeros(0, np.int32))


def conflict_table(program: Program, usable: np.ndarray) -> np.ndarray:
    """OVERLAP, CLASH or 0 for each two `usable` regions. An overlap hides a clash."""
    conflicts = np.zeros((len(usable), len(usable)), np.uint8)
    _mark_pairs(conflicts, program.overlaps, usable, OVERLAP)
    _mark_pairs(conflicts, program.colour_clashes, usable, CLASH)
    return conflicts


@kernel
def _mark_pairs(conflicts: np.ndarray, pairs: np.ndarray, usable: np.ndarray, bit: int) -> None:
    for k in range(len(pairs)):
        m, n = pairs[k, 0], pairs[k, 1]
        if usable[m] and usable[n] and conflicts[m, n] == 0:
            conflicts[m, n] = conflicts[n, m] = bit


def as_pairs(conflicts: np.ndarray, kind: int) -> Cliques:
    """Each conflict of one kind as a clique of two."""
    members = np.argwhere(np.triu(conflicts == kind)).ravel().astype(np.int32)
    return Cliques(np.arange(0, len(members) + 1, 2, dtype=np.int32), members)


def cover(conflicts: np.ndarray, pairs: np.ndarray, needed: int, allowed: int) -> Cliques:
    """Maximal cliques of `allowed` conflicts that hold all of `pairs`, the `needed` ones."""
    if not len(pairs):
        return NO_CLIQUES
    degree = np.bincount(pairs.ravel(), minlength=len(conflicts))
    seeds = np.argsort(degree, kind="stable")
    scratch = np.empty((3, len(conflicts)), np.uint32)
    room = 8 * len(pairs) + 2
    while True:
        start, members = np.empty(room, np.int32), np.empty(room, np.int32)
        count = _cover(conflicts, conflicts == needed, seeds, allowed, start, members, scratch)
        if count >= 0:
            return Cliques(start[: count + 1], members[: start[count]])
        room *= 8


@kernel
def _cover(
    conflicts: np.ndarray,
    uncovered: np.ndarray,
    seeds: np.ndarray,
    allowed: int,
    start: np.ndarray,
    members: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """Grow each clique by the region that covers the most new pairs.

    Returns the number of cliques, or -1 if `members` is too short.
    """
    neighbours, candidates, gain = scratch[0], scratch[1], scratch[2]
    count = end = start[0] = 0
    for seed in seeds:
        missing = False
        for other in range(len(seeds)):
            missing |= uncovered[seed, other]
        degree = 0
        for other in range(len(seeds) if missing else 0):
            if conflicts[seed, other] & allowed:
                neighbours[degree] = other
                degree += 1
        for partner in range(degree):
            if not uncovered[seed, neighbours[partner]]:
                continue
            if end + degree + 1 >= len(members):
                return -1
            for k in range(degree):
                candidates[k], gain[k] = neighbours[k], uncovered[seed, neighbours[k]]
            members[end] = seed
            end += 1
            left, choice = degree, partner
            while left:
                newest = members[end] = candidates[choice]
                for member in members[start[count] : end]:
                    uncovered[member, newest] = uncovered[newest, member] = False
                end += 1
                kept = choice = most = 0
                for k in range(left):  # without branches: colour clashes are too irregular
                    other = candidates[k]
                    fits = conflicts[newest, other] & allowed != 0
                    total = np.int64(gain[k]) + uncovered[newest, other]
                    candidates[kept], gain[kept] = other, total
                    choice = kept if total * fits > most else choice
                    most = max(most, total * fits)
                    kept += fits
                left = kept
            count += 1
            start[count] = end
    return count
