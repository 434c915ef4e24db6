"""Evidence of which candidate owns each pixel."""

import numpy as np

from detangle_core.labels.resampling import resize
from detangle_core.method.maps.heads import Head
from detangle_core.networks import signature
from detangle_core.networks.part_maps import PartMaps


def ownership(maps: PartMaps, heads: tuple[Head, ...]) -> np.ndarray:
    """(heads, height, width): the log odds that a person pixel is this head's, not a stranger's.

    Maps without signatures have only the distance to each head to go by.
    """
    odds = np.empty((len(heads), *maps.shape), np.float32)
    for plane, head in zip(odds, heads, strict=True):
        if maps.signatures is None or head.signature is None:
            plane[:] = 5 - 2 * np.log1p(head.distances(maps.shape) / head.radius)
        else:
            coarse = signature.affinity(
                maps.signatures, np.array(head.signature, np.float32)[:, None, None], np
            )
            plane[:] = resize(coarse, maps.shape)
    return odds


def likeliest(odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index and value of the greatest plane at each pixel; faster than `argmax` on axis 0."""
    index, best = np.zeros(odds.shape[1:], np.int32), np.full(odds.shape[1:], -np.inf, np.float32)
    for number, plane in enumerate(odds):
        index[plane > best] = number
        np.maximum(best, plane, out=best)
    return index, best
