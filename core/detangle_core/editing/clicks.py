"""Which pixels a click, a scribble or a box takes. Masks have the working size."""

import cv2
import numpy as np

from detangle_core.assembly.pins import Pins, RegionPin
from detangle_core.editing.requests import Stroke
from detangle_core.editing.stroke_prompts import (
    Evidence,
    Situation,
    Threshold,
    evidence_for,
    in_working_pixels,
)
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.maps.heads import head_radius_map
from detangle_core.maps.looks import Look
from detangle_core.maps.masks import grown, piece_under, stray_pieces
from detangle_core.result import Result

KEPT_RADIUS = 2  # working pixels around an earlier pin that a later one leaves alone
PART_REACH = 5.0  # head radii within which a click renames a part
TIGHT_COLOUR, LOOSE_COLOUR = 10, 25  # tolerances that find one area only if its edge is clear
SLIVER = np.ones((3, 3), np.uint8)


# Undoing good work is worse than needing another click, so taking pixels away needs more.
TO_DENY = Threshold(0.8, 0.95)
TO_TAKE_FROM_SOMEONE = Threshold(0.6, 0.9)
FOR_AN_ARM = 0.85  # that the stroke is not on, since arms lie on other people
TO_ADD = Threshold(0.55, 0.8)
TO_START_A_PERSON = Threshold(0.3, 0.4)
TO_START_ON_SOMEONE = Threshold(0.75, 0.95)


def area_taken(situation: Situation, stroke: Stroke) -> tuple[np.ndarray, Look | None]:
    """The pixels that a stroke gives to its person or denies to them, and the look that says so."""
    result, labels, pins, _ = situation
    drawn = _drawn(in_working_pixels(result, stroke.points), stroke.is_box, labels.shape)
    wrong = (labels.people == stroke.person) != stroke.give
    free = ~_kept_by_pins(result, pins, stroke, drawn) & ~_heads_off(labels, stroke, drawn)
    seeds = drawn & wrong
    if not seeds.any():
        if stroke.give and stroke.part:
            return _renamed(result, labels, stroke.part, drawn, ~wrong & free), None
        return drawn & (not stroke.is_box), None

    evidence = evidence_for(situation, stroke, seeds)
    if stroke.is_box:
        return _without_slivers(seeds & free & (evidence.wish > 0.5)), evidence.look
    changes = evidence.wish > _least_wish(labels, stroke, seeds, evidence)
    if stroke.give and stroke.part:
        changes &= _same_part(evidence, seeds, stroke.part)
    changes |= _plain_thing(result.photo, seeds, evidence.look.window)
    if not stroke.give:  # or a click on one leg could undo a whole merge
        changes &= np.isin(labels.parts, labels.parts[seeds])
    changes &= wrong & free
    # Two outlines of one person never quite agree, and those slivers must not join pieces up.
    piece = piece_under(seeds, _without_slivers(changes))
    area = drawn | (changes & grown(piece, 2))
    return area | (_crumbs(labels, area, wrong) & free), evidence.look


def _least_wish(
    labels: Labelling, stroke: Stroke, seeds: np.ndarray, evidence: Evidence
) -> np.ndarray | float:
    at_stroke = evidence.at_stroke
    if not stroke.give:
        return TO_DENY.given(at_stroke)
    if (labels.people == stroke.person).any():
        for_nobodys, for_someones = TO_ADD, TO_TAKE_FROM_SOMEONE
    else:
        for_nobodys, for_someones = TO_START_A_PERSON, TO_START_ON_SOMEONE
    least = np.full_like(evidence.wish, for_nobodys.given(at_stroke))
    least[labels.people > 0] = for_someones.given(at_stroke)
    if Part.ARM not in labels.parts[seeds]:
        least[labels.parts == Part.ARM] = FOR_AN_ARM
    return least


def _plain_thing(photo: np.ndarray, seeds: np.ndarray, window: Box) -> np.ndarray:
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
        thing[window.slices] = tight & (np.count_nonzero(tight) > 0.9 * size)
    return thing


def _crumbs(labels: Labelling, area: np.ndarray, wrong: np.ndarray) -> np.ndarray:
    """The specks that taking `area` would cut off from those who lose it."""
    crumbs, beside = np.zeros_like(area), grown(area, 1)
    for person in np.unique(labels.people[area & wrong & (labels.people > 0)]):
        for box, piece in stray_pieces((labels.people == person) & ~area):
            if (piece & beside[box.slices]).any():
                crumbs[box.slices] |= piece
    return crumbs


def _drawn(points: np.ndarray, is_box: bool, shape: tuple[int, int]) -> np.ndarray:
    drawn, cells = np.zeros(shape, np.uint8), points.astype(np.int32)
    if is_box:
        cv2.rectangle(drawn, cells[0].tolist(), cells[-1].tolist(), 1, -1)
    else:
        cv2.polylines(drawn, [np.concatenate([cells[:1], cells])], False, 1, 2)
    return drawn > 0


def contradicts(stroke: Stroke, pin: RegionPin) -> bool:
    """Whether the two cannot both hold for one pixel."""
    if pin.person != stroke.person:
        return pin.give and stroke.give
    return pin.give != stroke.give or bool(pin.part and stroke.part and pin.part != stroke.part)


def _kept_by_pins(result: Result, pins: Pins, stroke: Stroke, drawn: np.ndarray) -> np.ndarray:
    """What earlier pins say otherwise of. A stroke on a pin's area corrects all but its place."""
    kept = np.zeros(drawn.shape, np.uint8)
    for pin in pins.regions:
        if contradicts(stroke, pin):
            place = in_working_pixels(result, [(pin.x, pin.y)])[0]
            cv2.circle(kept, place.astype(int).tolist(), KEPT_RADIUS, 1, -1)
            if pin.patch and not (area := pin.patch.mask(result.labelling.shape))[drawn].any():
                kept[area] = 1
    return kept > 0


def _heads_off(labels: Labelling, stroke: Stroke, drawn: np.ndarray) -> np.ndarray:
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
    return np.isin(seen, [int(part), int(np.bincount(seen[seeds]).argmax())])


def _renamed(
    result: Result, labels: Labelling, part: Part, drawn: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """The piece of one part under the stroke, as far as it looks at all like the named part."""
    seeds = drawn & (labels.parts != part)
    if not seeds.any():
        return drawn
    pooled = result.maps.pooled
    likeness = pooled[part] / (1.001 - pooled[0])
    reach = PART_REACH * np.median(head_radius_map(result.maps)[seeds])
    near = cv2.distanceTransform((~seeds).view(np.uint8), cv2.DIST_L2, 3) < reach
    alike = likeness >= 0.3 * np.median(likeness[seeds])
    return drawn | piece_under(
        seeds, free & near & alike & np.isin(labels.parts, labels.parts[seeds])
    )


def _without_slivers(mask: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, SLIVER) > 0
