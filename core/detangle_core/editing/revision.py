"""Correcting ground truth with the solver.

The assembly is solved before and after a change of pins, and only the difference between the two
answers reaches the labels. So whatever else they hold, imported or corrected earlier, stays.
`revise` is the slow half and touches no document; `apply_revision` is the quick half.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import ndimage

from detangle_core.assembly.pins import HeadPin, Pins
from detangle_core.editing import edits, pin_edits
from detangle_core.editing.adoption import at_working_size, open_to_solver
from detangle_core.editing.anchoring import anchored
from detangle_core.editing.clicks import scribble
from detangle_core.editing.document import Document
from detangle_core.editing.people import forget_person
from detangle_core.editing.requests import Correction, Stroke, Unpin, step_name
from detangle_core.labels import shapes
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling
from detangle_core.maps.resampling import resize_labels
from detangle_core.pipeline import repin
from detangle_core.result import Result

SMOOTHING_REACH = 3  # working pixels around a change whose enlargement may change with it


@dataclass(frozen=True, eq=False)
class Truth:
    """What `revise` needs of a document, copied so that another thread may read it."""

    labelling: Labelling
    people: frozenset[int]
    pins: Pins

    @classmethod
    def of(cls, document: Document, result: Result) -> "Truth":
        people = frozenset(document.person_ids())
        return cls(at_working_size(document, result), people, pin_edits.pins_of(document))


@dataclass(frozen=True, eq=False)
class Revision:
    """The two answers inside `box`, at the photo's size.

    `asked` marks the piece under a stroke, or a deleted person, where the labels must follow the
    answer even if the solver had it right all along.
    """

    request: Correction
    result: Result
    box: Box
    before: Labelling
    after: Labelling
    asked: np.ndarray


def revise(result: Result, truth: Truth, request: Correction) -> Revision:
    """Solve again with one more request. `result` is any earlier one for this photo."""
    before = _under(result, truth.pins)
    people = truth.people | ({request.person} if isinstance(request, Stroke) else set())
    before = _under(before, anchored(before, truth.labelling, people))
    after = _under(before, _pins_after(before, request))
    old, new = before.labelling, after.labelling
    asked = np.zeros(new.shape, bool)
    if isinstance(request, Stroke):
        asked = _asked(request, truth.labelling, old, new, after.scale)
    elif isinstance(request, HeadPin) and request.removed:
        asked = ndimage.binary_dilation(truth.labelling.people == request.person, iterations=2)
    box = _photo_box((old.people != new.people) | (old.parts != new.parts) | asked, after)
    answers = before.full_labelling(box.slices), after.full_labelling(box.slices)
    return Revision(request, after, box, *answers, _sampled(asked, after, box))


def apply_revision(document: Document, revision: Revision) -> int:
    """Store the pins and change the labels, as one step. Returns how many pixels changed."""
    request, box = revision.request, revision.box
    before, after = revision.before, revision.after
    with document.step(step_name(request)):
        people, parts = document.labelling.people[box.slices], document.labelling.parts[box.slices]
        changed = (before.people != after.people) | (before.parts != after.parts)
        # Where the labels already overrule the solver, only the person in question may gain.
        mask = changed & (people == before.people)
        if not isinstance(request, Unpin):
            theirs = after.people == request.person
            mask |= changed & theirs
            gives = isinstance(request, Stroke) and request.give
            mask |= revision.asked & (theirs if gives else (people == request.person) & ~theirs)
        mask &= open_to_solver(document, box) & ((people != after.people) | (parts != after.parts))
        for person in edits.guarded_people(document):
            mask &= after.people != person
        document.write(Area(box, mask), people=after.people, parts=after.parts)
        pin_edits.store_pins(document, revision.result.pins)
        if isinstance(request, HeadPin):
            _enrol(document, request)
    return int(np.count_nonzero(mask))


def _under(result: Result, pins: Pins) -> Result:
    return result if pins == result.pins else repin(result, pins)


def _pins_after(result: Result, request: Correction) -> Pins:
    if isinstance(request, HeadPin):
        return pin_edits.with_head(result.pins, request)
    if isinstance(request, Unpin):
        gone = [request.pin] if request.pin else pin_edits.removable(result.pins)
        return reduce(pin_edits.without_pin, gone, result.pins)
    how = request.person, request.give, request.part
    return scribble(result, result.pins, request.points, *how)


def _asked(
    stroke: Stroke, truth: Labelling, old: Labelling, new: Labelling, scale: float
) -> np.ndarray:
    """The pieces under the stroke where the labels contradict both it and the new answer."""
    if stroke.give:
        wrong = (new.people == stroke.person) & (truth.people != stroke.person)
        if stroke.part:
            wrong |= (new.people == stroke.person) & (truth.parts != new.parts)
        parts = new.parts
    else:
        wrong = (truth.people == stroke.person) & (new.people != stroke.person)
        parts = truth.parts
    touched = np.zeros(truth.shape, bool)
    points = [(x / scale, y / scale) for x, y in stroke.points]
    for start, end in zip(points, points[1:] or points, strict=False):
        box, mask = shapes.stroke(start, end, 1, truth.shape)
        touched[box.slices] |= mask
    touched &= wrong
    if not (touched & ((truth.people != old.people) | (truth.parts != old.parts))).any():
        return np.zeros(truth.shape, bool)
    wrong &= np.isin(parts, parts[touched])
    # Two outlines of one person never quite agree, and those slivers must not join pieces up.
    solid = ndimage.binary_opening(wrong, np.ones((3, 3))) | touched
    pieces = ndimage.label(solid)[0]
    return ndimage.binary_dilation(np.isin(pieces, pieces[touched]), np.ones((3, 3)))


def _photo_box(changed: np.ndarray, result: Result) -> Box:
    box = Box.around(changed)
    if box is None:
        return Box(0, 0, 0, 0)
    down, across = (full / small for full, small in zip(result.shape, changed.shape, strict=True))
    top, left, bottom, right = box.grown(SMOOTHING_REACH)
    sides = top * down, left * across, bottom * down, right * across
    return Box(*map(math.ceil, sides)).clipped(result.shape)


def _sampled(mask: np.ndarray, result: Result, box: Box) -> np.ndarray:
    """A mask of the working size, inside a box of the photo."""
    if not mask.any():
        return np.zeros(box.shape, bool)
    return resize_labels(mask, result.shape)[box.slices]


def _enrol(document: Document, head: HeadPin) -> None:
    """Someone with a head is listed even if they won no pixel, and someone deleted is not."""
    if head.removed:
        document.update("Edit", people=document.record.people - {head.person})
        if head.person not in document.person_ids():  # what was painted by hand stays
            forget_person(document, head.person)
    elif head.person not in document.person_ids():
        document.update("Edit", people=document.record.people | {head.person})
