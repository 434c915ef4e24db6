"""The answer to a click, a scribble or a box: which pixels it takes, and whose they become.

A stroke may change only the area that it takes, and its pin settles whose that area is in the
integer program. So the labels need not wait until the program is solved again under the new pin.
Masks have the size of the `Situation`.
"""

from dataclasses import replace

import cv2
import numpy as np

from detangle_core.editing.pin_edits import is_satisfied, pixel_at
from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import Revision, SmallChange, Truth, carried_over
from detangle_core.editing.situation import (
    Evidence,
    Situation,
    Threshold,
    evidence_for,
    situation_of,
)
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.masks import deepest_place, grown, piece_under
from detangle_core.labels.pins import HeadPin, Patch, RegionPin
from detangle_core.method.assembly.pinning import LEAST_NEW_OWNER_ODDS
from detangle_core.method.maps.heads import head_radius_map
from detangle_core.method.maps.ownership import likeliest
from detangle_core.method.result import Result
from detangle_core.networks.looks import Look
from detangle_core.networks.part_maps import PartMaps

NEW_OWNER_REACH = 3.0  # in their head radii; a tiny person across the photo gets nothing

KEPT_RADIUS = 2  # working pixels around an earlier pin that a later one leaves alone
PART_REACH = 5.0  # head radii within which a click renames a part
TIGHT_COLOUR, LOOSE_COLOUR = 10, 25  # tolerances that find one area only if its edge is clear
SLIVER = np.ones((3, 3), np.uint8)
LEAST_UNDER = 0.15  # of a stroke, that must lie on a part for it to be meant
LEFT_SLIVER = 5  # the width under which a rim beside the area goes with it

# Undoing good work is worse than needing another click, so taking pixels away needs more.
TO_ADD = Threshold(0.5, 0.7)
TO_DENY = Threshold(0.65, 0.9)
TO_TAKE_FROM_SOMEONE = Threshold(0.75, 0.9)
FOR_AN_ARM = 0.95  # that the stroke is not on, since arms lie on other people


def preview(result: Result, truth: Truth, stroke: Stroke) -> tuple[Box, np.ndarray]:
    """A box of the photo, and a mask that covers it, of what the stroke would give or deny."""
    situation = situation_of(result, truth, stroke)
    return situation.frame, _area_taken(situation, stroke)[0]


def revise_by_stroke(result: Result, truth: Truth, stroke: Stroke) -> Revision:
    """The labels and pins after a stroke. `result` need not be solved under the labels' pins."""
    situation = situation_of(result, truth, stroke)
    area, look = _area_taken(situation, stroke)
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


def _area_taken(situation: Situation, stroke: Stroke) -> tuple[np.ndarray, Look | None]:
    """The pixels that a stroke gives to its person or denies to them, and the look that says so."""
    labels = situation.labels
    drawn = _drawn_mask(situation.places_inside(stroke.points), stroke.is_box, labels.shape)
    wrong = (labels.people == stroke.person) != stroke.give
    free = np.zeros_like(drawn)
    free[situation.view.slices] = True
    free &= ~_kept_by_pins(situation, stroke, drawn) & ~_heads_not_under_stroke(
        labels, stroke, drawn
    )
    seeds = drawn & wrong
    if not seeds.any():
        if stroke.give and stroke.part:
            return _renamed(situation.maps, labels, stroke.part, drawn, ~wrong & free), None
        return np.zeros_like(drawn) if stroke.is_box else drawn, None

    evidence = evidence_for(situation, stroke, seeds)
    if stroke.is_box:
        return _without_slivers(seeds & free & (evidence.wish > 0.5)), evidence.look
    changes = evidence.wish > _least_wish(labels, stroke, seeds, evidence.at_stroke)
    if stroke.give and stroke.part:
        changes &= _same_part(evidence, seeds, stroke.part)
    changes |= _uniform_region(situation.seen.photo, seeds, evidence.look.window)
    changes &= wrong & free
    # Two outlines of one person never quite agree, and those slivers must not join pieces up.
    piece = piece_under(seeds, _without_slivers(changes))
    area = drawn | (changes & grown(piece, 2))
    return area | (_slivers_left(labels, area, wrong) & free), evidence.look


def _contradicts(stroke: Stroke, pin: RegionPin) -> bool:
    """Whether a stroke and a pin cannot both hold for one pixel."""
    if pin.person != stroke.person:
        return pin.give and stroke.give
    return pin.give != stroke.give or bool(pin.part and stroke.part and pin.part != stroke.part)


def _pin(stroke: Stroke, area: np.ndarray, situation: Situation) -> RegionPin:
    x, y = stroke.middle
    if stroke.is_box:
        x, y = deepest_place(area) / situation.zoom + situation.frame[1::-1]
    part, patch = stroke.part if stroke.give else None, Patch.of(situation.unframed(area))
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
    """Choose parts anew for the pixels that changed hands: one's torso may be another's arm."""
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


def _least_wish(
    labels: Labelling, stroke: Stroke, seeds: np.ndarray, at_stroke: float
) -> np.ndarray | float:
    if not stroke.give:
        return TO_DENY.given(at_stroke)
    least = np.where(labels.people, TO_TAKE_FROM_SOMEONE.given(at_stroke), TO_ADD.given(at_stroke))
    # Someone who is new needs their arms too.
    if (labels.people == stroke.person).any() and Part.ARM not in labels.parts[seeds]:
        least[labels.parts == Part.ARM] = FOR_AN_ARM
    return least


def _uniform_region(photo: np.ndarray, seeds: np.ndarray, window: Box) -> np.ndarray:
    """The thing under the stroke, if it is of one colour and has a clear edge all around.

    The network knows only people, so it would take a mere dot of a plain bag.
    """
    thing, crop = np.zeros_like(seeds), photo[window.slices]
    colour = np.median(crop[seeds[window.slices]], axis=0)

    def within(slack: int) -> np.ndarray:
        alike = cv2.inRange(crop, colour - slack, colour + slack) > 0
        return piece_under(seeds[window.slices], alike)

    loose = within(LOOSE_COLOUR)
    if (size := np.count_nonzero(loose)) == np.count_nonzero(loose[1:-1, 1:-1]):
        tight = within(TIGHT_COLOUR)
        if np.count_nonzero(tight) > 0.9 * size:
            thing[window.slices] = tight
    return thing


def _slivers_left(labels: Labelling, area: np.ndarray, wrong: np.ndarray) -> np.ndarray:
    """The thin rims beside `area` that taking it would leave to those who lose it."""
    slivers, square = np.zeros_like(area), np.ones((LEFT_SLIVER,) * 2, np.uint8)
    for person in np.unique(labels.people[area & wrong & (labels.people > 0)]):
        before = labels.people == person
        thick_before, thick_after = (
            grown(cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, square), 1)
            for mask in (before, before & ~area)
        )
        slivers |= before & thick_before & ~thick_after
    return slivers & grown(area, LEFT_SLIVER - 1)


def _drawn_mask(points: np.ndarray, is_box: bool, shape: tuple[int, int]) -> np.ndarray:
    drawn, cells = np.zeros(shape, np.uint8), points.astype(np.int32)
    if is_box:
        cv2.rectangle(drawn, cells[0].tolist(), cells[-1].tolist(), 1, -1)
    else:
        cv2.polylines(drawn, [np.concatenate([cells[:1], cells])], False, 1, 2)
    return drawn > 0


def _kept_by_pins(situation: Situation, stroke: Stroke, drawn: np.ndarray) -> np.ndarray:
    """The pixels that contradicting pins keep: their area, or only their place if drawn on."""
    kept = np.zeros(drawn.shape, np.uint8)
    for pin in situation.pins.regions:
        if _contradicts(stroke, pin):
            place = situation.places([(pin.x, pin.y)])[0]
            cv2.circle(kept, place.astype(int).tolist(), KEPT_RADIUS, 1, -1)
            if pin.patch:
                area = situation.framed(pin.patch.mask(situation.result.labelling.shape))
                if not area[drawn].any():
                    kept |= area
    return kept > 0


def _heads_not_under_stroke(labels: Labelling, stroke: Stroke, drawn: np.ndarray) -> np.ndarray:
    """The heads that would change hands, but that the stroke is not on."""
    at_risk = (labels.parts == Part.HEAD) & ((labels.people == stroke.person) != stroke.give)
    off = at_risk.copy()
    for person in np.unique(labels.people[at_risk & drawn]):
        heads = at_risk & (labels.people == person)
        count, pieces = cv2.connectedComponents(heads.view(np.uint8))
        touched = np.bincount(pieces[drawn], minlength=count)
        # A box is on the heads that it mostly holds, not on those that it grazes.
        least = 0.8 * np.bincount(pieces[heads], minlength=count) if stroke.is_box else 1
        off[heads] = (touched < least)[pieces[heads]]
    return off


def _same_part(evidence: Evidence, seeds: np.ndarray, part: Part) -> np.ndarray:
    """Where the network sees the part that the user named, or what it sees under the stroke."""
    seen = evidence.parts()
    under = np.flatnonzero(np.bincount(seen[seeds]) > LEAST_UNDER * np.count_nonzero(seeds))
    return np.isin(seen, [int(part), *under.tolist()])


def _renamed(
    maps: PartMaps, labels: Labelling, part: Part, drawn: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """The piece of one part under the stroke, as far as it looks at all like the named part."""
    seeds = drawn & (labels.parts != part)
    if not seeds.any():
        return drawn
    pooled = maps.pooled
    likeness = pooled[part] / (1.001 - pooled[0])
    reach = PART_REACH * np.median(head_radius_map(maps)[seeds])
    near = cv2.distanceTransform((~seeds).view(np.uint8), cv2.DIST_L2, 3) < reach
    alike = likeness >= 0.3 * np.median(likeness[seeds])
    return drawn | piece_under(
        seeds, free & near & alike & np.isin(labels.parts, labels.parts[seeds])
    )


def _without_slivers(mask: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, SLIVER) > 0
