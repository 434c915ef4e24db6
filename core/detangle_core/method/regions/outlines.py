"""Moving people's outlines to the edges of the photo, from a coarse size up to the photo's own."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import cv2
import numpy as np
from scipy.special import expit

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import grown, nearest_known, small_pieces
from detangle_core.labels.resampling import enlarged, resize, resize_labels, resized, scaled_shape
from detangle_core.progress import Progress, no_progress

REACH = 14  # pixels that an outline may move at one size
MARGIN = 24  # pixels that the network is shown around an outline
LARGEST_STEP = 3.0  # from one size to the next
SPECK = 30  # pixels, at the first size
LEAST_KEPT = 0.5  # of a person; one who would keep less is too small or too faint to refine

Refine = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a photo and rough masks (count, height, width), the log odds of the exact masks."""

CELL = 16  # pixels; tiles are cut along a grid of this size
LONGEST_TILE = 900
COST_OF_A_TILE = 128**2  # in pixels


def refined(
    photo: np.ndarray,
    rough: Labelling,
    refine: Refine,
    reduction: float,
    *,
    people: Collection[int] | None = None,
    where: np.ndarray | None = None,
    after_each_size: Callable[[Labelling], None] = lambda _: None,
    progress: Progress = no_progress,
) -> Labelling:
    """`rough` and `where` cover the photo at any size. The work starts `reduction` times smaller.

    Only the outlines of `people` are refined, and only in the mask `where`. The others may still
    move by a pixel on the way through a smaller size: `snapped` keeps them exactly.
    """
    steps = math.ceil(math.log(max(reduction, 1), LARGEST_STEP))
    factors = np.geomspace(1 / max(reduction, 1), 1, steps + 1).tolist()
    labels, done = rough, 0.0
    for factor in factors:
        shape = scaled_shape(photo.shape, factor)
        start = (resized if shape < labels.shape else enlarged)(labels, shape)
        pixels, labels = photo if factor == 1 else resize(photo, shape), start.copy()
        free = None if where is None else resize_labels(where, shape)
        tiles = tiles_along(_outline_places(start.people, people, free), shape, MARGIN)
        for shown, own in tiles:
            progress("Refining the outlines", done)
            done += factor / sum(factors) / len(tiles)
            before = start.cropped(shown)
            owners = _owners(pixels[shown.slices], before.people, refine)
            _absorb_specks(owners, SPECK * (factor / factors[0]) ** 2)
            moved = np.zeros(shown.shape, bool)
            inner = own.shifted(-shown.top, -shown.left).slices
            moved[inner] = owners[inner] != before.people[inner]
            hand_over(before, labels.cropped(shown), owners, moved)
        _restore_lost_people(start, labels)
        after_each_size(labels)
    return labels


def snapped(
    photo: np.ndarray,
    labels: Labelling,
    refine: Refine,
    reduction: float,
    people: Collection[int] | None = None,
    where: np.ndarray | None = None,
    progress: Progress = no_progress,
) -> Labelling:
    """Refine labels of the photo's size. Pixels that keep their owner keep their part and class."""
    new = refined(photo, labels, refine, reduction, people=people, where=where, progress=progress)
    stays = (new.people == labels.people) | labels.ignore
    if people is not None:
        stays |= ~(is_among(labels.people, people) | is_among(new.people, people))
    if where is not None:
        stays |= ~where
    for plane, old in zip(planes_of(new), planes_of(labels), strict=True):
        np.copyto(plane, old, where=stays)
    new.ignore[:] = labels.ignore
    _restore_lost_people(labels, new)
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


def _outline_places(
    owners: np.ndarray, people: Collection[int] | None, where: np.ndarray | None
) -> np.ndarray:
    places = []
    for step in ((1, 0), (0, 1)):
        first, second = owners[: -step[0] or None, : -step[1] or None], owners[step[0] :, step[1] :]
        rows, columns = np.nonzero(first != second)
        wanted = np.ones(len(rows), bool) if where is None else where[rows, columns]
        if people is not None:
            sides = first[rows, columns], second[rows, columns]
            wanted &= np.isin(sides, list(people)).any(0)
        places.append(np.column_stack([rows, columns])[wanted])
    return np.concatenate(places)


def _owners(photo: np.ndarray, rough: np.ndarray, refine: Refine) -> np.ndarray:
    """A pixel is someone's if all the people together are likelier than nobody, so that those who
    touch leave no gap. Nobody gains or loses one that is far from their own outline."""
    people = np.flatnonzero(np.bincount(rough.ravel())[1:]) + 1
    masks = rough == people[:, None, None]
    owners, best, total = np.zeros_like(rough), *np.zeros((2, *rough.shape), np.float32)
    for person, mask, log_odds in zip(people, masks, refine(photo, masks), strict=True):
        box = Area.of(mask).box.grown(REACH).clipped(mask.shape).slices
        chance = expit(cv2.GaussianBlur(log_odds[box], (3, 3), 0.7)) * grown(mask[box], REACH)
        chance[~grown(~mask[box], REACH)] = 1
        owners[box][chance > best[box]] = person
        np.maximum(best[box], chance, out=best[box])
        total[box] += chance
    return owners * (total > 0.5)


def _absorb_specks(owners: np.ndarray, limit: float) -> None:
    for speck, around in small_pieces(owners, limit):
        owners[speck.box.slices][speck.mask] = around


def _restore_lost_people(old: Labelling, new: Labelling) -> None:
    moved = old.people != new.people
    for person, lost in zip(*np.unique(old.people[moved], return_counts=True), strict=True):
        if person and lost > (1 - LEAST_KEPT) * np.count_nonzero(theirs := old.people == person):
            for plane, earlier in zip(planes_of(new), planes_of(old), strict=True):
                np.copyto(plane, earlier, where=theirs)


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
