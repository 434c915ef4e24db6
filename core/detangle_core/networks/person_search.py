"""Finding a person again, from their mask so far and from places where that mask is wrong."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from detangle_core.labels.box import Area, Box
from detangle_core.labels.masks import deepest_place, opened, piece_under
from detangle_core.labels.resampling import scaled_shape
from detangle_core.networks.boxes import box_ious, expected_boxes, within_boxes
from detangle_core.networks.interface import Seen, Segment
from detangle_core.networks.looks import OUTPUT_STRIDE, Crop, Look, LookRequest, crop_around
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import Prompt

AROUND = 0.15  # of the person's size, that the network is shown around a place
SAME_CROP = 0.5  # the IoU from which one of the draft's crops serves
SAME_BOX = 0.7  # the IoU from which a detector's box is that of someone who is labelled
SIZE_IN_VIEW = 1.6  # relative to the size that the network learned, since a view is for details
# An answer that changes these shares of the person's area is checked.
LARGE_CHANGE = 0.15  # which could do harm, so without SAM the mirror image is asked too
MUCH_MORE = 0.3  # for which the crop was framed too tightly
RISKY_DENIAL = 0.05  # from which the networks must be surer, up to the log odds `SURE`
SURE = 2.0
BOLDER = 2.0  # the log odds by which the second answer goes beyond the places
MOST_LOG_ODDS = 6.2  # so that neither network can overrule the other
ROOM_TO_GROW = 8  # pixels
CLEAR_OF_DENIAL = 25  # pixels between a denied place and a point that says who is meant

Ask = Callable[[Seen, LookRequest], Look]
Outline = Callable[[Prompt], tuple[np.ndarray, float]]
"""From a rough mask, a box and points: the log odds of each pixel, and the expected IoU."""


class _Found(NamedTuple):
    answers: list[Segment]
    change: np.ndarray  # all that might change at the places, which decides on a second look


def find_person(
    ask: Ask, seen: Seen, prompt: Prompt, is_view: bool, outline: Outline | None = None
) -> list[Segment]:
    """The person network says roughly who is meant, and `outline` makes that exact.

    The mask only shrinks if the prompt excludes a place on it, and otherwise only grows. The
    second answer is bolder than the first.
    """
    assert prompt.mask is not None
    body = prompt.mask > 0.5
    denied = _marked(prompt.excluded, body.shape) & body
    gives = not denied.any()
    places = _marked(prompt.included, body.shape) & ~body if gives else denied

    def look(prompt: Prompt, extent: Box, so_far: np.ndarray, both_ways: bool) -> _Found:
        crop = _crop_for(seen.maps, extent, is_view)
        found = ask(seen, LookRequest(crop, prompt, prompt.others, so_far, both_ways=both_ways))
        chances, expected_iou = np.zeros(body.shape, np.float32), found.confidence
        chances[found.window.slices] = found.mask()
        exact = mean = _log_odds(chances)
        if outline and (around := Box.around(body ^ change_of(chances > 0.5))):
            exact, expected_iou = outline(_for_outlining(prompt, chances, around, body, denied))
            mean = (mean + exact.clip(-MOST_LOG_ODDS, MOST_LOG_ODDS)) / 2
        # SAM alone would deny a whole leg for a click on its edge.
        first = _gained(prompt, exact, places) if gives else _lost(body, -mean, places)
        wish = mean if gives else -mean
        bolder = wish > _at(places, wish) - BOLDER
        maybe = first if outline else wish > np.clip(_at(places, wish) - 0.7, -3, -0.6)
        answers = [Segment(body | m if gives else body & ~m, expected_iou) for m in (first, bolder)]
        return _Found(answers, change_of(maybe == gives))

    def change_of(mask: np.ndarray) -> np.ndarray:
        change = (mask != body) & (body != gives)
        return piece_under(places, change) if places.any() else change

    boxed = prompt
    if not body.any() and prompt.box is None:
        boxed = replace(prompt, box=_spare_box(seen.maps, prompt))
    extent = _likely_extent(seen.maps, boxed, body, places)
    answers, change = look(boxed, extent, body, both_ways=False)
    share = np.count_nonzero(change) / (np.count_nonzero(body) or 1)
    if gives and prompt.box is None and share > MUCH_MORE:
        extent = Area.of(body | change).box.grown(ROOM_TO_GROW)
        return look(prompt, extent, body | change, both_ways=True).answers
    if outline is None and share > LARGE_CHANGE:
        return look(boxed, extent, body, both_ways=True).answers
    return answers


def _gained(prompt: Prompt, log_odds: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Taking from someone needs more. Less will do if the networks doubt the places themselves."""
    at_places = float(expit(np.median(log_odds[places]))) if places.any() else 1.0
    to_add, to_take = logit(np.clip(at_places * np.array([0.7, 0.9]), 0.05, [0.5, 0.75]))
    gained = log_odds > to_add
    for other in prompt.others:
        if other.mask is not None:
            gained[other.mask] = log_odds[other.mask] > to_take
    return gained


def _lost(body: np.ndarray, against: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Undoing good work is worse than another click, so the more would go, the surer it must be."""
    for least in (*np.arange(_at(places, against) - BOLDER / 2, SURE, 0.5), SURE):
        lost = body & (against > least)
        piece = piece_under(places, opened(lost, 1))
        if np.count_nonzero(piece) < RISKY_DENIAL * np.count_nonzero(body):
            break
    return lost


def _at(places: np.ndarray, log_odds: np.ndarray) -> float:
    """The log odds at the places if the networks doubt them, and otherwise 0."""
    return min(float(np.median(log_odds[places])), 0) if places.any() else 0


def _log_odds(chances: np.ndarray) -> np.ndarray:
    return logit(chances.clip(*expit([-MOST_LOG_ODDS, MOST_LOG_ODDS]).tolist()))


def _marked(lines: Sequence[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    marked = np.zeros(shape, bool)
    for line in lines:
        columns, rows = np.clip(line, 0, np.subtract(shape[::-1], 1)).astype(int).T
        marked[rows, columns] = True
    return marked


def _spare_box(maps: PartMaps, prompt: Prompt) -> np.ndarray | None:
    """The detector's surest box around the included places, of those that are nobody else's."""
    if maps.boxes is None or not prompt.included:
        return None
    boxes = maps.boxes[within_boxes(maps.boxes, prompt.included[-1][:, None]).all(0)]
    for other in prompt.others:
        if other.mask is not None and (theirs := Box.around(other.mask)):
            boxes = boxes[box_ious(boxes[:, :4], _corners(theirs)) < SAME_BOX]
    return boxes[boxes[:, 4].argmax(), :4].astype(float) if len(boxes) else None


def _likely_extent(maps: PartMaps, prompt: Prompt, body: np.ndarray, places: np.ndarray) -> Box:
    """The person with the places. For someone new, that is the box which those places expect."""
    around, extent = Box.around(places), Box.around(body)
    if prompt.box is not None:
        return _box_of(prompt.box).union(extent)
    if around is None or (extent is None and maps.signatures is None):
        return extent or Box.whole(body.shape)
    if extent is None:
        assert maps.signatures is not None
        weights = maps.on_signature_grid(places) + 1e-12
        extent = _box_of(expected_boxes((maps.signatures * weights).sum((1, 2)) / weights.sum()))
    return around.grown(math.ceil(AROUND * math.sqrt(math.prod(extent.shape)))).union(extent)


def _crop_for(maps: PartMaps, extent: Box, is_view: bool) -> Crop:
    """One of the draft's crops if it will do, since the network has done half its work on those."""
    if is_view and extent.grown(1).clipped(maps.shape) != extent.grown(1):
        extent = Box.whole(maps.shape)  # the person goes on beyond the view
    extent = extent.clipped(maps.shape)
    wanted = crop_around(extent, maps.shape, maps.turns, SIZE_IN_VIEW if is_view else 1)
    holding = [look for look in maps.looks if look.window.union(extent) == look.window]
    look = max(holding, key=lambda look: look.window.iou(wanted.window), default=None)
    if look is None or look.window.iou(wanted.window) < SAME_CROP:
        return wanted
    return Crop(look.window, scaled_shape(look.own.shape, OUTPUT_STRIDE), maps.turns)


def _for_outlining(
    prompt: Prompt, chances: np.ndarray, extent: Box, body: np.ndarray, denied: np.ndarray
) -> Prompt:
    """The rough answer as a prompt, with a point in the person's head and one in their body."""
    sure = body & (chances > 0.5)
    inside = [deepest_place(sure)] if sure.any() else []
    if prompt.head is not None and (_marked([prompt.head[None, :2]], body.shape) & sure).any():
        inside.append(tuple(prompt.head[:2]))
    denials = np.argwhere(denied)[:, ::-1]
    clear = [each for each in inside if (np.hypot(*(denials - each).T) > CLEAR_OF_DENIAL).all()]
    return Prompt(
        box=_corners(extent),
        included=(*prompt.included, *np.reshape(clear, (-1, 1, 2))),
        excluded=sum((other.included for other in prompt.others), prompt.excluded),
        mask=chances,
    )


def _corners(box: Box) -> np.ndarray:
    return np.array([box.left, box.top, box.right, box.bottom], float)


def _box_of(corners: np.ndarray) -> Box:
    left, top, right, bottom = corners.round().astype(int).tolist()
    return Box(top, left, bottom, right)
