"""The answer to a click, a scribble or a box.

A stroke may change only the area that it takes, and its pin settles whose that area is in the
integer program. So the labels need not wait until the program is solved again under the new pin.
"""

from dataclasses import replace

import numpy as np

from detangle_core.editing.clicks import area_taken
from detangle_core.editing.full_size_change import SmallChange, carried_over
from detangle_core.editing.pin_edits import is_satisfied, pixel_at
from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import Revision, Truth
from detangle_core.editing.situation import Situation, situation_of
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.masks import deepest_place
from detangle_core.labels.pins import HeadPin, Patch, RegionPin
from detangle_core.method.assembly.pinning import LEAST_NEW_OWNER_ODDS
from detangle_core.method.maps.ownership import likeliest
from detangle_core.method.result import Result
from detangle_core.networks.looks import Look

NEW_OWNER_REACH = 3.0  # in their head radii; a tiny person across the photo gets nothing


def preview(result: Result, truth: Truth, stroke: Stroke) -> tuple[Box, np.ndarray]:
    """A box of the photo, and a mask that covers it, of what the stroke would give or deny."""
    situation = situation_of(result, truth, stroke)
    return situation.frame, area_taken(situation, stroke)[0]


def revise_by_stroke(result: Result, truth: Truth, stroke: Stroke) -> Revision:
    """`result` is any one for this photo. It need not have been solved under the labels' pins."""
    situation = situation_of(result, truth, stroke)
    area, look = area_taken(situation, stroke)
    if not area.any():
        return Revision(stroke, situation.pins, Box(0, 0, 0, 0), Labelling.empty((0, 0)))
    labels, pin = situation.labels.copy(), _pin(stroke, area, situation)
    labels.people[area] = (
        stroke.person if stroke.give else _new_owners(situation, stroke, area, look)
    )
    _name_parts(labels, situation, stroke, area, look)
    change, now = SmallChange(situation.frame, situation.labels, labels), truth.at_full_size()
    box, rough, exact = carried_over(change, now, result, (*situation.pins.regions, pin))
    row, column = pixel_at((pin.x, pin.y), result.shape)
    place = Box(row, column, row + 1, column + 1)
    if not rough.people.size:  # at the small size, the labels were right already
        box = place.grown(1).clipped(result.shape)
        rough = exact = now.cropped(box).copy()
    # Refining must not undo what the user asked for. A scribble's pin may lie far from the change.
    moved_pin = replace(pin, x=pin.x - box.left, y=pin.y - box.top)
    after = rough if box.union(place) == box and not is_satisfied(moved_pin, exact) else exact
    _keep_pinned_places(after, box, now, situation, pin, labels)
    pins = replace(situation.pins, regions=(*situation.pins.regions, pin))
    return Revision(stroke, pins, box, after)


def _pin(stroke: Stroke, area: np.ndarray, situation: Situation) -> RegionPin:
    x, y = stroke.middle
    if stroke.is_box:
        x, y = deepest_place(area) / situation.zoom + situation.frame[1::-1]
    part, patch = stroke.part if stroke.give else None, Patch.of(situation.at_working_size(area))
    return RegionPin(float(x), float(y), int(stroke.person), stroke.give, part, patch)


def _probabilities(situation: Situation, look: Look | None, area: np.ndarray) -> np.ndarray:
    """(5, pixels of the area): the parts, from the maps and from the look that took the stroke."""
    box, inside = Area.of(area)
    seen = situation.maps.pooled[:, *box.slices][:, inside]
    if look is not None:
        rows, columns = (np.argwhere(inside) + box[:2] - look.window[:2]).T
        height, width = look.window.shape
        both = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        looked = look.part_probabilities()[:, rows[both], columns[both]]
        seen[:, both] = (seen[:, both] + looked) / 2
    return seen


def _name_parts(
    labels: Labelling, situation: Situation, stroke: Stroke, area: np.ndarray, look: Look | None
) -> None:
    """What was a torso on one person may be an arm on the next."""
    moved = labels.people != situation.labels.people
    likeliest_parts = _probabilities(situation, look, moved)[1:].argmax(0) + 1
    labels.parts[moved] = likeliest_parts * (labels.people[moved] > 0)
    if stroke.give and stroke.part:
        labels.parts[area] = stroke.part


def _new_owners(
    situation: Situation, stroke: Stroke, area: np.ndarray, look: Look | None
) -> np.ndarray:
    """For each pixel of a denied area: its likeliest other owner nearby, or nobody."""
    result, labels, box = situation.result, situation.labels, Area.of(area).box

    def is_near(head: HeadPin) -> bool:
        reach = round(NEW_OWNER_REACH * head.radius * situation.zoom.mean())
        return bool(
            (labels.people[box.grown(reach).clipped(area.shape).slices] == head.person).any()
        )

    others = [head for head in situation.heads if head.person != stroke.person and is_near(head)]
    planes = {h.person: index for h in others if (index := _index_of(h, result)) is not None}
    odds = [situation.framed(result.scene.owner_log_odds[index])[area] for index in planes.values()]
    column, log_odds = likeliest(np.reshape(odds, (len(odds), np.count_nonzero(area))))
    owners = np.array([*planes, 0])[column] * (log_odds > LEAST_NEW_OWNER_ODDS)
    owners *= _probabilities(situation, look, area)[Part.BACKGROUND] < 0.5
    for pin in situation.pins.regions:
        if not pin.give and pin.patch:
            denied = situation.framed(pin.patch.mask(result.labelling.shape))
            owners[(owners == pin.person) & denied[area]] = 0
    return np.where(labels.people[area] == stroke.person, owners, labels.people[area])


def _index_of(pin: HeadPin, result: Result) -> int | None:
    """Which of the result's heads a pin stands on."""
    x, y = pin.x / result.scale, pin.y / result.scale
    gaps = [np.hypot(head.x - x, head.y - y) / head.radius for head in result.heads]
    return int(np.argmin(gaps)) if gaps and min(gaps) < 1 else None


def _keep_pinned_places(
    after: Labelling,
    box: Box,
    before: Labelling,
    situation: Situation,
    new: RegionPin,
    small: Labelling,
) -> None:
    """Outlines move a little on the way to the photo's size, and must not move across a pin."""

    def around(pin: RegionPin) -> tuple[slice, slice]:
        row, column = pixel_at((pin.x, pin.y), before.shape)
        place = Box(row, column, row + 1, column + 1).grown(int(0.5 / situation.zoom.min()))
        return place.shifted(-box.top, -box.left).clipped(box.shape).slices

    def holds_after(pin: RegionPin) -> bool:
        return is_satisfied(replace(pin, x=pin.x - box.left, y=pin.y - box.top), after)

    old = before.cropped(box)
    for pin in situation.pins.regions:
        if (
            old.people[place := around(pin)].size
            and is_satisfied(pin, before)
            and not holds_after(pin)
        ):
            after.people[place], after.parts[place] = old.people[place], old.parts[place]
    if not holds_after(new):
        column, row = situation.places_inside([(new.x, new.y)])[0].astype(int)
        place = around(new)
        after.people[place], after.parts[place] = (
            small.people[row, column],
            small.parts[row, column],
        )
