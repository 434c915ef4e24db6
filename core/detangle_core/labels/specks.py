"""Small stray pieces of a person, and who should have them instead."""

import cv2
import numpy as np

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling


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
