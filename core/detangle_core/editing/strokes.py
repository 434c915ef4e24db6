"""The answer to a click, a scribble or a box.

A stroke may change only the area that it takes, and its pin settles whose that area is in the
integer program. So the labels need not wait until the program is solved again under the new pin.
"""

from dataclasses import replace

import numpy as np

from detangle_core.assembly.pinning import LEAST_HEIR_LOG_ODDS
from detangle_core.assembly.pins import HeadPin, Patch, RegionPin
from detangle_core.editing.anchoring import anchored, heads_under
from detangle_core.editing.clicks import area_taken, contradicts
from detangle_core.editing.pin_edits import pixel_at
from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import Revision, Truth, revision_between
from detangle_core.editing.stroke_prompts import Situation, in_working_pixels
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.maps.looks import Look
from detangle_core.maps.masks import deepest_place
from detangle_core.maps.ownership import likeliest
from detangle_core.result import Result

HEIR_REACH = 3.0  # in their head radii; a tiny person across the photo inherits nothing


def preview(result: Result, truth: Truth, stroke: Stroke) -> np.ndarray:
    """The area that the stroke would give or deny, at the working size."""
    return area_taken(_situation(result, truth, stroke), stroke)[0]


def revise_by_stroke(result: Result, truth: Truth, stroke: Stroke) -> Revision:
    """`result` is any one for this photo. It need not have been solved under the labels' pins."""
    situation = _situation(result, truth, stroke)
    area, look = area_taken(situation, stroke)
    labels, pins = truth.labelling.copy(), situation.pins
    if area.any():
        (_give if stroke.give else _deny)(labels, area, stroke, situation, look)
        pins = replace(pins, regions=(*pins.regions, _pin(stroke, area, result.shape)))
    revision = revision_between(truth.labelling, labels, result, stroke, pins, area, area)
    if area.any():
        _keep_pinned_places(revision, stroke, labels, result)
    return revision


def _situation(result: Result, truth: Truth, stroke: Stroke) -> Situation:
    people = truth.people | {stroke.person}
    pins = anchored(replace(result, pins=truth.pins), truth.labelling, people)
    return Situation(result, truth.labelling, pins, heads_under(pins, result, people))


def _pin(stroke: Stroke, area: np.ndarray, shape: tuple[int, int]) -> RegionPin:
    x, y = stroke.middle
    if stroke.is_box:
        x, y = np.multiply(deepest_place(area), shape[::-1]) / area.shape[::-1]
    part = stroke.part if stroke.give else None
    return RegionPin(float(x), float(y), int(stroke.person), stroke.give, part, Patch.of(area))


def _probabilities(result: Result, look: Look | None, area: np.ndarray) -> np.ndarray:
    """(5, pixels of the area): the parts, from the maps and from the look that took the stroke."""
    box, inside = Area.of(area)
    seen = result.maps.pooled[:, *box.slices][:, inside]
    if look is not None:
        rows, columns = (np.argwhere(inside) + box[:2] - look.window[:2]).T
        height, width = look.window.shape
        both = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        looked = look.part_probabilities()[:, rows[both], columns[both]]
        seen[:, both] = (seen[:, both] + looked) / 2
    return seen


def _give(
    labels: Labelling, area: np.ndarray, stroke: Stroke, situation: Situation, look: Look | None
) -> None:
    added = area & (labels.people == 0)
    labels.parts[added] = _probabilities(situation.result, look, added)[1:].argmax(0) + 1
    labels.people[area] = stroke.person
    if stroke.part:
        labels.parts[area] = stroke.part


def _deny(
    labels: Labelling, area: np.ndarray, stroke: Stroke, situation: Situation, look: Look | None
) -> None:
    """Denied pixels go to their likeliest other owner nearby, or to nobody."""
    result, area = situation.result, area & (labels.people == stroke.person)
    box, inside = Area.of(area)

    def is_near(head: HeadPin) -> bool:
        around = box.grown(round(HEIR_REACH * head.radius / result.scale)).clipped(labels.shape)
        return bool((labels.people[around.slices] == head.person).any())

    others = [head for head in situation.heads if head.person != stroke.person and is_near(head)]
    planes = {h.person: index for h in others if (index := _index_of(h, result)) is not None}
    odds = result.scene.owner_log_odds[list(planes.values()), *box.slices]
    column, log_odds = likeliest(odds[:, inside])
    heirs = np.array([*planes, 0])[column] * (log_odds > LEAST_HEIR_LOG_ODDS)
    heirs *= _probabilities(result, look, area)[Part.BACKGROUND] < 0.5
    for pin in situation.pins.regions:
        if not pin.give and pin.patch:
            heirs[(heirs == pin.person) & pin.patch.mask(labels.shape)[area]] = 0
    labels.people[area] = heirs
    labels.parts[area] *= heirs > 0


def _index_of(pin: HeadPin, result: Result) -> int | None:
    """Which of the result's heads a pin stands on."""
    x, y = pin.x / result.scale, pin.y / result.scale
    gaps = [np.hypot(head.x - x, head.y - y) / head.radius for head in result.heads]
    return int(np.argmin(gaps)) if gaps and min(gaps) < 1 else None


def _keep_pinned_places(
    revision: Revision, stroke: Stroke, labels: Labelling, result: Result
) -> None:
    """Outlines move a little when they are enlarged, and must not move across a pin."""
    *earlier, new = revision.pins.regions
    box, after = revision.box, revision.after

    def around(pin: RegionPin) -> tuple[slice, slice]:
        row, column = pixel_at((pin.x, pin.y), result.shape)
        place = Box(row, column, row + 1, column + 1).grown(int(result.scale / 2))
        return place.shifted(-box.top, -box.left).clipped(box.shape).slices

    place = around(new)
    column, row = in_working_pixels(result, [(new.x, new.y)])[0].astype(int)
    after.people[place], after.parts[place] = labels.people[row, column], labels.parts[row, column]
    revision.asked[place] = revision.allowed[place] = True
    for pin in earlier:
        says_otherwise = contradicts(stroke, pin) or (pin.person == stroke.person and pin.part)
        if says_otherwise and around(pin) != place:
            revision.allowed[around(pin)] = False
