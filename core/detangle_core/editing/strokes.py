"""What a click, a scribble or a box does with the area that it takes.

A stroke may change only that area and its rim, and its pin settles whose the area is in the
integer program. So the labels need not wait until the program is solved again under the new pin.
Masks have the size of the `Situation`.
"""

import math
from dataclasses import replace

import numpy as np

from detangle_core.editing.pin_edits import is_satisfied, pixel_at
from detangle_core.editing.readings import Reading, Readings, readings_of
from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import (
    FIRST_SCALE,
    Painting,
    Revision,
    SmallChange,
    Truth,
    carried_over,
)
from detangle_core.editing.situation import Situation
from detangle_core.labels.box import Area, Box
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.masks import deepest_place, grown, nearest_known, opened
from detangle_core.labels.pins import HeadPin, Patch, RegionPin
from detangle_core.labels.resampling import enlarged, resize_labels
from detangle_core.method.assembly.pinning import LEAST_NEW_OWNER_ODDS
from detangle_core.method.maps.ownership import likeliest
from detangle_core.method.regions.outlines import MARGIN, snapped
from detangle_core.method.result import Result

NEW_OWNER_REACH = 3.0  # in their head radii; a tiny person across the photo gets nothing
MOST_GAINED = 0.25  # of their area; more than that is likelier somebody who was missed
RIM = 3  # working pixels; what is left beside an area goes too if it is under twice as wide
UNCOUNTED = 0  # as a stroke's number of readings, if only the first was worked out
EXACT_UP_TO = 1.5  # the photo's pixels for each small one, up to which SAM's outlines are kept


def preview(result: Result, truth: Truth, stroke: Stroke) -> tuple[Box, list[np.ndarray]]:
    """A box of the photo, and for each reading of the stroke, a mask that covers that box."""
    readings = readings_of(result, truth, stroke)
    return readings.situation.frame, [reading.area for reading in readings.each]


def revise_by_stroke(result: Result, truth: Truth, stroke: Stroke) -> Revision | Painting:
    """The labels and pins after a stroke. `result` need not be solved under the labels' pins."""
    readings = readings_of(result, truth, stroke, only_first=not stroke.choice)
    return revise_by_reading(readings, truth, stroke)


def revise_by_reading(readings: Readings, truth: Truth, stroke: Stroke) -> Revision | Painting:
    """The labels and pins once the stroke has taken the reading that it chooses."""
    situation, reading = readings.situation, readings.chosen(stroke)
    result, count = situation.result, len(readings.each) if readings.is_complete else UNCOUNTED
    if not reading.area.any():
        return Revision(stroke, situation.pins, Box(0, 0, 0, 0), Labelling.empty((0, 0)))
    if stroke.paints:
        return Painting(stroke, _to_paint(situation, truth, stroke, reading.area), count)
    labels = _relabelled(situation, stroke, reading, readings.free)
    pin, now = _pin(stroke, reading, situation), truth.at_full_size()
    pins = replace(situation.pins, regions=(*situation.pins.regions, pin))
    change = SmallChange(situation.frame, situation.labels, labels)
    box, rough, exact = carried_over(change, now, result, pins.regions, _refines(situation))
    row, column = pixel_at((pin.x, pin.y), result.shape)
    place = Box(row, column, row + 1, column + 1)
    if not rough.people.size:  # at the small size, the labels were right already
        box = place.grown(1).clipped(result.shape)
        rough = exact = now.cropped(box).copy()
    # Refining must not undo what the user asked for. A scribble's pin may lie far from the change.
    moved_pin = replace(pin, x=pin.x - box.left, y=pin.y - box.top)
    after = rough if box.union(place) == box and not is_satisfied(moved_pin, exact) else exact
    _keep_pinned_places(after, box, now, situation, pin, labels)
    return Revision(stroke, pins, box, after, readings=count)


def _refines(situation: Situation) -> bool:
    """Whether new outlines are moved to the photo's edges, which would blunt SAM's fingers."""
    is_fine = situation.is_exact and situation.zoom.min() * EXACT_UP_TO >= 1
    return situation.result.parameters.finish.follow_edges and not is_fine


def _pin(stroke: Stroke, reading: Reading, situation: Situation) -> RegionPin:
    x, y = stroke.middle
    if stroke.is_box:
        x, y = deepest_place(reading.area) / situation.zoom + situation.frame[1::-1]
    part, patch = stroke.part if stroke.give else None, Patch.of(situation.unframed(reading.area))
    return RegionPin(float(x), float(y), int(stroke.person), stroke.give, part, patch)


def _relabelled(
    situation: Situation, stroke: Stroke, reading: Reading, free: np.ndarray
) -> Labelling:
    old, new, area = situation.labels, situation.labels.copy(), reading.area
    rims = _rims(situation, area) & free
    if not situation.is_exact:
        area, rims = area | (rims & ((old.people == stroke.person) != stroke.give)), None
    new.people[area] = stroke.person if stroke.give else _new_owners(situation, stroke, area)
    # One's torso may be another's arm, so pixels that change hands get their part anew.
    moved = new.people != old.people
    likeliest_parts = situation.maps.pooled[1:, moved].argmax(0) + 1
    new.parts[moved] = likeliest_parts * (new.people[moved] > 0)
    if stroke.give and (part := stroke.part or reading.part):
        new.parts[area] = part
    if rims is not None and rims.any():
        # The area's outline is the better one, so its rim goes to what lies outside.
        box = Area.of(rims).box.grown(MARGIN).clipped(rims.shape).slices
        known = ~(rims | area)[box] if stroke.give else ~rims[box]
        if known.any():
            nearest = nearest_known(known)[rims[box]]
            for plane in (new.people[box], new.parts[box]):
                plane[rims[box]] = plane[known][nearest]
    return new


def _rims(situation: Situation, area: np.ndarray) -> np.ndarray:
    """The thin remains beside an area of the body parts that it is cut out of."""
    width = round(RIM * np.clip(situation.result.scale * situation.zoom.mean(), 1, 2))
    box = Area.of(area).box.grown(5 * width).clipped(area.shape)
    labels, inside, rims = situation.labels.cropped(box), area[box.slices], np.zeros_like(area)
    pieces = labels.people.astype(np.int32) << 8 | labels.parts
    for piece in np.unique(pieces[inside & (labels.people > 0)]):
        before = pieces == piece
        thick_before, thick_after = (grown(opened(m, width), 2) for m in (before, before & ~inside))
        rims[box.slices] |= before & ~inside & thick_before & ~thick_after
    return rims & grown(area, 2 * width)


def _new_owners(situation: Situation, stroke: Stroke, area: np.ndarray) -> np.ndarray:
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
    for person, gain in zip(*np.unique(owners[owners > 0], return_counts=True), strict=True):
        if gain > MOST_GAINED * np.count_nonzero(labels.people == person):
            owners[owners == person] = 0
    given = np.zeros_like(area)
    for pin in situation.pins.regions:
        if pin.give and pin.person == stroke.person:
            given |= situation.patch_of(pin)
    # The odds say nothing of what a pin gave, so that goes back to the neighbour along it.
    beside = labels.people[grown(area, 2) & (labels.people != stroke.person)]
    if beside.any():
        owners[(owners == 0) & given[area]] = np.bincount(beside[beside > 0]).argmax()
    owners *= situation.maps.pooled[Part.BACKGROUND][area] < 0.5
    for pin in situation.pins.regions:
        if not pin.give:
            owners[(owners == pin.person) & situation.patch_of(pin)[area]] = 0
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


def _to_paint(situation: Situation, truth: Truth, stroke: Stroke, taken: np.ndarray) -> Area:
    """The area at the photo's size. A class keeps to the finer outlines of the labels there."""
    if stroke.ignores:
        return _enlarged(situation, taken, np.ones_like(taken))
    small = _combined(situation.labels, truth.class_set)
    under = np.unique(small[taken])
    free = np.isin(small, under)
    box, mask = _enlarged(situation, taken | (grown(taken, 2) & ~free), ~grown(~free, 2))
    large = _combined(truth.at_full_size().cropped(box), truth.class_set)
    return Area(box, mask & np.isin(large, under))


def _combined(labelling: Labelling, class_set: ClassSet) -> np.ndarray:
    """One number for each combination of person, part and class, with merged classes as one."""
    classes = labelling.in_classes(class_set).classes
    owners = labelling.people.astype(np.int64) << 24 | labelling.parts.astype(np.int64) << 16
    return owners if classes is None else owners | classes


def _enlarged(situation: Situation, mask: np.ndarray, refinable: np.ndarray) -> Area:
    result, frame = situation.result, situation.frame
    scale = np.divide(frame.shape, mask.shape)
    corners = np.multiply(Area.of(mask).box.grown(MARGIN), (*scale, *scale))
    window = Box(*map(math.ceil, corners)).clipped(frame.shape)
    box = window.shifted(frame.top, frame.left)
    small = Labelling(mask.astype(np.uint16), mask.astype(np.uint8), np.zeros_like(mask))
    large = enlarged(small, frame.shape, window.slices)
    if _refines(situation):
        where = resize_labels(refinable, frame.shape, window.slices)
        photo, reduction = result.full_photo.pixels(box), scale.max() / FIRST_SCALE
        large = snapped(photo, large, result.networks.refine, reduction, where=where)
    return Area(box, large.people > 0)
