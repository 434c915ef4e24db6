"""Correcting ground truth with the solver.

The assembly is solved before and after a change of pins, and only the difference between the two
answers reaches the labels. So whatever else they hold, imported or corrected earlier, stays.
`revise` is the slow half and touches no document; `apply_revision` is the quick half.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from detangle_core.assembly.pins import HeadPin, Pins
from detangle_core.editing import edits, pin_edits
from detangle_core.editing.adoption import at_working_size, open_to_solver
from detangle_core.editing.anchoring import anchored
from detangle_core.editing.document import Document
from detangle_core.editing.people import forget_person
from detangle_core.editing.requests import Correction, Stroke, Unpin, step_name
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling
from detangle_core.maps.masks import grown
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

    `asked` marks the area of a stroke, a removed pin or a deleted person, where the labels must
    follow the answer even if the solver had it right all along.
    Outside `allowed` they stay as they are. In `vacated`, the `losers` (0 is nobody) keep only what
    `after` gives them: the labels' outlines never quite equal `before`'s, and would leave specks.
    """

    request: Correction
    pins: Pins
    box: Box
    before: Labelling
    after: Labelling
    asked: np.ndarray
    allowed: np.ndarray
    losers: list[int]
    vacated: np.ndarray
    result: Result | None = None  # solved under `pins`, unless the request is a stroke


def revise(result: Result, truth: Truth, request: HeadPin | Unpin) -> Revision:
    """Solve again with one more request. `result` is any earlier one for this photo."""
    before = _under(result, truth.pins)
    before = _under(before, anchored(before, truth.labelling, truth.people))
    after = _under(before, _pins_after(before.pins, request))
    old, new = before.labelling, after.labelling
    asked = np.zeros(new.shape, bool)
    if isinstance(request, HeadPin) and request.removed:
        asked = grown(truth.labelling.people == request.person, 2)
    for pin in set(before.pins.regions) - set(after.pins.regions):
        if pin.patch:
            theirs = (truth.labelling if pin.give else new).people == pin.person
            asked |= pin.patch.mask(new.shape) & theirs
    changed = (old.people != new.people) | (old.parts != new.parts) | asked
    revision = revision_between(old, new, after, request, after.pins, asked, changed)
    return replace(revision, result=after)


def revision_between(
    old: Labelling,
    new: Labelling,
    result: Result,
    request: Correction,
    pins: Pins,
    asked: np.ndarray,
    changed: np.ndarray,
) -> Revision:
    """From labellings and masks of the working size."""
    allowed = grown(changed, SMOOTHING_REACH)
    box = _photo_box(allowed, result)
    before, after = (result.at_full_size(each, box.slices) for each in (old, new))
    lost = old.people != new.people
    if isinstance(request, Stroke):  # `old` is the labels themselves, so no other opinion is lost
        losers, vacated = np.unique(old.people[lost]).tolist(), allowed
    else:
        lost &= old.people > 0
        losers = np.unique(old.people[lost]).tolist()
        still_theirs = np.isin(new.people, losers, kind="sort")
        vacated = grown(lost, SMOOTHING_REACH) & ~grown(still_theirs, 1)
    masks = (resize_labels(each, result.shape, box.slices) for each in (asked, allowed, vacated))
    asked, allowed, vacated = masks
    return Revision(request, pins, box, before, after, asked, allowed, losers, vacated)


def apply_revision(document: Document, revision: Revision) -> int:
    """Store the pins and change the labels, as one step. Returns how many pixels changed."""
    request, box = revision.request, revision.box
    before, after = revision.before, revision.after
    with document.step(step_name(request)):
        people, parts = document.labelling.people[box.slices], document.labelling.parts[box.slices]
        changed = (before.people != after.people) | (before.parts != after.parts)
        # Where the labels already overrule the solver, only the person in question may gain.
        mask = changed & (people == before.people)
        for person in revision.losers:
            mask |= revision.vacated & (people == person) & (after.people != person)
        if isinstance(request, Unpin):
            mask |= revision.asked
        else:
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
        if isinstance(request, Stroke) and request.label_class:
            (number,) = document.class_numbers([request.label_class])
            document.write(Area(box, mask & (after.people == request.person)), classes=number)
        pin_edits.store_pins(document, revision.pins)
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


def _pins_after(pins: Pins, request: HeadPin | Unpin) -> Pins:
    if isinstance(request, HeadPin):
        return pin_edits.with_head(pins, request)
    gone = [request.pin] if request.pin else pin_edits.removable(pins)
    return reduce(pin_edits.without_pin, gone, pins)


def _photo_box(changed: np.ndarray, result: Result) -> Box:
    box = Box.around(changed)
    if box is None:
        return Box(0, 0, 0, 0)
    down, across = (full / small for full, small in zip(result.shape, changed.shape, strict=True))
    top, left, bottom, right = box
    sides = top * down, left * across, bottom * down, right * across
    return Box(*map(math.ceil, sides)).clipped(result.shape)


def _enrol(document: Document, head: HeadPin) -> None:
    """Someone with a head is listed even if they won no pixel, and someone deleted is not."""
    if head.removed:
        document.update("Edit", people=document.record.people - {head.person})
        if head.person not in document.person_ids():  # what was painted by hand stays
            forget_person(document, head.person)
    elif head.person not in document.person_ids():
        document.update("Edit", people=document.record.people | {head.person})
