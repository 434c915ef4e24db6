"""A program after presolve, as the sparse rows that the relaxation prices.

Columns come in four runs: x (only those that presolve kept, region by region), then
z[i] = sum_j x[i, j] for each region, y for each person, and e for each person. The rows
are the paper's Bx + Ce + Dy <= f.

Pairwise conflicts are covered with cliques. "At most one of these k regions" allows the same
assignments as its k(k-1)/2 pairs, but far fewer fractional ones, so the bound is much tighter.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from detangle_core.solver.compiled import kernel
from detangle_core.solver.program import FREE, NOBODY, SIZE_SLACK, Program

OVERLAP, CLASH = 1, 2
"""Bits in a table of conflicts, regions by regions."""


class Cliques(NamedTuple):
    """Clique k is members[start[k]:start[k + 1]]."""

    start: np.ndarray
    members: np.ndarray


_NO_CLIQUES = Cliques(np.zeros(1, np.int32), np.zeros(0, np.int32))


def _cover(conflicts: np.ndarray, pairs: np.ndarray, needed: int, allowed: int) -> Cliques:
    """Maximal cliques of `allowed` conflicts that between them hold every one of `pairs`.

    `needed` is the kind of conflict that those pairs have.
    """
    if not len(pairs):
        return _NO_CLIQUES
    degree = np.bincount(pairs.ravel(), minlength=len(conflicts))
    seeds = np.argsort(degree, kind="stable")
    scratch = np.empty((3, len(conflicts)), np.uint32)
    room = 8 * len(pairs) + 2
    while True:
        start, members = np.empty(room, np.int32), np.empty(room, np.int32)
        count = _grow_cliques(
            conflicts, conflicts == needed, seeds, allowed, start, members, scratch
        )
        if count >= 0:
            return Cliques(start[: count + 1], members[: start[count]])
        room *= 8


class RowKind(IntEnum):
    OVERLAP = 0  # sum z <= 1 over a clique of overlapping regions
    NEEDS_PERSON = 1  # sum x <= y over such a clique
    COLOUR = 2  # sum x <= y over a clique of regions that clash or overlap
    SIZE_LIMIT = 3  # sum size x <= limit y
    TOO_LARGE = 4  # sum size x - target <= e
    TOO_SMALL = 5  # target - sum size x <= e


class Columns(NamedTuple):
    first_z: int
    first_y: int
    first_e: int
    of_region: np.ndarray  # region i's x columns are of_region[i]:of_region[i + 1]
    region: np.ndarray
    person: np.ndarray
    cost: np.ndarray
    size: np.ndarray  # for an e column, the most that e can need: the paper's M
    fixed: np.ndarray


class Sparse(NamedTuple):
    """A sparse matrix. Line k has the `value`s start[k]:start[k + 1], at the indices `at`."""

    start: np.ndarray
    at: np.ndarray
    value: np.ndarray


class Rows(NamedTuple):
    entries: Sparse
    limit: np.ndarray
    kind: np.ndarray
    person: np.ndarray


class People(NamedTuple):
    size_limit: np.ndarray
    size_target: np.ndarray
    size_weight: float
    target_needs_person: bool


class Model(NamedTuple):
    columns: Columns
    rows: Rows
    by_column: Sparse
    people: People
    conflicts: np.ndarray


def empty_sparse(lines: int, entries: int) -> Sparse:
    return Sparse(np.zeros(lines + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries))


def build_model(program: Program, *, cliques: bool = True) -> Model:
    """Without `cliques`, each conflicting pair and each x <= y has a row of its own."""
    regions, people = program.shape
    # An assignment that costs more than the size term can win back is never worth making.
    useful = (program.cost < program.size_weight * program.size) & (program.person_fixed != 0)
    useful &= (program.size <= program.size_limit + SIZE_SLACK) & (program.fixed == FREE)
    kept = useful | (program.fixed == 1)
    columns = _columns(program, kept)
    column_of = np.full(program.shape, -1, np.int32)
    column_of[kept] = np.arange(columns.first_z)

    conflicts = _conflict_table(program, kept.any(axis=1))
    if cliques:
        overlaps = linking = _cover(conflicts, program.overlaps, OVERLAP, OVERLAP)
        clashes = _cover(conflicts, program.colour_clashes, CLASH, CLASH | OVERLAP)
    else:
        overlaps, clashes = _as_pairs(conflicts, OVERLAP), _as_pairs(conflicts, CLASH)
        linking = _NO_CLIQUES

    facts = People(
        program.size_limit, program.size_target, program.size_weight, program.target_needs_person
    )
    lines = (len(overlaps.start) + len(clashes.start) + regions + 3) * (people + 1)
    room = (len(overlaps.members) + len(clashes.members) + 4 * regions) * (people + 1) + 2 * lines
    rows = Rows(
        empty_sparse(lines, room),
        np.zeros(lines),
        np.empty(lines, np.int8),
        np.empty(lines, np.int32),
    )
    count = _write_rows(
        rows, columns, column_of, facts, overlaps, clashes, linking, np.empty(regions, bool)
    )
    start, at, value = rows.entries
    entries = Sparse(start[: count + 1], at[: start[count]], value[: start[count]])
    rows = Rows(entries, rows.limit[:count], rows.kind[:count], rows.person[:count])
    by_column = empty_sparse(len(columns.cost) + 1, len(entries.at))
    _transpose(entries, by_column)
    return Model(columns, rows, by_column, facts, conflicts)


def _conflict_table(program: Program, usable: np.ndarray) -> np.ndarray:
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


def _as_pairs(conflicts: np.ndarray, kind: int) -> Cliques:
    """Each conflict of one kind as a clique of two."""
    members = np.argwhere(np.triu(conflicts == kind)).ravel().astype(np.int32)
    return Cliques(np.arange(0, len(members) + 1, 2, dtype=np.int32), members)


@kernel
def _grow_cliques(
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
        if not missing:
            continue
        degree = 0
        for other in range(len(seeds)):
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


def _columns(program: Program, kept: np.ndarray) -> Columns:
    regions, people = program.shape
    region, person = np.nonzero(kept)
    first_z = len(region)
    first_y = first_z + regions
    first_e = first_y + people
    total = first_e + people
    columns = Columns(
        first_z,
        first_y,
        first_e,
        np.searchsorted(region, np.arange(regions + 1)).astype(np.uint32),
        np.full(total, NOBODY, np.int32),
        np.full(total, NOBODY, np.int32),
        np.zeros(total),
        np.zeros(total),
        np.full(total, FREE, np.int8),
    )
    columns.region[:first_z] = region
    columns.region[first_z:first_y] = np.arange(regions)
    columns.person[:first_z] = person
    columns.person[first_y:first_e] = columns.person[first_e:] = np.arange(people)
    columns.cost[:first_z] = program.cost[kept]
    columns.cost[first_y:first_e] = program.person_cost
    columns.cost[first_e:] = program.size_weight
    columns.size[:first_z] = program.size[kept]
    largest = np.minimum(program.size.sum(axis=0), program.size_limit)
    columns.size[first_e:] = np.maximum(largest, program.size_target)
    columns.fixed[:first_z] = program.fixed[kept]
    columns.fixed[first_y:first_e] = program.person_fixed
    return columns


@kernel
def _write_rows(
    rows: Rows,
    columns: Columns,
    column_of: np.ndarray,
    facts: People,
    overlaps: Cliques,
    clashes: Cliques,
    linking: Cliques,
    linked: np.ndarray,
) -> int:
    """Returns the number of rows. `linking` are the cliques whose sums y bounds."""
    start, at, value = rows.entries
    regions, people = column_of.shape
    count = end = 0
    for clique in range(len(overlaps.start) - 1):
        for k in range(overlaps.start[clique], overlaps.start[clique + 1]):
            at[end], value[end] = columns.first_z + overlaps.members[k], 1.0
            end += 1
        rows.limit[count], rows.kind[count], rows.person[count] = 1.0, RowKind.OVERLAP, NOBODY
        count += 1
        start[count] = end

    for person in range(people):
        y = columns.first_y + person
        optional = columns.fixed[y] != 1
        for region in range(regions):
            linked[region] = not optional
        for kind in (RowKind.COLOUR, RowKind.NEEDS_PERSON):
            if kind == RowKind.NEEDS_PERSON and not optional:
                continue
            cliques = clashes if kind == RowKind.COLOUR else linking
            listed = len(cliques.start) - 1
            # After its cliques, an optional person needs a row for each region still unlinked.
            for clique in range(listed if kind == RowKind.COLOUR else listed + regions):
                first, links_more = end, False
                low, high = 0, 1
                if clique < listed:
                    low, high = cliques.start[clique], cliques.start[clique + 1]
                for k in range(low, high):
                    region = cliques.members[k] if clique < listed else clique - listed
                    if column_of[region, person] >= 0:
                        at[end], value[end] = column_of[region, person], 1.0
                        end += 1
                        links_more |= not linked[region]
                        linked[region] = True
                if not (links_more or (kind == RowKind.COLOUR and end - first > 1)):
                    end = first
                    continue
                if optional:
                    at[end], value[end] = y, -1.0
                    end += 1
                rows.limit[count] = 0.0 if optional else 1.0
                rows.kind[count], rows.person[count] = kind, person
                count += 1
                start[count] = end

        for kind in (RowKind.SIZE_LIMIT, RowKind.TOO_LARGE, RowKind.TOO_SMALL):
            is_limit = kind == RowKind.SIZE_LIMIT
            level = facts.size_limit[person] if is_limit else facts.size_target[person]
            if level == np.inf or not (is_limit or facts.size_weight > 0):
                continue
            sign = -1.0 if kind == RowKind.TOO_SMALL else 1.0
            for region in range(regions):
                column = column_of[region, person]
                if column >= 0:
                    at[end], value[end] = column, sign * columns.size[column]
                    end += 1
            if optional and (is_limit or facts.target_needs_person):
                at[end], value[end] = y, -sign * level
                end += 1
            else:
                rows.limit[count] = sign * level
            if not is_limit:
                at[end], value[end] = columns.first_e + person, -1.0
                end += 1
            rows.kind[count], rows.person[count] = kind, person
            count += 1
            start[count] = end
    return count


@kernel
def _transpose(source: Sparse, target: Sparse) -> None:
    """Fill `target` with the transpose. Its `start` needs one spare place, to count in."""
    for column in source.at:
        target.start[column + 2] += 1
    for column in range(2, len(target.start)):
        target.start[column] += target.start[column - 1]
    for row in range(len(source.start) - 1):
        for k in range(source.start[row], source.start[row + 1]):
            cursor = source.at[k] + 1
            place = target.start[cursor]
            target.at[place], target.value[place] = row, source.value[k]
            target.start[cursor] += 1
