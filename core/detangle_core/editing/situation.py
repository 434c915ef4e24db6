"""What the networks are shown of the labels when they are asked about a stroke.

They see the whole photo at the working size or, when the user has zoomed in, the piece in view.
"""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from cachetools import LRUCache, cached

from detangle_core.editing.adoption import anchored, heads_under
from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import Truth
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.pins import HeadPin, Pins, RegionPin
from detangle_core.labels.resampling import in_frame, resize, resized, scaled_shape
from detangle_core.labels.shapes import Point
from detangle_core.method.assembly.pinning import head_of_pin
from detangle_core.method.maps.second_look import prompt_of
from detangle_core.method.result import Result
from detangle_core.networks.interface import Seen, Segment
from detangle_core.networks.part_maps import PartMaps
from detangle_core.networks.prompts import Prompt

ZOOMED_IN = 0.6  # of the photo's size, under which a view is answered by itself
SMALLEST_VIEW = 96  # pixels; of a smaller one, the networks are shown the surroundings too
REMEMBERED_VIEWS = 4  # for each photo, of about 15 MB each

_views_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Situation:
    """`labels` cover `frame`, a box of the photo, at a small size of their own.

    `view` is what the networks see of a frame that is not the whole photo. A stroke changes nothing
    outside `visible`, which is a box in pixels of the small size.
    """

    result: Result
    labels: Labelling
    pins: Pins
    heads: list[HeadPin]
    frame: Box
    visible: Box
    view: Seen | None = None
    hurried: bool = False

    @property
    def maps(self) -> PartMaps:
        return self.view.maps if self.view else self.result.maps

    @property
    def is_exact(self) -> bool:
        """Whether the networks' answers have better outlines than a draft's."""
        return self.result.networks.has_sam and not self.hurried

    @property
    def zoom(self) -> np.ndarray:
        """The situation's pixels for each of the photo's, across and down."""
        return np.divide(self.labels.shape, self.frame.shape)[::-1]

    def segment(self, prompt: Prompt) -> list[Segment]:
        result = self.result
        # The looks say which crops are encoded already, unless they came from a file.
        maps = result.maps if result.supplied_maps is None else replace(result.maps, looks=())
        seen = replace(result.seen, maps=maps)
        return result.networks.segment(seen, prompt, self.view, hurried=self.hurried)

    def places(self, points: Sequence[Point] | np.ndarray) -> np.ndarray:
        """Points of the photo, in the situation's pixels."""
        return (np.reshape(points, (-1, 2)) - (self.frame.left, self.frame.top)) * self.zoom

    def places_inside(self, points: Sequence[Point]) -> np.ndarray:
        return np.clip(self.places(points), 0, np.array(self.labels.shape[::-1]) - 0.5)

    def owner_at(self, x: float, y: float) -> int | None:
        """Whose a point of the photo is, or None if it is outside the frame."""
        column, row = np.floor(self.places([(x, y)])[0]).astype(int)
        is_inside = 0 <= row < self.labels.shape[0] and 0 <= column < self.labels.shape[1]
        return int(self.labels.people[row, column]) if is_inside else None

    def framed(self, whole: np.ndarray) -> np.ndarray:
        """The frame's piece of a map or a mask that covers the whole photo."""
        if self.view is None:
            return whole
        return in_frame(whole, self.result.shape, self.frame, self.labels.shape)

    def unframed(self, mask: np.ndarray) -> np.ndarray:
        """A mask of the frame as one of the whole photo, at the working size. It is never lost."""
        if self.view is None:
            return mask
        shape = self.result.labelling.shape
        large = np.zeros(shape, bool)
        corners = np.multiply(self.frame, np.tile(np.divide(shape, self.result.shape), 2))
        box = Box(*map(int, (*np.floor(corners[:2]), *np.ceil(corners[2:])))).clipped(shape)
        shares = resize(mask.astype(np.float32), box.shape)
        large[box.slices] = shares > shares.max() / 3
        return large

    def patch_of(self, pin: RegionPin) -> np.ndarray:
        """The area that a pin holds. It is empty for a pin that holds only its place."""
        if pin.patch is None:
            return np.zeros(self.labels.shape, bool)
        return self.framed(pin.patch.mask(self.result.labelling.shape))

    def prompt_for(self, person: int) -> Prompt:
        """The person's mask, head, skeleton and earlier pins, with those of everybody else."""
        prompts = {person: Prompt()}
        linear, shift = np.diag(self.zoom), self.places([(0, 0)])[0]
        for pin in self.heads:
            # A head that was since given to someone else no longer says who this is.
            is_lost = self.owner_at(pin.x, pin.y) not in (None, 0, pin.person)
            head = head_of_pin(pin, 1, self.pins.poses.get(pin.person))
            head = replace(head, hidden=pin.hidden or is_lost)
            prompts[pin.person] = prompt_of(head).moved(linear, shift)
        for region in self.pins.regions:
            owner = self.owner_at(region.x, region.y)
            if owner is not None and (owner == region.person) == region.give:
                earlier = prompts.get(region.person, Prompt())
                place = self.places([(region.x, region.y)])
                prompts[region.person] = with_line(earlier, place, region.give)
        for each in {*prompts, *self.labels.person_ids()}:
            prompts[each] = replace(prompts.get(each, Prompt()), mask=self.labels.people == each)
        own = prompts.pop(person)
        return replace(own, others=tuple(prompts.values()))


def situation_of(result: Result, truth: Truth, stroke: Stroke) -> Situation:
    people = truth.people | ({stroke.person} - {0})
    pins = anchored(replace(result, pins=truth.pins), truth.labelling, people)
    heads = heads_under(pins, result, people)
    boxes = Box.whole(result.shape), Box.whole(truth.labelling.shape)
    whole = Situation(result, truth.labelling, pins, heads, *boxes, hurried=stroke.hurried)
    frame = frame_for(result.shape, stroke.view)
    if frame is None or stroke.view is None:
        return whole
    if not _lies_within(stroke.points, stroke.view):
        return replace(whole, hurried=stroke.hurried or awaits_encoding(result, None))
    view = view_of(result, frame)
    inner = stroke.view.clipped(result.shape).shifted(-frame.top, -frame.left)
    corners = np.multiply(inner, np.tile(np.divide(view.maps.shape, frame.shape), 2))
    labels = resized(truth.at_full_size().cropped(frame), view.maps.shape)
    visible = Box(*corners.round().astype(int).tolist())
    return replace(whole, labels=labels, frame=frame, visible=visible, view=view)


def frame_for(shape: tuple[int, int], visible: Box | None) -> Box | None:
    """The box that is shown to the networks while the user sees this one, or None for all.

    Its edges lie on a coarse grid, so that it stays the same when the view moves a little.
    """
    if visible is None:
        return None
    visible = visible.clipped(shape)
    side = math.sqrt(math.prod(visible.shape))
    if not 0 < side < ZOOMED_IN * math.sqrt(math.prod(shape)):
        return None
    step = 2 ** math.floor(math.log2(max(side, SMALLEST_VIEW) / 6))
    wider = np.divide(visible.grown(math.ceil(max(step, SMALLEST_VIEW - side) / 2)), step)
    edges = step * np.concatenate([np.floor(wider[:2]), np.ceil(wider[2:])])
    return Box(*edges.astype(int).tolist()).clipped(shape)


def view_of(result: Result, frame: Box) -> Seen:
    """A frame's pixels and maps. Recent ones are kept, with all that the networks made of them."""
    recent = result.seen.memory.setdefault("views", LRUCache(REMEMBERED_VIEWS))

    @cached(recent, key=lambda frame: frame, lock=_views_lock)
    def view(frame: Box) -> Seen:
        shape = scaled_shape(frame.shape, min(1, max(result.labelling.shape) / max(frame.shape)))
        pooled = np.stack([in_frame(p, result.shape, frame, shape) for p in result.maps.pooled])
        maps = PartMaps(scales=(1.0,), levels=(pooled,), pooled=pooled, turns=result.maps.turns)
        return Seen(resize(result.full_photo.pixels(frame), shape), maps)

    return view(frame)


def encode_for_strokes(result: Result, visible: Box | None = None) -> None:
    """Do now what would make the first stroke wait for SAM, while the user sees this box."""
    if result.networks.has_sam:
        frame = frame_for(result.shape, visible)
        view = view_of(result, frame) if frame else None
        result.networks.segment(result.seen, Prompt(included=(np.zeros((1, 2)),)), view)


def awaits_encoding(result: Result, visible: Box | None) -> bool:
    """Whether `encode_for_strokes` has work to do. Asking is quick."""
    seen = result.seen
    if frame := frame_for(result.shape, visible):
        with _views_lock:
            seen = seen.memory.get("views", {}).get(frame)
    return result.networks.has_sam and not (seen and seen.is_encoded)


def with_line(prompt: Prompt, line: np.ndarray, give: bool) -> Prompt:
    if give:
        return replace(prompt, included=(*prompt.included, line))
    return replace(prompt, excluded=(*prompt.excluded, line))


def _lies_within(points: Sequence[Point], box: Box) -> bool:
    return all(box.left <= x < box.right and box.top <= y < box.bottom for x, y in points)
