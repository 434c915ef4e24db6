"""Carrying a change that was decided at a small size over to the labels at the photo's size."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from detangle_core.labels.box import Area, Box
from detangle_core.labels.enlarging import enlarged
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import STRAY_SHARE, grown
from detangle_core.labels.pins import RegionPin
from detangle_core.labels.resampling import resize_labels, resized
from detangle_core.labels.specks import SCRAP_SHARE, scraps_of, small_pieces, speck_limit
from detangle_core.method.regions.outlines import MARGIN, hand_over, snapped
from detangle_core.method.result import Result

REFINED_WITHIN = 4  # small pixels around the change
FIRST_SCALE = 2.0  # the photo's pixels for each small one, beyond which refining starts smaller


@dataclass(frozen=True, eq=False)
class SmallChange:
    """The labels of `frame`, a box of the photo, before and after, at a small size."""

    frame: Box
    old: Labelling
    new: Labelling

    @property
    def changed(self) -> np.ndarray:
        return (self.old.people != self.new.people) | (self.old.parts != self.new.parts)


def carried_over(
    change: SmallChange, labels: Labelling, result: Result, pins: Iterable[RegionPin]
) -> tuple[Box, Labelling, Labelling]:
    """A box of the photo, and the labels there with the change: as it is, and refined."""
    frame, old, new, changed = change.frame, change.old, change.new, change.changed
    scale = np.divide(frame.shape, new.shape)
    reduction = max(1.0, scale.max() / FIRST_SCALE)
    if (around := Box.around(changed)) is None:
        return Box(0, 0, 0, 0), Labelling.empty((0, 0)), Labelling.empty((0, 0))
    sides = np.multiply(around.grown(REFINED_WITHIN), np.tile(scale, 2)).round().astype(int)
    window = Box(*sides.tolist()).grown(math.ceil(MARGIN * reduction)).clipped(frame.shape)
    box = window.shifted(frame.top, frame.left)

    def large(small: np.ndarray) -> np.ndarray:
        return resize_labels(small, frame.shape, window.slices)

    here = Labelling(labels.people, labels.parts, labels.ignore).cropped(box)
    smooth = Labelling(new.people, new.parts, new.ignore)
    if scale.min() > 1:
        smooth = enlarged(smooth, frame.shape, window.slices)
    else:
        smooth = resized(smooth, frame.shape).cropped(window)
    rough = _roughly_changed(here, smooth, change, large)
    moved, near, exact = old.people != new.people, large(grown(changed, REFINED_WITHIN)), rough
    concerned = set(np.unique([old.people[changed], new.people[changed]]).tolist())
    if moved.any() and result.parameters.finish.follow_edges:
        photo, refine = result.full_photo.pixels(box), result.networks.refine
        where = large(grown(moved, REFINED_WITHIN))
        exact = snapped(photo, rough, refine, reduction, people=concerned - {0}, where=where)
    # Scraps stay if they may go on beyond the box, or if the user has named their part.
    kept, wider = np.ones_like(near), box.grown(1).clipped(labels.shape)
    top, left, bottom, right = np.not_equal(wider, box).astype(int)
    kept[top : box.shape[0] - bottom, left : box.shape[1] - right] = False
    for pin in pins:
        row, column = int(pin.y) - box.top, int(pin.x) - box.left
        if pin.part and 0 <= row < box.shape[0] and 0 <= column < box.shape[1]:
            kept[row, column] = True
    for each in {rough, exact}:
        _absorb_leftovers(each, near, concerned, set(new.people[changed].tolist()), frame)
        for person in concerned - {0}:
            limit = SCRAP_SHARE * np.count_nonzero(new.people == person) * scale.prod()
            _absorb_scraps(each, person, limit, near, kept)
    return box, rough, exact


def _roughly_changed(
    here: Labelling,
    smooth: Labelling,
    change: SmallChange,
    large: Callable[[np.ndarray], np.ndarray],
) -> Labelling:
    """What changes hands keeps its fine outline, and only new borders come from the small size."""
    old, new, changed = change.old, change.new, change.changed
    # The fine outline of a changed small pixel may lie in the next one.
    code = np.where(changed, new.people.astype(np.float32) * 8 + new.parts + 1, 0)
    code = large(np.where(changed, code, cv2.dilate(code, np.ones((3, 3)))).astype(np.int32)) - 1
    person, part, rough = code // 8, code % 8, here.copy()
    losers = np.unique(old.people[old.people != new.people])
    taken = np.isin(here.people, losers) & (smooth.people != here.people)
    taken &= (here.people > 0) | (smooth.people == person)
    renamed = np.isin(here.parts, np.unique(old.parts[changed & (old.people == new.people)]))
    renamed &= (here.people == person) & ((smooth.parts == part) | (smooth.people != person))
    where = (code >= 0) & (taken | renamed)
    rough.people[where] = person[where]
    rough.parts[where] = np.where(smooth.people == person, smooth.parts, part)[where]
    return rough


def _absorb_leftovers(
    labels: Labelling, near: np.ndarray, concerned: set[int], gainers: set[int], frame: Box
) -> None:
    """The crumbs that the change cut off from those who lost pixels, and pinholes."""
    owners = labels.people.copy()
    for piece, around in small_pieces(owners, STRAY_SHARE * math.prod(frame.shape)):
        owner = owners[piece.box.slices][piece.mask][0]
        is_speck = np.count_nonzero(piece.mask) < speck_limit(frame.shape)
        is_left_over = is_speck or (owner and owner not in gainers)
        if is_left_over and owner in concerned | {0} and near[piece.box.slices][piece.mask].any():
            owners[piece.box.slices][piece.mask] = around
    hand_over(labels.copy(), labels, owners, owners != labels.people)


def _absorb_scraps(
    labels: Labelling, person: int, limit: float, near: np.ndarray, kept: np.ndarray
) -> None:
    body = Area.of(labels.people == person)
    if body.mask.any():
        for (box, scrap), part in scraps_of(body, labels.parts[body.box.slices], limit):
            if near[box.slices][scrap].any() and not kept[box.slices][scrap].any():
                labels.parts[box.slices][scrap] = part
