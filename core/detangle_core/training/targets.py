"""What the network should say about a crop, on the grid of its outputs."""

from typing import NamedTuple

import numpy as np

from detangle_core.networks.models.photo import STRIDE
from detangle_core.training import example as ex

SLOTS = 12  # people in a crop whose ownership is learned; the last slot is everyone else
SAMPLES = 640  # pixels in a crop on which it is learned


class Targets(NamedTuple):
    classes: np.ndarray  # (side, side): sets of classes
    heat: np.ndarray  # (side, side): 1 at head centres, and -1 where unknown
    cells: np.ndarray  # (SAMPLES,): flat indices of the sampled pixels
    owners: np.ndarray  # (SAMPLES, SLOTS + 1): who may own each; nobody for padding
    anchors: np.ndarray  # (SAMPLES, SLOTS): the pixels whose mean signature stands for a person
    geometry: np.ndarray  # (SAMPLES, 7): the owner's first six signature values and log head radius
    known: np.ndarray  # (SAMPLES, 7): which of those are labelled
    turns: np.ndarray


def targets_of(crop: ex.Example, turns: int, random: np.random.Generator) -> Targets:
    grid = (slice(STRIDE // 2, None, STRIDE),) * 2
    classes, owner_sets = crop.classes[grid], crop.owners[grid].ravel()
    cells = _sample_cells(owner_sets, classes.ravel(), random)
    sets = owner_sets[cells]
    is_person = (classes.ravel()[cells] & ex.BACKGROUND) == 0
    is_head = classes.ravel()[cells] == ex.HEAD
    owners = np.zeros((SAMPLES, SLOTS + 1), bool)
    anchors = np.zeros((SAMPLES, SLOTS), np.float32)
    geometry, known = np.zeros((2, SAMPLES, 7), np.float32)
    slot = 0
    for index, person in enumerate(crop.people):
        only = sets == 1 << index
        extent = np.maximum(person.box[2:] - person.box[:2], 4)
        geometry[only, 2:6] = *(person.box[:2] + person.box[2:]) / 2, *np.log(extent)
        known[only, 2:6] = 1
        if person.head is not None:
            geometry[only, :2], known[only, :2] = person.head[:2], 1
            geometry[only, 6] = np.log(person.head[2])
            known[only, 6] = 1 if person.head_is_exact else 0.2
        anchor = only & is_person
        if (anchor & is_head).any() and random.random() < 0.5:
            anchor &= is_head
        # Leaving some people out teaches what a stranger's pixels look like.
        stands = anchor.any() and slot < SLOTS and random.random() > 0.1
        owners[:, slot if stands else SLOTS] |= (sets & (1 << index)) > 0
        if stands:
            anchors[anchor, slot] = 1 / anchor.sum()
            slot += 1
    heat = _heat(crop, classes)
    return Targets(classes, heat, cells, owners, anchors, geometry, known, np.array(turns))


def _sample_cells(sets: np.ndarray, classes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Person pixels, with small people and heads drawn more often than their area would say."""
    _, group, sizes = np.unique(sets, return_inverse=True, return_counts=True)
    chance = (sets > 0) / np.sqrt(sizes[group] + 20) * np.where(classes == ex.ANYTHING, 0.4, 1)
    if not chance.any():
        return np.zeros(SAMPLES, np.int64)
    return random.choice(len(sets), SAMPLES, p=chance / chance.sum())


def _heat(crop: ex.Example, classes: np.ndarray) -> np.ndarray:
    heat = np.zeros(classes.shape, np.float32)
    unknown = (classes == ex.ANYTHING) & (crop.owners[::STRIDE, ::STRIDE] == 0)
    places = (np.arange(len(classes)) + 0.5) * STRIDE
    for person in crop.people:
        if person.head is not None:
            x, y, radius = person.head
            spread = max(0.4 * radius, 0.8 * STRIDE)
            across, down = (np.exp(-0.5 * ((places - mean) / spread) ** 2) for mean in (x, y))
            np.maximum(heat, np.outer(down, across), out=heat)
        elif not person.head_is_exact:
            unknown[ex.box_window(person.box / STRIDE)] = True
    heat[unknown & (heat < 0.1) & ((classes & ex.HEAD) > 0)] = -1
    return heat
