"""Which pixels a click, a scribble or a box takes. Masks have the situation's size."""

import cv2
import numpy as np

from detangle_core.editing.requests import Stroke
from detangle_core.editing.situation import Situation
from detangle_core.editing.stroke_prompts import Evidence, Threshold, evidence_for
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.masks import grown, piece_under
from detangle_core.labels.pins import RegionPin
from detangle_core.method.maps.heads import head_radius_map
from detangle_core.networks.looks import Look
from detangle_core.networks.part_maps import PartMaps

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


def area_taken(situation: Situation, stroke: Stroke) -> tuple[np.ndarray, Look | None]:
    """The pixels that a stroke gives to its person or denies to them, and the look that says so."""
    labels = situation.labels
    drawn = _drawn(situation.places_inside(stroke.points), stroke.is_box, labels.shape)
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
        return drawn & (not stroke.is_box), None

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
        thing[window.slices] = tight & (np.count_nonzero(tight) > 0.9 * size)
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


def _kept_by_pins(situation: Situation, stroke: Stroke, drawn: np.ndarray) -> np.ndarray:
    """What earlier pins say otherwise of. A stroke on a pin's area corrects all but its place."""
    kept = np.zeros(drawn.shape, np.uint8)
    for pin in situation.pins.regions:
        if contradicts(stroke, pin):
            place = situation.places([(pin.x, pin.y)])[0]
            cv2.circle(kept, place.astype(int).tolist(), KEPT_RADIUS, 1, -1)
            if pin.patch:
                area = situation.framed(pin.patch.mask(situation.result.labelling.shape))
                kept |= area & ~area[drawn].any()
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
