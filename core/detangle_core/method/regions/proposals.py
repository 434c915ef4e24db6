"""Generic region proposals: superpixels, merged by colour into ever larger segments."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from detangle_core.method.parameters import PROPOSAL_LEVELS


@dataclass(frozen=True, eq=False)
class Proposals:
    superpixels: np.ndarray  # (height, width) int32
    levels: np.ndarray  # (PROPOSAL_LEVELS, superpixels): each one's segment, from fine to coarse


def propose(photo: np.ndarray, size: int) -> Proposals:
    colours = cv2.cvtColor(cv2.GaussianBlur(photo, (0, 0), 0.8), cv2.COLOR_RGB2Lab)
    superpixels = _superpixels(colours, size)
    count = int(superpixels.max()) + 1
    flat = superpixels.ravel()
    area = np.bincount(flat, minlength=count).astype(float)
    sums = np.stack([np.bincount(flat, plane.ravel(), count) for plane in cv2.split(colours)], 1)
    neighbours = _neighbours(superpixels)
    levels = [np.arange(count)]
    while len(levels) < PROPOSAL_LEVELS:
        levels.append(_merged(levels[-1], neighbours, area, sums * (0.6, 1, 1)))
    return Proposals(superpixels, np.stack(levels))


def _superpixels(colours: np.ndarray, size: int) -> np.ndarray:
    """A watershed from a grid of seeds."""
    # OpenCV keeps the outermost pixels for its own use.
    padded = cv2.copyMakeBorder(colours, 1, 1, 1, 1, cv2.BORDER_REPLICATE)
    markers = np.zeros(padded.shape[:2], np.int32)
    rows, columns = (min(size, length) // 2 for length in colours.shape[:2])
    seeds = markers[1:-1, 1:-1][rows::size, columns::size]
    seeds[:] = np.arange(1, seeds.size + 1).reshape(seeds.shape)
    labels = cv2.watershed(padded, markers)[1:-1, 1:-1].astype(np.float32)
    while (ridges := labels <= 0).any():
        labels[ridges] = cv2.dilate(labels, np.ones((3, 3), np.uint8))[ridges]
    return labels.astype(np.int32) - 1


def _neighbours(labels: np.ndarray) -> np.ndarray:
    """(2, pairs): the labels that touch, each pair in both orders."""
    count = int(labels.max()) + 1
    sides = [(labels[:-1], labels[1:]), (labels[:, :-1], labels[:, 1:])]
    codes = [a[a != b].astype(np.int64) * count + b[a != b] for a, b in sides]
    pairs = np.stack(np.divmod(np.unique(np.concatenate(codes)), count))
    return np.concatenate([pairs, pairs[::-1]], 1)


def _merged(
    segment_of: np.ndarray, neighbours: np.ndarray, area: np.ndarray, sums: np.ndarray
) -> np.ndarray:
    """Join every segment to its most similar neighbour."""
    count = int(segment_of.max()) + 1
    totals = np.stack([np.bincount(segment_of, column, count) for column in sums.T], 1)
    mean = totals / np.maximum(np.bincount(segment_of, area, count), 1)[:, None]
    pairs = segment_of[neighbours]
    first, second = pairs[:, pairs[0] != pairs[1]]
    order = np.lexsort((np.abs(mean[first] - mean[second]).sum(1), first))
    best = order[np.unique(first[order], return_index=True)[1]]
    links = sparse.coo_array((np.ones(len(best)), (first[best], second[best])), (count, count))
    return connected_components(links, directed=False)[1][segment_of]
