"""Moving labels to the edges of the photo, from a coarse size up to the photo's own.

One network moves people's outlines, the borders between a person's parts, and the borders between
the classes in a part. Each kind stays within the one before.
"""

import math
from collections.abc import Callable, Collection
from contextlib import closing
from enum import Flag, auto
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
from scipy.special import expit

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.masks import grown, nearest_known, small_pieces
from detangle_core.labels.resampling import enlarged, resize, resize_labels, resized, scaled_shape
from detangle_core.method.regions.class_drafts import people_boxes
from detangle_core.networks.workers import side_by_side
from detangle_core.progress import Progress, no_progress

REACH = 14  # pixels that an outline may move at one size
MARGIN = 24  # pixels that the network is shown around an outline
LARGEST_STEP = 3.0  # from one size to the next
SPECK = 30  # pixels, at the first size
SEAM = 4  # pixels from two parts or classes, within which they can close a gap
STAYING = 0.01  # added to the probability of what a pixel has, for those that nothing claims
LEAST_KEPT = 0.5  # of a person or a piece; what would keep less is too small or faint to refine

Refine = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a photo and rough masks (count, height, width), the log odds of the exact masks."""

CELL = 16  # pixels; tiles are cut along a grid of this size
LONGEST_TILE = 900
COST_OF_A_TILE = 128**2  # in pixels


class Moving(Flag):
    """Whose edges are refined."""

    PEOPLE = auto()
    PARTS = auto()
    CLASSES = auto()
    ALL = PEOPLE | PARTS | CLASSES


def refined(
    photo: np.ndarray,
    rough: Labelling,
    refine: Refine,
    reduction: float,
    *,
    moving: Moving = Moving.PEOPLE,
    people: Collection[int] | None = None,
    where: np.ndarray | None = None,
    after_each_size: Callable[[Labelling], None] = lambda _: None,
    progress: Progress = no_progress,
) -> Labelling:
    """`rough` and `where` cover the photo at any size. The work starts `reduction` times smaller.

    Only the edges of `people` are refined, and only in the mask `where`. The others may still
    move by a pixel on the way through a smaller size: `snapped` keeps them exactly.
    """
    steps = math.ceil(math.log(max(reduction, 1), LARGEST_STEP))
    factors = np.geomspace(1 / max(reduction, 1), 1, steps + 1).tolist()
    labels, done = rough, 0.0
    for factor in factors:
        progress("Refining the outlines", done)
        shape, speck = scaled_shape(photo.shape, factor), SPECK * (factor / factors[0]) ** 2
        start = (resized if shape < labels.shape else enlarged)(labels, shape)
        pixels, labels = photo if factor == 1 else resize(photo, shape), start.copy()
        free = None if where is None else resize_labels(where, shape)
        tiles = tiles_along(_edge_places(start, moving, people, free), shape, MARGIN)
        refine_tile = partial(_refined_tile, pixels, start, refine, moving, speck)
        with closing(side_by_side(refine_tile, [tile.shown for tile in tiles])) as answers:
            for (shown, own), answer in zip(tiles, answers, strict=True):
                done += factor / sum(factors) / len(tiles)
                progress("Refining the outlines", min(done, 1))
                inner = answer.cropped(own.shifted(-shown.top, -shown.left))
                for plane, new in zip(planes_of(labels), planes_of(inner), strict=True):
                    plane[own.slices] = new
        _restore_lost(start, labels, speck)
        after_each_size(labels)
    return labels


def snapped(
    photo: np.ndarray,
    labels: Labelling,
    refine: Refine,
    reduction: float,
    *,
    moving: Moving = Moving.PEOPLE,
    people: Collection[int] | None = None,
    where: np.ndarray | None = None,
    progress: Progress = no_progress,
) -> Labelling:
    """Refine labels of the photo's size, and keep exactly whatever is not to move."""
    new = refined(
        photo,
        labels,
        refine,
        reduction,
        moving=moving,
        people=people,
        where=where,
        progress=progress,
    )
    stays = labels.ignore | ((new.people == 0) & (labels.people == 0))
    if moving == Moving.PEOPLE:
        stays |= new.people == labels.people
    if people is not None:
        stays |= ~(is_among(labels.people, people) | is_among(new.people, people))
    if where is not None:
        stays |= ~where
    _copy(labels, new, stays)
    new.ignore[:] = labels.ignore
    _restore_lost(labels, new, SPECK * max(reduction, 1) ** 2)
    return new


def blurring(spread: float) -> Refine:
    """Stands in for the network, to smooth outlines whatever the photo shows."""

    def blur(_photo: np.ndarray, masks: np.ndarray) -> np.ndarray:
        signs = (np.where(mask, np.float32(1), np.float32(-1)) for mask in masks)
        return 6 * np.stack([cv2.GaussianBlur(each, (0, 0), spread) for each in signs])

    return blur


def planes_of(labels: Labelling) -> list[np.ndarray]:
    """The planes that change when a pixel changes owner."""
    return [labels.people, labels.parts] + ([] if labels.classes is None else [labels.classes])


def hand_over(before: Labelling, after: Labelling, owners: np.ndarray, moved: np.ndarray) -> None:
    """Give the moved pixels their owners, and the part and class of that owner's nearest pixel."""
    for owner in np.unique(owners[moved]):
        gained = moved & (owners == owner)
        box = Area.of(gained).box.grown(2 * REACH).clipped(moved.shape)
        gained, theirs = gained[box.slices], before.people[box.slices] == owner
        if theirs.any():
            nearest = nearest_known(theirs)
            for new, old in zip(planes_of(after), planes_of(before), strict=True):
                new[box.slices][gained] = old[box.slices][theirs][nearest[gained]]


def _edge_places(
    labels: Labelling, moving: Moving, people: Collection[int] | None, where: np.ndarray | None
) -> np.ndarray:
    """The (row, column) of each pixel that has a wanted edge below it or to its right."""
    places = []
    for step in ((1, 0), (0, 1)):
        first, second = np.s_[: -step[0] or None, : -step[1] or None], np.s_[step[0] :, step[1] :]
        owners = labels.people[first], labels.people[second]
        is_edge, is_alike = np.zeros(owners[0].shape, bool), (owners[0] | owners[1]) > 0
        for kind, plane in zip(Moving, planes_of(labels), strict=False):
            differs = is_alike & (plane[first] != plane[second])
            is_alike ^= differs
            if kind in moving:
                is_edge |= differs
        rows, columns = np.nonzero(is_edge)
        wanted = np.ones(len(rows), bool) if where is None else where[rows, columns]
        if people is not None:
            wanted &= np.isin([side[rows, columns] for side in owners], list(people)).any(0)
        places.append(np.column_stack([rows, columns])[wanted])
    return np.concatenate(places)


class _Mask(NamedTuple):
    rough: np.ndarray
    log_odds: np.ndarray  # of the exact mask


_Masks = dict[int, _Mask]  # by the number of a person, a part or a class


def _refined_tile(
    photo: np.ndarray, labels: Labelling, refine: Refine, moving: Moving, speck: float, tile: Box
) -> Labelling:
    before = labels.cropped(tile)
    people, parts, classes = _masks_in(photo[tile.slices], before, refine, moving)
    after = before.copy()
    if people:
        owners = _owners(people, _seams(parts, tile) | _seams(classes, tile))
        for piece, around in small_pieces(owners, speck):
            owners[piece.box.slices][piece.mask] = around
        hand_over(before, after, owners, owners != before.people)
    if parts or classes:
        for person, box in people_boxes(after):
            _move_borders(after, person, box, parts, classes, speck)
    return after


def _masks_in(photo: np.ndarray, labels: Labelling, refine: Refine, moving: Moving) -> list[_Masks]:
    """The masks of the people, of the parts and of the classes, for each kind that can move.

    A part or a class is one mask over all people, so that a crowd costs no more than a pair.
    """
    anybody = labels.people > 0
    rough: dict[tuple[Moving, int], np.ndarray] = {}
    for kind, plane in zip(Moving, planes_of(labels), strict=False):
        values = _values_of(plane, anybody) if kind in moving else []
        if len(values) > 1 or kind == Moving.PEOPLE:
            rough |= {(kind, value): anybody & (plane == value) for value in values}
    masks: dict[Moving, _Masks] = {kind: {} for kind in Moving}
    exact = refine(photo, np.stack(list(rough.values()))) if rough else ()
    for (kind, value), log_odds in zip(rough, exact, strict=True):
        masks[kind][value] = _Mask(rough[kind, value], log_odds)
    return list(masks.values())


def _values_of(plane: np.ndarray, where: np.ndarray) -> list[int]:
    return np.flatnonzero(np.bincount(plane[where])).tolist()


def _smoothed(log_odds: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(log_odds, (3, 3), 0.7)


def _seams(masks: _Masks, tile: Box) -> np.ndarray:
    """The pixels between two of the masks that these claim together, as in a slit between two
    polygons of one person."""
    nearby = np.zeros(tile.shape, np.uint8)
    for mask in masks.values():
        nearby += grown(mask.rough, SEAM)
    seams = nearby > 1
    seams[seams] = np.sum([expit(mask.log_odds[seams]) for mask in masks.values()], 0) > 0.5
    return seams


def _owners(people: _Masks, anybodys: np.ndarray) -> np.ndarray:
    """A pixel is someone's if all the people together are likelier than nobody, so that those who
    touch leave no gap. Nobody gains or loses one that is far from their own outline."""
    owners = np.zeros(anybodys.shape, np.uint16)
    best, total = (np.zeros(anybodys.shape, np.float32) for _ in range(2))
    for person, (mask, log_odds) in people.items():
        box = Area.of(mask).box.grown(REACH).clipped(mask.shape).slices
        chance = expit(_smoothed(log_odds[box])) * grown(mask[box], REACH)
        chance[~grown(~mask[box], REACH)] = 1
        owners[box][chance > best[box]] = person
        np.maximum(best[box], chance, out=best[box])
        total[box] += chance
    return owners * (anybodys | (total > 0.5))


def _move_borders(
    labels: Labelling, person: int, box: Box, parts: _Masks, classes: _Masks, speck: float
) -> None:
    """A pixel takes a part that its owner has nearby, and a class that this part has nearby."""
    new = labels.cropped(box)
    theirs, old = new.people == person, new.copy()

    def likeliest(
        plane: np.ndarray, masks: _Masks, known: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        values = _values_of(plane, known)
        choice, best = wanted.astype(np.uint16), np.full(box.shape, -1, np.float32)
        if len(values) > 1:
            for number, value in enumerate(values, 1):
                own = known & (plane == value)
                chance = np.float32(STAYING) * own
                if masks:
                    chance += expit(_smoothed(masks[value].log_odds[box.slices]))
                is_better = wanted & grown(own, REACH) & (chance > best)
                choice[is_better], best[is_better] = number, chance[is_better]
            for piece, around in small_pieces(choice, speck):
                inside = choice[piece.box.slices]
                inside[piece.mask & (inside > 0) & (around > 0)] = around
        return np.take(values, choice[wanted] - 1)

    new.parts[theirs] = likeliest(old.parts, parts, theirs, theirs)
    if new.classes is not None and old.classes is not None:
        for part in _values_of(new.parts, theirs):
            was, now = (theirs & (each.parts == part) for each in (old, new))
            new.classes[now] = likeliest(old.classes, classes, was, now)


def _restore_lost(old: Labelling, new: Labelling, speck: float) -> None:
    """Give back what refining has taken most of: a person, a hand that lies apart from its owner,
    or a piece of a part or of a class."""
    for person, box in people_boxes(old):
        before, after = old.cropped(box), new.cropped(box)
        theirs, stays = before.people == person, after.people == person
        lost = _mostly_lost(theirs, stays, speck)
        if not np.array_equal(lost, theirs):
            lost &= before.parts == Part.ARM
        theirs &= stays
        for was, now in zip(planes_of(before)[1:], planes_of(after)[1:], strict=True):
            for value in np.unique(was[theirs & (was != now)]):
                lost |= _mostly_lost(theirs & (was == value), now == value, speck)
        _copy(before, after, lost)


def _mostly_lost(mask: np.ndarray, stays: np.ndarray, speck: float) -> np.ndarray:
    """The whole mask if too little of it stays, or else such pieces of it as are no specks."""
    gone = mask & ~stays
    if (count := np.count_nonzero(gone)) > (1 - LEAST_KEPT) * np.count_nonzero(mask):
        return mask.copy()
    if count <= (1 - LEAST_KEPT) * speck:
        return np.zeros_like(mask)
    _, pieces, statistics, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    sizes = statistics[:, cv2.CC_STAT_AREA]
    losses = np.bincount(pieces[gone], minlength=len(sizes))
    is_lost = (sizes >= speck) & (losses > (1 - LEAST_KEPT) * sizes)
    return is_lost[np.asarray(pieces, np.int32)] if is_lost.any() else np.zeros_like(mask)


def _copy(source: Labelling, target: Labelling, where: np.ndarray) -> None:
    for old, new in zip(planes_of(source), planes_of(target), strict=True):
        np.copyto(new, old, where=where)


def is_among(owners: np.ndarray, people: Collection[int]) -> np.ndarray:
    """Which pixels belong to these people. `np.isin` would take several times the memory."""
    found = np.zeros(owners.shape, bool)
    for person in people:
        found |= owners == person
    return found


class Tile(NamedTuple):
    shown: Box
    own: Box  # no two tiles share a pixel of this


def tiles_along(places: np.ndarray, shape: tuple[int, int], margin: int) -> list[Tile]:
    """Few and small tiles that show `margin` pixels around each of these (row, column) places."""
    if not len(places):
        return []
    across = shape[1] // CELL + 1
    cells = np.column_stack(np.divmod(np.unique(places // CELL @ (across, 1)), across))

    def cheapest(cells: np.ndarray, own: Box) -> tuple[int, list[Tile]]:
        start, stop = cells.min(0), cells.max(0) + 1
        shown = Box(*(CELL * np.r_[start, stop]).tolist()).grown(margin).clipped(shape)
        tile = Tile(shown, Box(*map(max, shown[:2], own[:2]), *map(min, shown[2:], own[2:])))
        whole, axis = (math.prod(shown.shape) + COST_OF_A_TILE, [tile]), np.argmax(stop - start)
        if max(stop - start) * CELL <= 4 * margin:
            return whole
        cut = int(start[axis] + stop[axis]) // 2
        ends = (("bottom", "top"), ("right", "left"))[axis]
        halves = [
            cheapest(cells[is_in], own._replace(**{end: cut * CELL}))
            for end, is_in in zip(ends, (cells[:, axis] < cut, cells[:, axis] >= cut), strict=True)
        ]
        split = halves[0][0] + halves[1][0], halves[0][1] + halves[1][1]
        return split if split[0] < whole[0] or max(shown.shape) > LONGEST_TILE else whole

    return cheapest(cells, Box.whole(shape))[1]
