"""The region pool, and how its regions overlap and differ in colour.

A region is a set of atoms, so its statistics are sums over them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from skimage.measure import label

from detangle_core.labels.labelling import Part
from detangle_core.method.parameters import RegionSettings
from detangle_core.method.regions.proposals import Proposals

POOLED_PARTS = (Part.TORSO, Part.ARM, Part.LEG)
PINNED = "pinned area"

COLOUR_BINS = 64


@dataclass(frozen=True, eq=False)
class RegionPool:
    atoms: np.ndarray  # (height, width) int32: the pieces that no region cuts; 0 outside
    members: sparse.csr_array  # (regions, atoms + 1)
    part: np.ndarray
    source: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.part)

    @cached_property
    def pixels(self) -> np.ndarray:
        """The flat indices of the pixels in any atom, atom by atom."""
        inside = np.flatnonzero(self.atoms)
        atoms = self.atoms.ravel()[inside].astype(np.min_scalar_type(self.members.shape[1]))
        return inside[np.argsort(atoms, kind="stable")]  # a radix sort, for 16 bits

    @cached_property
    def atom_area(self) -> np.ndarray:
        return np.bincount(self.atoms.ravel()[self.pixels], minlength=self.members.shape[1])

    @cached_property
    def area(self) -> np.ndarray:
        return (self.members @ self.atom_area).astype(np.int64)

    def only(self, regions: np.ndarray) -> "RegionPool":
        """A pool of just these regions, whose statistics visit fewer pixels."""
        members = self.members[regions]
        used = np.union1d([0], members.indices)
        renumbered = np.zeros(members.shape[1], np.int32)
        renumbered[used] = np.arange(len(used))
        sources = tuple(self.source[region] for region in regions)
        return RegionPool(
            renumbered.take(self.atoms), members[:, used], self.part[regions], sources
        )

    def mask(self, region: int) -> np.ndarray:
        return self.paint([region], [1]) > 0

    def paint(self, regions: Sequence[int], values: Sequence[int]) -> np.ndarray:
        """An image of each region's value; later regions cover earlier ones."""
        of_atom = np.zeros(self.members.shape[1], np.uint16)
        starts, atoms = self.members.indptr, self.members.indices
        for region, value in zip(regions, values, strict=True):
            of_atom[atoms[starts[region] : starts[region + 1]]] = value
        return of_atom[self.atoms]

    def at(self, x: float, y: float) -> list[int]:
        """The regions that hold a pixel, smallest first."""
        height, width = self.atoms.shape
        if not (0 <= x < width and 0 <= y < height):
            return []
        holding = self.members[:, [self.atoms[int(y), int(x)]]].nonzero()[0]
        return holding[np.argsort(self.area[holding], kind="stable")].tolist()

    def values(self, images: np.ndarray) -> np.ndarray:
        """The values at `pixels` of an image or a stack of images."""
        return images.reshape(*images.shape[:-2], self.atoms.size).take(self.pixels, axis=-1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Each region's mean of values given at `pixels`."""
        return self._reduce(np.add, values.astype(np.float64)) / self.area

    def least(self, values: np.ndarray) -> np.ndarray:
        """Each region's least of values given at `pixels`."""
        return self._reduce(np.minimum, values)

    def _reduce(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        if not len(self):
            return np.zeros(0)
        of_atom = operation.reduceat(values, np.cumsum(self.atom_area)[:-1])
        return operation.reduceat(of_atom[self.members.indices - 1], self.members.indptr[:-1])


def build_pool(
    part_map: np.ndarray,
    proposals: Proposals,
    settings: RegionSettings,
    owners: np.ndarray | None = None,
    pinned: np.ndarray | None = None,
) -> RegionPool:
    """Connected part regions, and their intersections with the proposals.

    `owners` is a label image along which regions are also cut. Each label of `pinned` gives one
    region per part, which no other region overlaps.
    """
    parts = (part_map * (part_map >= int(Part.TORSO))).astype(np.int64)
    pins = np.zeros_like(parts) if pinned is None else pinned
    whole = _pieces(parts * (pins == 0), 0)
    owned = whole if owners is None else _pieces(whole, owners)
    atoms = _pieces(np.where(pins > 0, parts, owned * 8), proposals.superpixels, pins)

    inside = np.flatnonzero(atoms)
    pixel_of_atom = np.zeros(atoms.max() + 1, np.int64)
    pixel_of_atom[atoms.ravel()[inside]] = inside
    part, pin, whole, owned, superpixel = (
        image.ravel()[pixel_of_atom[1:]]
        for image in (parts, pins, whole, owned, proposals.superpixels)
    )
    groupings = [(PINNED, np.where(pin > 0, pin * 8 + part, 0)), ("connected part region", whole)]
    if owners is not None:
        groupings.append(("part region of one owner", owned))
    for level in proposals.levels[::-1][: settings.proposal_levels]:
        pieces = (owned * len(level) + level[superpixel]) * (owned > 0)
        groupings.append(("part region cut by a proposal", pieces))
    area = np.bincount(atoms.ravel()[inside])[1:]
    return _pool_of(atoms, _distinct_regions(groupings, area, settings), part, area, settings)


def _pieces(labels: np.ndarray, *cuts: np.ndarray | int) -> np.ndarray:
    """The connected pieces of the non-zero labels, cut along each further label image."""
    key = labels.astype(np.int64)
    for cut in cuts:
        key = key * (int(np.max(cut)) + 1) + cut
    return label(key * (labels > 0), connectivity=2).astype(np.int32)


def _distinct_regions(
    groupings: list[tuple[str, np.ndarray]], area: np.ndarray, settings: RegionSettings
) -> list[tuple[str, np.ndarray]]:
    """The source and atoms of each large enough group. Each grouping refines the one before."""
    regions: dict[tuple[int, int], tuple[str, np.ndarray]] = {}
    for source, group in groupings:
        order = np.argsort(group, kind="stable")
        names, starts, counts = np.unique(group[order], return_index=True, return_counts=True)
        if not len(names):
            continue
        large = np.add.reduceat(area[order], starts) >= (
            1 if source == PINNED else settings.least_area
        )
        for start, count in zip(
            starts[large & (names > 0)], counts[large & (names > 0)], strict=True
        ):
            # Nested sets with the same first atom and size are equal.
            regions.setdefault((order[start], count), (source, order[start : start + count]))
    return list(regions.values())


def _pool_of(
    atoms: np.ndarray,
    regions: list[tuple[str, np.ndarray]],
    part_of_atom: np.ndarray,
    area: np.ndarray,
    settings: RegionSettings,
) -> RegionPool:
    kept = []
    for part in map(int, POOLED_PARTS):  # numpy compares slowly with an enum
        mine = [region for region in regions if part_of_atom[region[1][0]] == part]
        found = sorted((r for r in mine if r[0] != PINNED), key=lambda r: -area[r[1]].sum())
        kept += found[: settings.most_per_part] + [r for r in mine if r[0] == PINNED]
    starts = np.cumsum([0, *(len(held) for _, held in kept)])
    columns = np.concatenate([np.zeros(0, np.int64), *(held + 1 for _, held in kept)])
    members = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(kept), len(area) + 1))
    part_of = np.array([part_of_atom[held[0]] for _, held in kept], np.uint8)
    return RegionPool(atoms, members, part_of, tuple(source for source, _ in kept))


def overlaps(pool: RegionPool, regions: np.ndarray, of_smaller: bool) -> np.ndarray:
    """Each pair's intersection, over their union or over the smaller of the two."""
    members, area = pool.members[regions], pool.area[regions]
    both = (members.multiply(pool.atom_area) @ members.T).toarray()
    if not of_smaller:
        return both / (area[:, None] + area - both)
    return both / np.minimum(area[:, None], area)


def colour_bins(colours: np.ndarray, histogram: str) -> np.ndarray:
    """The bin of each RGB value: four levels of each channel, or of red's and green's share."""
    if histogram == "rgb":
        return (colours >> 6).astype(np.int64) @ np.array([16, 4, 1])
    lit = colours.astype(np.int64) + 1  # so that black is grey
    return (4 * lit[:, :2] // lit.sum(1, keepdims=True)) @ np.array([4, 1])


def histogram_distances(counts: np.ndarray) -> np.ndarray:
    """The L1 distance between each pair of rows, after each is normalised to sum to one."""
    shares = counts / np.maximum(counts.sum(1, keepdims=True), 1)
    return cdist(shares, shares, "cityblock")


def colour_distances(
    pool: RegionPool, regions: np.ndarray, photo: np.ndarray, histogram: str
) -> np.ndarray:
    bins = colour_bins(photo.reshape(-1, 3)[pool.pixels], histogram)
    places = (pool.values(pool.atoms), bins)
    of_atom = sparse.coo_array((np.ones(len(bins)), places), (pool.members.shape[1], COLOUR_BINS))
    return histogram_distances((pool.members[regions] @ of_atom).toarray())
