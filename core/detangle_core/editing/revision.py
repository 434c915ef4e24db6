"""Correcting ground truth with the solver.

The assembly is solved before and after a change of pins, and only the difference between the two
answers reaches the labels. So whatever else they hold, imported or corrected earlier, stays. After
a stroke, only the difference in the area that it takes does.
`revise` is the slow half and touches no document; `apply_revision` is the quick half.
"""

import math
from dataclasses import dataclass
from functools import reduce

import cv2
import numpy as np

from detangle_core.assembly.pins import HeadPin, Pins, RegionPin
from detangle_core.editing import edits, pin_edits
from detangle_core.editing.adoption import at_working_size, open_to_solver
from detangle_core.editing.anchoring import anchored
from detangle_core.editing.clicks import area_taken, contradicts, with_stroke
from detangle_core.editing.document import Document
from detangle_core.editing.people import forget_person
from detangle_core.editing.requests import Correction, Stroke, Unpin, step_name
from detangle_core.editing.stroke_prompts import in_working_pixels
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

    @classmethod
    def of_draft(cls, draft: Result) -> "Truth":
        return cls(draft.labelling, frozenset(draft.labelling.person_ids()), draft.pins)


@dataclass(frozen=True, eq=False)
class Revision:
    """The two answers inside `box`, at the photo's size.

    `asked` marks the area of a stroke, or a deleted person, where the labels must follow the answer
    even if the solver had it right all along. Outside `allowed` they stay as they are.
    """

    request: Correction
    result: Result
    box: Box
    before: Labelling
    after: Labelling
    asked: np.ndarray
    allowed: np.ndarray


def revise(result: Result, truth: Truth, request: Correction) -> Revision:
    """Solve again with one more request. `result` is any earlier one for this photo."""
    before = _in_step_with(result, truth, request)
    after = _under(before, _pins_after(before, truth, request))
    old, new = before.labelling, after.labelling
    asked = np.zeros(new.shape, bool)
    if isinstance(request, Stroke):
        if after is not before and (patch := after.pins.regions[-1].patch):
            asked = patch.mask(new.shape)
        near = _grown(asked, SMOOTHING_REACH)
    else:
        if isinstance(request, HeadPin) and request.removed:
            asked = _grown(truth.labelling.people == request.person, 2)
        near = _grown(
            (old.people != new.people) | (old.parts != new.parts) | asked, SMOOTHING_REACH
        )
    box = _photo_box(near, after)
    answers = before.full_labelling(box.slices), after.full_labelling(box.slices)
    revision = Revision(
        request, after, box, *answers, *(_sampled(m, after, box) for m in (asked, near))
    )
    if isinstance(request, Stroke) and after is not before:
        _keep_pinned_places(revision, request)
    return revision


def preview(result: Result, truth: Truth, stroke: Stroke) -> np.ndarray:
    """The area that `revise` would give or deny, at the working size."""
    before = _in_step_with(result, truth, stroke)
    return area_taken(before, truth.labelling, before.pins, stroke)


def _in_step_with(result: Result, truth: Truth, request: Correction) -> Result:
    """The answer under the labels' pins, with its people numbered as the labels number them."""
    result = _under(result, truth.pins)
    people = truth.people | ({request.person} if isinstance(request, Stroke) else set())
    return _under(result, anchored(result, truth.labelling, people))


def _keep_pinned_places(revision: Revision, stroke: Stroke) -> None:
    """Outlines move a little when they are enlarged, and must not move across a pin."""
    *earlier, new = revision.result.pins.regions
    result, box, after = revision.result, revision.box, revision.after

    def around(pin: RegionPin) -> Box:
        row, column = pin_edits.pixel_at((pin.x, pin.y), result.shape)
        place = Box(row, column, row + 1, column + 1).grown(int(result.scale / 2))
        return place.shifted(-box.top, -box.left).clipped(box.shape)

    for pin in earlier:
        if contradicts(stroke, pin):
            revision.allowed[around(pin).slices] = False
    place, working = around(new).slices, result.labelling
    column, row = in_working_pixels(result, [(new.x, new.y)])[0].astype(int)
    after.people[place], after.parts[place] = (
        working.people[row, column],
        working.parts[row, column],
    )
    revision.asked[place] = revision.allowed[place] = True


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
        mask &= revision.allowed & open_to_solver(document, box)
        mask &= (people != after.people) | (parts != after.parts)
        for person in edits.guarded_people(document):
            mask &= after.people != person
        if isinstance(request, Stroke) and _is_on_guarded(document, request):
            mask[:] = False
        document.write(Area(box, mask), people=after.people, parts=after.parts)
        pin_edits.store_pins(document, revision.result.pins)
        if isinstance(request, HeadPin):
            _enrol(document, request)
    return int(np.count_nonzero(mask))


def _is_on_guarded(document: Document, stroke: Stroke) -> bool:
    """Whether the stroke lies wholly on people who are locked or hidden."""
    pixels = (pin_edits.pixel_at(point, document.shape) for point in stroke.points)
    owners = {int(document.labelling.people[pixel]) for pixel in pixels}
    return not stroke.is_box and owners <= set(edits.guarded_people(document))


def _under(result: Result, pins: Pins) -> Result:
    return result if pins == result.pins else repin(result, pins)


def _pins_after(result: Result, truth: Truth, request: Correction) -> Pins:
    if isinstance(request, HeadPin):
        return pin_edits.with_head(result.pins, request)
    if isinstance(request, Unpin):
        gone = [request.pin] if request.pin else pin_edits.removable(result.pins)
        return reduce(pin_edits.without_pin, gone, result.pins)
    return with_stroke(result, truth.labelling, request)


def _grown(mask: np.ndarray, pixels: int) -> np.ndarray:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * pixels + 1,) * 2, np.uint8)) > 0


def _photo_box(changed: np.ndarray, result: Result) -> Box:
    box = Box.around(changed)
    if box is None:
        return Box(0, 0, 0, 0)
    down, across = (full / small for full, small in zip(result.shape, changed.shape, strict=True))
    top, left, bottom, right = box
    sides = top * down, left * across, bottom * down, right * across
    return Box(*map(math.ceil, sides)).clipped(result.shape)


def _sampled(mask: np.ndarray, result: Result, box: Box) -> np.ndarray:
    """A mask of the working size, inside a box of the photo."""
    return resize_labels(mask, result.shape, box.slices)


def _enrol(document: Document, head: HeadPin) -> None:
    """Someone with a head is listed even if they won no pixel, and someone deleted is not."""
    if head.removed:
        document.update("Edit", people=document.record.people - {head.person})
        if head.person not in document.person_ids():  # what was painted by hand stays
            forget_person(document, head.person)
    elif head.person not in document.person_ids():
        document.update("Edit", people=document.record.people | {head.person})
