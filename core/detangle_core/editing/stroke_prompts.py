"""Asking the person network what a stroke means. Masks have the situation's size."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from detangle_core.editing.requests import Stroke
from detangle_core.editing.situation import Situation
from detangle_core.labels.box import Area, Box
from detangle_core.labels.masks import deepest_place, piece_under
from detangle_core.labels.resampling import scaled_shape
from detangle_core.method.assembly.pinning import head_of_pin
from detangle_core.method.maps.heads import head_radius_map
from detangle_core.method.maps.second_look import SAME_BOX, prompt_of
from detangle_core.networks import signature
from detangle_core.networks.boxes import box_ious, holds
from detangle_core.networks.looks import OUTPUT_STRIDE, Crop, Look, LookRequest, crop_around
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import Prompt

WHOLE_PERSON = 0.8  # of their pixels, that a box must hold to be taken as the box around them
AROUND = 1.5  # head radii around a stroke that the network is shown
SAME_CROP = 0.5  # the IoU from which one of the draft's crops serves for a stroke
# The next two are shares of the person's area that a first answer would change.
LARGE_CHANGE = 0.15  # which could do harm, so the mirror image is asked too
MUCH_MORE = 0.3
ROOM_TO_GROW = 8  # working pixels around such a gain, when it is asked about again


class Threshold(NamedTuple):
    """The probability from which a pixel changes. Where the network doubts the stroke itself,
    `relative` times its probability there is enough, so that a stroke always does something."""

    absolute: float
    relative: float

    def given(self, at_stroke: float) -> float:
        return max(min(self.absolute, self.relative * at_stroke), 0.05)


MIGHT_CHANGE = Threshold(0.35, 0.5)


@dataclass(frozen=True, eq=False)
class Evidence:
    look: Look
    wish: np.ndarray  # the probability that each pixel should go the stroke's way
    at_stroke: float  # its median under the stroke

    def parts(self) -> np.ndarray:
        """The likeliest body part of each pixel in the look's window."""
        parts = np.zeros(self.wish.shape, np.uint8)
        parts[self.look.window.slices] = self.look.part_probabilities()[1:].argmax(0) + 1
        return parts


def evidence_for(situation: Situation, stroke: Stroke, seeds: np.ndarray) -> Evidence:
    """`seeds` are the pixels under the stroke that it asks to change."""
    result, labels = situation.result, situation.labels
    body, line = labels.people == stroke.person, situation.places_inside(stroke.points)
    prompts = _prompts(situation)
    own, so_far = prompts.pop(stroke.person, Prompt()), body
    extent = Box.around(seeds)
    assert extent is not None
    if stroke.is_box and stroke.give and body[extent.slices].sum() >= WHOLE_PERSON * body.sum():
        own, so_far = replace(own, box=np.sort(line[[0, -1]], 0).ravel()), np.zeros_like(body)
    else:
        if stroke.is_box:
            line = np.array([deepest_place(seeds)])
        elif not body.any() and (box := _spare_box(situation, line)) is not None:
            own, extent = (
                replace(own, box=box),
                Box(*box[[1, 0, 3, 2]].round().astype(int).tolist()),
            )
        else:
            extent = _likely_extent(situation.maps, seeds, extent, is_new=not body.any())
        own = _with_line(own, line, stroke.give)

    def ask(crop: Crop, so_far: np.ndarray, mirrored: bool = False) -> Look:
        request = LookRequest(crop, own, tuple(prompts.values()), so_far, mirrored)
        return result.networks.ask(situation.seen, request)

    crop = _crop_for(situation, extent.union(Box.around(body)))
    evidence = _evidence(ask(crop, so_far), stroke, seeds)
    least = MIGHT_CHANGE.given(evidence.at_stroke)
    change = piece_under(seeds, (evidence.wish > least) & (body != stroke.give))
    share = np.count_nonzero(change) / (np.count_nonzero(body) or 1)
    if stroke.give and not stroke.is_box and share > MUCH_MORE:
        # The crop was framed for too small a person, and such an answer is seldom whole.
        so_far = body | change
        crop = _crop_for(situation, Area.of(so_far).box.grown(ROOM_TO_GROW))
        evidence = _evidence(ask(crop, so_far), stroke, seeds)
    if share > LARGE_CHANGE:
        look = evidence.look.averaged(ask(crop, so_far, mirrored=True))
        evidence = _evidence(look, stroke, seeds)
    return evidence


def _evidence(look: Look, stroke: Stroke, seeds: np.ndarray) -> Evidence:
    wish = np.zeros(seeds.shape, np.float32)
    wish[look.window.slices] = look.mask() if stroke.give else 1 - look.mask()
    return Evidence(look, wish, float(np.median(wish[seeds])))


def _crop_for(situation: Situation, extent: Box) -> Crop:
    """One of the draft's crops if it will do, since the network has done half its work on those."""
    result, maps = situation.result, situation.maps
    if situation.is_zoomed:
        return Crop(Box.whole(maps.shape), maps.shape, maps.turns)
    extent = extent.clipped(maps.shape)
    wanted = crop_around(extent, maps.shape, maps.turns)
    looks = maps.looks if result.supplied_maps is None else ()
    holding = [look for look in looks if look.window.union(extent) == look.window]
    look = max(holding, key=lambda look: look.window.iou(wanted.window), default=None)
    if look is None or look.window.iou(wanted.window) < SAME_CROP:
        return wanted
    return Crop(look.window, scaled_shape(look.own.shape, OUTPUT_STRIDE), maps.turns)


def _prompts(situation: Situation) -> dict[int, Prompt]:
    """Each labelled person's head, skeleton and earlier pins."""
    labels, prompts = situation.labels, {}
    linear, shift = np.diag(situation.zoom), situation.places([(0, 0)])[0]

    def owner_at(x: float, y: float) -> int | None:
        column, row = np.floor(situation.places([(x, y)])[0]).astype(int)
        is_inside = 0 <= row < labels.shape[0] and 0 <= column < labels.shape[1]
        return int(labels.people[row, column]) if is_inside else None

    for pin in situation.heads:
        # A head that was since given to someone else no longer says who this is.
        is_lost = owner_at(pin.x, pin.y) not in (None, 0, pin.person)
        pose = situation.pins.poses.get(pin.person)
        head = replace(head_of_pin(pin, 1, pose), hidden=pin.hidden or is_lost)
        prompts[pin.person] = prompt_of(head).moved(linear, shift)
    for region in situation.pins.regions:
        owner, place = owner_at(region.x, region.y), situation.places([(region.x, region.y)])
        if owner is not None and (owner == region.person) == region.give:
            earlier = prompts.get(region.person, Prompt())
            prompts[region.person] = _with_line(earlier, place, region.give)
    return prompts


def _spare_box(situation: Situation, line: np.ndarray) -> np.ndarray | None:
    """The detector's surest box around a stroke, of those that are no labelled person's."""
    labels, boxes = situation.labels, situation.maps.boxes
    if boxes is None:
        return None
    boxes = boxes[holds(boxes, line[:, None]).all(0)]
    for person in labels.person_ids():
        theirs = np.array(Area.of(labels.people == person).box)[[1, 0, 3, 2]]
        boxes = boxes[box_ious(boxes[:, :4], theirs) < SAME_BOX]
    return boxes[boxes[:, 4].argmax(), :4].astype(float) if len(boxes) else None


def _with_line(prompt: Prompt, line: np.ndarray, give: bool) -> Prompt:
    if give:
        return replace(prompt, included=(*prompt.included, line))
    return replace(prompt, excluded=(*prompt.excluded, line))


def _likely_extent(maps: PartMaps, seeds: np.ndarray, around: Box, is_new: bool) -> Box:
    """A little more than the stroke; for a new person, also the box that its pixels expect."""
    radius = float(np.median(head_radius_map(maps)[seeds]))
    if not is_new or maps.signatures is None:
        return around.grown(round(radius * (4 if is_new else AROUND)))
    weights = maps.on_signature_grid(seeds) + 1e-12
    expected = (maps.signatures * weights).sum((1, 2)) / weights.sum()
    middle, half = (
        expected[signature.MIDDLE][::-1],
        np.exp(expected[signature.LOG_EXTENT])[::-1] / 2,
    )
    sides = np.concatenate([middle - half, middle + half]).round().astype(int).tolist()
    return around.grown(round(AROUND * radius)).union(Box(*sides))
