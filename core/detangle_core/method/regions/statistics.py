"""Overlaps and colour differences between regions."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from detangle_core.method.regions.pool import RegionPool

COLOUR_BINS = 64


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
