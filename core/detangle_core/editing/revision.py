"""Correcting ground truth with the solver.

The assembly is solved before and after a change of pins, and only the difference between the two
answers reaches the labels. So whatever else they hold, imported or corrected earlier, stays.
`revise` is the slow half and touches no document; `apply_revision` is the quick half.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from detangle_core.editing import pin_edits
from detangle_core.editing.adoption import open_to_solver, reduced_labels
from detangle_core.editing.anchoring import anchored
from detangle_core.editing.document import Document
from detangle_core.editing.full_size_change import SmallChange, carried_over
from detangle_core.editing.people import forget_person
from detangle_core.editing.requests import Correction, Stroke, Unpin, step_name
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import grown
from detangle_core.labels.pins import HeadPin, Pins
from detangle_core.method.pipeline import repin
from detangle_core.method.result import Result

OUTLINE_SLACK = 3  # working pixels by which the labels' outlines may differ from the solver's


@dataclass(frozen=True, eq=False)
class Truth:
    """What `revise` needs of a document, for another thread. `labelling` has the working size.

    `at_full_size` gives the document's own arrays, since copying them would take too long.
    """

    labelling: Labelling
    people: frozenset[int]
    pins: Pins
    at_full_size: Callable[[], Labelling]

    @classmethod
    def of(cls, document: Document, result: Result) -> "Truth":
        people, pins = frozenset(document.person_ids()), pin_edits.pins_of(document)
        return cls(reduced_labels(document, result), people, pins, lambda: document.labelling)

    @classmethod
    def of_draft(cls, draft: Result) -> "Truth":
        people = frozenset(draft.labelling.person_ids())
        return cls(draft.labelling, people, draft.pins, draft.full_labelling)


@dataclass(frozen=True, eq=False)
class Revision:
    """The labels inside `box` after a request, at the photo's size."""

    request: Correction
    pins: Pins
    box: Box
    after: Labelling
    result: Result | None = None  # solved under `pins`, unless the request is a stroke


def revise(result: Result, truth: Truth, request: HeadPin | Unpin) -> Revision:
    """Solve again with one more request. `result` is any earlier one for this photo."""
    before = _under(result, truth.pins)
    before = _under(before, anchored(before, truth.labelling, truth.people))
    after = _under(before, _pins_after(before.pins, request))
    labels, follows = truth.labelling.copy(), _to_follow(truth.labelling, before, after, request)
    labels.people[follows] = after.labelling.people[follows]
    labels.parts[follows] = after.labelling.parts[follows]
    change = SmallChange(Box.whole(result.shape), truth.labelling, labels)
    box, _, exact = carried_over(change, truth.at_full_size(), result, after.pins.regions)
    if isinstance(request, HeadPin) and request.removed:  # refining must not keep any of them
        exact.parts[gone := exact.people == request.person] = 0
        exact.people[gone] = 0
    return Revision(request, after.pins, box, exact, after)


def _to_follow(
    labels: Labelling, before: Result, after: Result, request: HeadPin | Unpin
) -> np.ndarray:
    """Where the labels take the solver's new answer."""
    old, new = before.labelling, after.labelling
    changed = (old.people != new.people) | (old.parts != new.parts)
    # Where the labels already overrule the solver, only the person in question may gain.
    follows = changed & (labels.people == old.people)
    lost = (old.people != new.people) & (old.people > 0)
    for person in np.unique(old.people[lost]):
        vacated = grown(lost & (old.people == person), OUTLINE_SLACK)
        follows |= vacated & (labels.people == person) & ~grown(new.people == person, 1)
    if isinstance(request, HeadPin):
        follows |= changed & (new.people == request.person)
        if request.removed:
            follows |= labels.people == request.person
    # The labels follow a pin that is removed, even if the solver had it right all along.
    for pin in set(before.pins.regions) - set(after.pins.regions):
        if pin.patch:
            follows |= pin.patch.mask(new.shape) & (
                (labels if pin.give else new).people == pin.person
            )
    return follows


def apply_revision(document: Document, revision: Revision) -> int:
    """Change the labels and store the pins, as one step. Returns how many pixels changed.

    A stroke that meets only protected people does nothing at all, and so leaves no pin.
    """
    request, box, after = revision.request, revision.box, revision.after
    if isinstance(request, Stroke) and _is_on_protected(document, request):
        return 0
    with document.step(step_name(request)):
        old = document.labelling.cropped(box)
        differs = (old.people != after.people) | (old.parts != after.parts)
        wanted = differs & open_to_solver(document, box)
        changed = document.write(Area(box, wanted), people=after.people, parts=after.parts)
        if isinstance(request, Stroke) and wanted.any() and not changed.any():
            return 0
        if isinstance(request, Stroke) and request.label_class:
            (number,) = document.class_numbers([request.label_class])
            document.write(Area(box, changed & (after.people == request.person)), classes=number)
        pin_edits.store_pins(document, revision.pins)
        if isinstance(request, HeadPin):
            _enrol(document, request)
    return int(np.count_nonzero(changed))


def _is_on_protected(document: Document, stroke: Stroke) -> bool:
    """Whether the stroke is for a protected person, or lies wholly on such people."""
    pixels = (pin_edits.pixel_at(point, document.shape) for point in stroke.points)
    owners = {int(document.labelling.people[pixel]) for pixel in pixels}
    is_on_them = not stroke.is_box and owners <= document.protected
    return is_on_them or stroke.person in document.protected


def _under(result: Result, pins: Pins) -> Result:
    return result if pins == result.pins else repin(result, pins)


def _pins_after(pins: Pins, request: HeadPin | Unpin) -> Pins:
    if isinstance(request, HeadPin):
        return pins.with_head(request)
    gone = [request.pin] if request.pin else pin_edits.removable(pins)
    return reduce(pin_edits.without_pin, gone, pins)


def _enrol(document: Document, head: HeadPin) -> None:
    """Someone with a head is listed even if they won no pixel, and someone deleted is not."""
    if head.removed:
        document.update("Edit", people=document.record.people - {head.person})
        if head.person not in document.person_ids():  # what was painted by hand stays
            forget_person(document, head.person)
    elif head.person not in document.person_ids():
        document.update("Edit", people=document.record.people | {head.person})
