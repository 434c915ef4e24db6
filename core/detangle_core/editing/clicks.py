"""Turning a click, a scribble or a box into a pin. Masks have the working size."""

from dataclasses import replace

import cv2
import numpy as np

from detangle_core.assembly.pins import Patch, Pins, RegionPin
from detangle_core.editing.requests import Stroke
from detangle_core.editing.stroke_prompts import Evidence, evidence_for, in_working_pixels
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.maps.heads import head_radius_map
from detangle_core.maps.masks import deepest_place
from detangle_core.result import Result

KEPT_RADIUS = 2  # working pixels around an earlier pin that a later one leaves alone
LIKE_THE_CLICK = 0.5  # of its probability: where the network doubts a click, this much is enough
PART_REACH = 5.0  # head radii within which a click renames a part
SLIVER = np.ones((3, 3), np.uint8)
THRESH = 0.5
WHOLE_PATCH = True


def with_stroke(result: Result, labels: Labelling, stroke: Stroke) -> Pins:
    """The result's pins, and one more for what the stroke takes of `labels`."""
    area, (x, y) = area_taken(result, labels, result.pins, stroke), stroke.middle
    if stroke.is_box:
        if not area.any():
            return result.pins
        x, y = (np.multiply(deepest_place(area), result.shape[::-1]) / area.shape[::-1]).tolist()
    part = stroke.part if stroke.give else None
    pin = RegionPin(float(x), float(y), int(stroke.person), stroke.give, part, Patch.of(area))
    return replace(result.pins, regions=(*result.pins.regions, pin))


def area_taken(result: Result, labels: Labelling, pins: Pins, stroke: Stroke) -> np.ndarray:
    """The pixels that a stroke gives to its person, or denies to them."""
    points = in_working_pixels(result, stroke.points)
    drawn = _drawn(points, stroke.is_box, labels.shape)
    wrong = (labels.people == stroke.person) != stroke.give
    free = ~_kept_by_pins(result, pins, stroke, drawn) & ~_heads_off(labels, stroke, drawn)
    if not (drawn & wrong).any():
        if stroke.give and stroke.part:
            return _renamed(result, labels, stroke.part, drawn, ~wrong & free)
        return drawn & (not stroke.is_box)

    evidence = evidence_for(result, labels, pins, stroke, drawn & wrong)
    if stroke.is_box:
        return _without_slivers(drawn & wrong & free & (evidence.wish > 0.5))
    seeds = drawn & wrong
    least = min(THRESH, LIKE_THE_CLICK * float(np.median(evidence.wish[seeds])))
    changes = wrong & free & (evidence.wish > max(least, 0.05))
    if stroke.give and stroke.part:
        changes &= _same_part(evidence, seeds, stroke.part)
    # Two outlines of one person never quite agree, and those slivers must not join pieces up.
    piece = _piece_under(seeds, _without_slivers(changes))
    return drawn | (changes & (cv2.dilate(piece.view(np.uint8), SLIVER, iterations=2) > 0))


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
            if (
                WHOLE_PATCH
                and pin.patch
                and not (area := pin.patch.mask(result.labelling.shape))[drawn].any()
            ):
                kept[area] = 1
    return kept > 0


def _heads_off(labels: Labelling, stroke: Stroke, drawn: np.ndarray) -> np.ndarray:
    """The heads that would change hands, but that the stroke is not on."""
    at_risk = (labels.parts == Part.HEAD) & ((labels.people == stroke.person) != stroke.give)
    off = np.zeros_like(at_risk)
    for person in np.unique(labels.people[at_risk]):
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
    return drawn | _piece_under(
        seeds, free & near & alike & np.isin(labels.parts, labels.parts[seeds])
    )


def _without_slivers(mask: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, SLIVER) > 0


def _piece_under(seeds: np.ndarray, mask: np.ndarray) -> np.ndarray:
    count, pieces = cv2.connectedComponents((mask | seeds).view(np.uint8))
    return (np.bincount(pieces[seeds], minlength=count) > 0)[pieces]
