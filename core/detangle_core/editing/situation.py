"""What a stroke meets: the whole photo at the working size, or the piece that the user sees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from detangle_core.editing.anchoring import anchored, heads_under
from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import Truth
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.pins import HeadPin, Pins
from detangle_core.labels.resampling import in_frame, resize, resized
from detangle_core.labels.shapes import Point
from detangle_core.method.maps.heads import head_radius_map
from detangle_core.method.result import Result
from detangle_core.networks.interface import Seen
from detangle_core.networks.looks import CROP_MULTIPLE
from detangle_core.networks.part_maps import PartMaps

ZOOMED_IN = 0.6  # of the photo's and of the person's size, from which a view is answered by itself
ZOOMED_SIDE = 224  # the mean side of such a view, as the networks are shown it
MOST_ENLARGED = 3  # beyond this, they are shown more than the view


@dataclass(frozen=True, eq=False)
class Situation:
    """`labels` and `seen` cover `frame`, a box of the photo, at a small size of their own.

    A stroke changes nothing outside `view`, which is a box of them.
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
        """Its pixels for each of the photo's, across and down."""
        return np.divide(self.labels.shape, self.frame.shape)[::-1]

    def places(self, points: Sequence[Point] | np.ndarray) -> np.ndarray:
        """Points of the photo, in its pixels."""
        return (np.reshape(points, (-1, 2)) - (self.frame.left, self.frame.top)) * self.zoom

    def places_inside(self, points: Sequence[Point]) -> np.ndarray:
        return np.clip(self.places(points), 0, np.array(self.labels.shape[::-1]) - 0.5)

    def framed(self, whole: np.ndarray) -> np.ndarray:
        """Its share of a map or a mask that covers the whole photo."""
        if not self.is_zoomed:
            return whole
        return in_frame(whole, self.result.shape, self.frame, self.labels.shape)

    def at_working_size(self, mask: np.ndarray) -> np.ndarray:
        """One of its masks, over the whole photo. Something of it always remains."""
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
    holds = view.left <= left and right < view.right and view.top <= top and bottom < view.bottom
    return view if holds and _side(view) < ZOOMED_IN * size else None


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
