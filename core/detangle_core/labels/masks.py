"""Operations on masks, and finding and removing the small stray pieces of a person or of a part."""

from collections.abc import Iterator

import cv2
import numpy as np

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import BODY_PARTS, Labelling

STRAY_SHARE = 3e-4  # of the photo

SPECK_SHARE = 1e-4  # of the photo
NOTCH_SHARE = 4e-4
SMALLEST_PIECE = 4  # pixels
SCRAP_SHARE = 0.01  # of a person


def deepest_place(mask: np.ndarray) -> tuple[float, float]:
    """The x and y of the middle of the pixel that is farthest inside a mask."""
    depth = cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    row, column = divmod(int(depth.argmax()), depth.shape[1])
    return column + 0.5, row + 0.5


def iou(mask: np.ndarray, other: np.ndarray) -> float:
    """The IoU of two masks, which is 0 if both are empty."""
    return np.count_nonzero(mask & other) / (np.count_nonzero(mask | other) or 1)


def grown(mask: np.ndarray, pixels: int) -> np.ndarray:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * pixels + 1,) * 2, np.uint8)) > 0


def opened(mask: np.ndarray, pixels: int) -> np.ndarray:
    """A mask without what is too thin to hold a disc of this radius."""
    shape = cv2.MORPH_ELLIPSE if pixels > 1 else cv2.MORPH_RECT
    disc = cv2.getStructuringElement(shape, (2 * pixels + 1,) * 2)
    return cv2.morphologyEx(np.ascontiguousarray(mask).view(np.uint8), cv2.MORPH_OPEN, disc) > 0


def filled(mask: np.ndarray) -> np.ndarray:
    """A mask with its holes filled."""
    outside = np.pad(mask, 1).view(np.uint8)
    cv2.floodFill(outside, None, (0, 0), 2)
    return outside[1:-1, 1:-1] != 2


def piece_under(seeds: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The seeds, and all of the mask that is connected to them."""
    flooded = np.ascontiguousarray(mask | seeds).view(np.uint8)
    box, inside = Area.of(seeds)
    while len(places := np.argwhere(inside & (flooded[box.slices] == 1))):
        cv2.floodFill(flooded, None, (places[0] + box[:2])[::-1].tolist(), 2, flags=8)
    return flooded == 2


def stray_pieces(person: np.ndarray) -> list[Area]:
    """The pieces of a person's mask that are too small for a draft to keep."""
    return specks_of(Area.of(person), STRAY_SHARE * person.size)


def nearest_known(known: np.ndarray) -> np.ndarray:
    """For each pixel, the nearest one of a mask, as an index into `plane[known]`."""
    _, numbers = cv2.distanceTransformWithLabels(
        (~known).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    return numbers - 1


def speck_limit(shape: tuple[int, int]) -> float:
    return max(SMALLEST_PIECE, SPECK_SHARE * shape[0] * shape[1])


def tidy(labels: Labelling) -> None:
    """Give each speck the label around it, background included, and each scrap the part."""
    _fill_notches(labels)
    people = labels.person_ids()
    for person in people:
        for speck in specks_of(Area.of(labels.people == person), speck_limit(labels.shape)):
            _absorb(labels, speck)
    for person in people:
        body = Area.of(labels.people == person)
        limit = SCRAP_SHARE * np.count_nonzero(body.mask)
        for scrap, part in scraps_of(body, labels.parts[body.box.slices], limit):
            labels.parts[scrap.box.slices][scrap.mask] = part


def small_pieces(owners: np.ndarray, limit: float) -> Iterator[tuple[Area, int]]:
    """The pieces of one owner, or of nobody, that are under `limit` and clear of the array's edge,
    each with the commonest owner around it. The caller may change `owners` on the way."""
    height, width = owners.shape
    for owner in np.flatnonzero(np.bincount(owners.ravel())):
        whole = Area.of(owners == owner)
        _, pieces, statistics, _ = cv2.connectedComponentsWithStats(
            whole.mask.view(np.uint8), connectivity=4
        )
        for index in np.flatnonzero(statistics[1:, cv2.CC_STAT_AREA] < limit) + 1:
            left, top, across, down, _ = statistics[index].tolist()
            box = Box(top, left, top + down, left + across)
            piece = Area(box.shifted(*whole.box[:2]), pieces[box.slices] == index)
            if min(*piece.box[:2], height - piece.box.bottom, width - piece.box.right) > 0:
                ring = ring_around(piece, owners.shape)
                yield piece, int(np.bincount(owners[ring.box.slices][ring.mask]).argmax())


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


def _fill_notches(labels: Labelling) -> None:
    """Fill the small gaps that the networks leave where a person meets the photo's edge."""
    nobody = Area(Box.whole(labels.shape), labels.people == 0)
    for gap in specks_of(nobody, NOTCH_SHARE * labels.people.size):
        if gap.box.grown(1).clipped(labels.shape) != gap.box.grown(1):
            _absorb(labels, gap)


def _absorb(labels: Labelling, piece: Area) -> None:
    around = commonest_label(labels, ring_around(piece, labels.shape))
    for plane, value in zip((labels.people, labels.parts), around, strict=True):
        plane[piece.box.slices][piece.mask] = value
