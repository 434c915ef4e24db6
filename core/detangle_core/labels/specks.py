"""Small stray pieces of a person or of a part, and what they should be instead."""

import cv2
import numpy as np

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import BODY_PARTS, Labelling


def specks_of(person: Area, limit: float) -> list[Area]:
    """The pieces of fewer pixels than `limit`, but not the largest: a distant person is tiny."""
    if not person.mask.any():
        return []
    _, pieces, statistics, _ = cv2.connectedComponentsWithStats(person.mask.astype(np.uint8))
    largest = 1 + statistics[1:, cv2.CC_STAT_AREA].argmax()
    specks = []
    for index, (left, top, width, height, size) in enumerate(statistics.tolist()):
        if index not in (0, largest) and size < limit:
            box = Box(top, left, top + height, left + width)
            specks.append(Area(box.shifted(*person.box[:2]), pieces[box.slices] == index))
    return specks


def scraps_of(person: Area, parts: np.ndarray, limit: float) -> list[tuple[Area, int]]:
    """Pieces of one part of fewer pixels than `limit`, each with the part to replace it.

    That is the larger part of the person that it touches most; a piece that touches none is no
    scrap. Scraps that touch each other count as one. `parts` covers the person's box.
    """
    small, larger = np.zeros_like(person.mask), np.zeros(person.mask.shape, np.uint8)
    for part in BODY_PARTS:
        mask = person.mask & (parts == part)
        _, pieces, statistics, _ = cv2.connectedComponentsWithStats(mask.astype(np.uint8))
        is_small = (statistics[:, cv2.CC_STAT_AREA] < limit)[pieces]
        small |= mask & is_small
        larger[mask & ~is_small] = part
    scraps = []
    _, pieces, statistics, _ = cv2.connectedComponentsWithStats(small.astype(np.uint8))
    for index, (left, top, width, height, _) in enumerate(statistics[1:].tolist(), 1):
        box = Box(top, left, top + height, left + width)
        scrap = Area(box, pieces[box.slices] == index)
        ring = ring_around(scrap, small.shape)
        if (beside := larger[ring.box.slices][ring.mask]).any():
            commonest = int(np.bincount(beside[beside > 0]).argmax())
            scraps.append((Area(box.shifted(*person.box[:2]), scrap.mask), commonest))
    return scraps


def ring_around(speck: Area, shape: tuple[int, ...]) -> Area:
    """The pixels that touch a speck, in a photo of this shape."""
    box = speck.box.grown(1).clipped(shape)
    inside = np.zeros(box.shape, np.uint8)
    inside[speck.box.shifted(-box.top, -box.left).slices] = speck.mask
    return Area(box, cv2.dilate(inside, np.ones((3, 3), np.uint8)) > inside)


def commonest_label(labels: Labelling, area: Area) -> tuple[int, int]:
    """The person, or 0 for nobody, who has most of an area, and their commonest part in it."""
    people, parts = (plane[area.box.slices][area.mask] for plane in (labels.people, labels.parts))
    person = int(np.bincount(people).argmax())
    return person, int(np.bincount(parts[people == person]).argmax())
