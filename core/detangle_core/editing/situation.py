"""What the person network is shown of a stroke and asked about it, and what it answers.

It sees the whole photo at the working size or, when the user has zoomed in, the piece in view.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from detangle_core.editing.adoption import anchored, heads_under
from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import Truth
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import deepest_place, piece_under
from detangle_core.labels.pins import HeadPin, Pins
from detangle_core.labels.resampling import in_frame, resize, resized, scaled_shape
from detangle_core.labels.shapes import Point
from detangle_core.method.assembly.pinning import head_of_pin
from detangle_core.method.maps.heads import head_radius_map
from detangle_core.method.maps.second_look import SAME_BOX, prompt_of
from detangle_core.method.result import Result
from detangle_core.networks import signature
from detangle_core.networks.boxes import box_ious, within_boxes
from detangle_core.networks.interface import Seen
from detangle_core.networks.looks import (
    CROP_MULTIPLE,
    OUTPUT_STRIDE,
    Crop,
    Look,
    LookRequest,
    crop_around,
)
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import Prompt

ZOOMED_IN = 0.6  # of the photo's and of the person's size, from which a view is answered by itself
ZOOMED_SIDE = 224  # the mean side of such a view, as the networks are shown it
MOST_ENLARGED = 3  # beyond this, they are shown more than the view

WHOLE_PERSON = 0.8  # of their pixels, that a box must hold to be taken as the box around them
AROUND = 1.5  # head radii around a stroke that the network is shown
SAME_CROP = 0.5  # the IoU from which one of the draft's crops serves for a stroke
# The next two are shares of the person's area that a first answer would change.
LARGE_CHANGE = 0.15  # which could do harm, so the mirror image is asked too
MUCH_MORE = 0.3
ROOM_TO_GROW = 8  # working pixels around such a gain, when it is asked about again


@dataclass(frozen=True, eq=False)
class Situation:
    """`labels` and `seen` cover `frame`, a box of the photo, at a small size of their own.

    A stroke changes nothing outside `view`, which is a box in pixels of that small size.
    """

    result: Result
    labels: Labelling
    pins: Pins
    heads: list[HeadPin]
    seen: Seen
    frame: Box
    view: Box

    @property
    def is_zoomed(self) -> bool:
        return self.seen is not self.result.seen

    @property
    def maps(self) -> PartMaps:
        return self.seen.maps if self.is_zoomed else self.result.maps

    @property
    def zoom(self) -> np.ndarray:
        """The situation's pixels for each of the photo's, across and down."""
        return np.divide(self.labels.shape, self.frame.shape)[::-1]

    def places(self, points: Sequence[Point] | np.ndarray) -> np.ndarray:
        """Points of the photo, in the situation's pixels."""
        return (np.reshape(points, (-1, 2)) - (self.frame.left, self.frame.top)) * self.zoom

    def places_inside(self, points: Sequence[Point]) -> np.ndarray:
        return np.clip(self.places(points), 0, np.array(self.labels.shape[::-1]) - 0.5)

    def framed(self, whole: np.ndarray) -> np.ndarray:
        """The frame's piece of a map or a mask that covers the whole photo."""
        if not self.is_zoomed:
            return whole
        return in_frame(whole, self.result.shape, self.frame, self.labels.shape)

    def unframed(self, mask: np.ndarray) -> np.ndarray:
        """A mask of the frame as one of the whole photo, at the working size. It is never lost."""
        if not self.is_zoomed:
            return mask
        shape = self.result.labelling.shape
        places = (np.argwhere(mask) + 0.5) / self.zoom[::-1] + self.frame[:2]
        rows, columns = (places * shape / self.result.shape).astype(int).T
        counts = np.bincount(rows * shape[1] + columns, minlength=math.prod(shape))
        return (counts > counts.max() / 3).reshape(shape)


def situation_of(result: Result, truth: Truth, stroke: Stroke) -> Situation:
    people = truth.people | {stroke.person}
    pins = anchored(replace(result, pins=truth.pins), truth.labelling, people)
    boxes = Box.whole(result.shape), Box.whole(truth.labelling.shape)
    whole = Situation(
        result, truth.labelling, pins, heads_under(pins, result, people), result.seen, *boxes
    )
    view = _close_view(whole, stroke)
    return whole if view is None else _zoomed(whole, truth.at_full_size(), view)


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
    """Ask the network about a stroke. `seeds` are the pixels under it that are to change."""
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


def _close_view(whole: Situation, stroke: Stroke) -> Box | None:
    """The stroke's view, if it is much smaller than the photo and than the people concerned."""
    if stroke.view is None:
        return None
    result, owners = whole.result, whole.labels.people
    view = stroke.view.clipped(result.shape)
    columns, rows = whole.places_inside(stroke.points).astype(int).T
    body = Box.around(
        np.isin(owners, [each for each in (stroke.person, *owners[rows, columns]) if each])
    )
    size = min(_side(body) * result.scale if body else math.inf, _side(whole.frame))
    left, top = np.min(stroke.points, 0)
    right, bottom = np.max(stroke.points, 0)
    inside = view.left <= left and right < view.right and view.top <= top and bottom < view.bottom
    return view if inside and _side(view) < ZOOMED_IN * size else None


def _zoomed(whole: Situation, labels: Labelling, view: Box) -> Situation:
    result = whole.result
    wider = max(0.0, ZOOMED_SIDE / MOST_ENLARGED - _side(view)) / 2
    frame = view.grown(math.ceil(wider + 0.1 * _side(view))).clipped(result.shape)
    sides = np.multiply(frame.shape, ZOOMED_SIDE / _side(frame) / CROP_MULTIPLE).round().clip(2, 16)
    shape = int(sides[0]) * CROP_MULTIPLE, int(sides[1]) * CROP_MULTIPLE
    pooled = np.stack([in_frame(each, result.shape, frame, shape) for each in result.maps.pooled])
    radius = in_frame(head_radius_map(result.maps), result.shape, frame, shape)
    maps = PartMaps(
        scales=(1.0,),
        levels=(pooled,),
        pooled=pooled,
        head_radius=radius * result.scale * shape[0] / frame.shape[0],
        turns=result.maps.turns,
    )
    inner = np.multiply(view.shifted(-frame.top, -frame.left), np.tile(shape, 2))
    return replace(
        whole,
        labels=resized(labels.cropped(frame), shape),
        seen=Seen(resize(result.full_photo.pixels(frame), shape), maps),
        frame=frame,
        view=Box(*(inner / np.tile(frame.shape, 2)).round().astype(int).tolist()),
    )


def _side(box: Box) -> float:
    return math.sqrt(math.prod(box.shape))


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
    boxes = boxes[within_boxes(boxes, line[:, None]).all(0)]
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
