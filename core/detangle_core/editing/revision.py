"""Working out a correction at a small size, and carrying it over to the labels at the photo's size.

For a head or a removed pin, the assembly is solved before and after, and only the difference
reaches the labels. So whatever else they hold, imported or corrected earlier, stays. `revise` is
the slow half and touches no document; `apply_revision` is the quick half.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import cv2
import numpy as np

from detangle_core.editing import edits, pin_edits
from detangle_core.editing.adoption import anchored, open_to_solver, reduced_labels
from detangle_core.editing.document import Document
from detangle_core.editing.joints import carrying_drafted_joints
from detangle_core.editing.people import forget_person
from detangle_core.editing.requests import Correction, Stroke, Unpin, step_name
from detangle_core.labels.box import Area, Box
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import (
    SCRAP_SHARE,
    STRAY_SHARE,
    grown,
    piece_under,
    scraps_of,
    small_pieces,
    speck_limit,
)
from detangle_core.labels.pins import HeadPin, Pins, RegionPin
from detangle_core.labels.poses import Pose
from detangle_core.labels.resampling import enlarged, resize_labels, resized
from detangle_core.method.pipeline import repin
from detangle_core.method.regions.outlines import MARGIN, hand_over, snapped
from detangle_core.method.result import Result

OUTLINE_SLACK = 3  # working pixels by which the labels' outlines may differ from the solver's
PIN_SLACK = 8  # working pixels beyond its area, within which a stroke changes the labels

REFINED_WITHIN = 4  # small pixels around the change
FIRST_SCALE = 2.0  # the photo's pixels for each small one, beyond which refining starts smaller


@dataclass(frozen=True, eq=False)
class Truth:
    """What `revise` needs of a document, for another thread. `labelling` has the working size.

    `at_full_size` gives the document's own arrays, since copying them would take too long.
    """

    labelling: Labelling
    people: frozenset[int]
    pins: Pins
    at_full_size: Callable[[], Labelling]
    class_set: ClassSet  # the folder's

    @classmethod
    def of(cls, document: Document, result: Result) -> "Truth":
        people, pins = frozenset(document.person_ids()), pin_edits.pins_of(document)
        small = reduced_labels(document, result)
        return cls(small, people, pins, lambda: document.labelling, document.folder_classes)

    @classmethod
    def of_draft(cls, draft: Result, class_set: ClassSet) -> "Truth":
        """What a document will hold once it has accepted the draft. This may be slow."""
        full = draft.full_labelling()
        small, people = resized(full, draft.labelling.shape), frozenset(full.person_ids())
        return cls(small, people, draft.pins, lambda: full, class_set)


@dataclass(frozen=True, eq=False)
class Revision:
    """The labels inside `box` after a request, at the photo's size."""

    request: Correction
    pins: Pins
    box: Box
    after: Labelling
    result: Result | None = None  # solved under `pins`, unless the request is a stroke
    readings: int = 1  # how many the request had, if it is a stroke


class Painting(NamedTuple):
    """The area, at the photo's size, of a stroke that paints."""

    request: Stroke
    area: Area
    readings: int


def revise(result: Result, truth: Truth, request: HeadPin | Unpin) -> Revision:
    """Solve again with one more request. `result` is any earlier one for this photo."""
    before = _solved_under(result, truth.pins)
    before = _solved_under(before, anchored(before, truth.labelling, truth.people))
    after = _solved_under(before, _pins_after(before.pins, request))
    labels, follows = truth.labelling.copy(), _to_follow(truth.labelling, before, after, request)
    labels.people[follows] = after.labelling.people[follows]
    labels.parts[follows] = after.labelling.parts[follows]
    change = SmallChange(Box.whole(result.shape), truth.labelling, labels)
    now, refines = truth.at_full_size(), result.parameters.finish.follow_edges
    box, _, exact = carried_over(change, now, result, after.pins.regions, refines)
    if isinstance(request, HeadPin) and request.removed:  # refining must not keep any of them
        exact.parts[gone := exact.people == request.person] = 0
        exact.people[gone] = 0
    return Revision(request, after.pins, box, exact, after)


def apply_revision(document: Document, revision: Revision) -> int:
    """Change the labels and store the pins, as one step. Returns how many pixels changed.

    A stroke that meets only locked or hidden people does nothing at all, and so leaves no pin.
    """
    request, box, after = revision.request, revision.box, revision.after
    if isinstance(request, Stroke) and _is_on_locked_or_hidden(document, request):
        return 0
    with document.step(step_name(request)):
        poses, old = document.record.poses, document.labelling.cropped(box)
        differs = (old.people != after.people) | (old.parts != after.parts)
        wanted = differs & open_to_solver(document, box)
        with carrying_drafted_joints(document):
            changed = document.write(Area(box, wanted), people=after.people, parts=after.parts)
        if isinstance(request, Stroke) and wanted.any() and not changed.any():
            return 0
        if isinstance(request, Stroke) and request.label_class:
            (number,) = document.class_numbers([request.label_class])
            document.write(Area(box, changed & (after.people == request.person)), classes=number)
        pin_edits.store_pins(document, revision.pins)
        if isinstance(request, HeadPin):
            _list_or_unlist(document, request, poses.get(request.person))
    return int(np.count_nonzero(changed))


def apply_painting(document: Document, painting: Painting) -> int:
    """Paint the area as one step. Returns how many of its pixels were open to that."""
    stroke = painting.request
    how = edits.Paint(stroke.person, None)
    if stroke.only_class:
        how = edits.Paint(stroke.person, stroke.part, edits.Mode.PART, False, stroke.label_class)
    with document.step(step_name(stroke)):
        return edits.paint(document, painting.area, how)


@dataclass(frozen=True, eq=False)
class SmallChange:
    """The labels of `frame`, a box of the photo, before and after, at a small size."""

    frame: Box
    old: Labelling
    new: Labelling

    @property
    def changed(self) -> np.ndarray:
        return (self.old.people != self.new.people) | (self.old.parts != self.new.parts)


def carried_over(
    change: SmallChange, labels: Labelling, result: Result, pins: Iterable[RegionPin], refines: bool
) -> tuple[Box, Labelling, Labelling]:
    """A box of the photo, and the labels there with the change: as it is, and refined."""
    frame, old, new, changed = change.frame, change.old, change.new, change.changed
    scale = np.divide(frame.shape, new.shape)
    reduction = max(1.0, scale.max() / FIRST_SCALE)
    if (around := Box.around(changed)) is None:
        return Box(0, 0, 0, 0), Labelling.empty((0, 0)), Labelling.empty((0, 0))
    sides = np.multiply(around.grown(REFINED_WITHIN), np.tile(scale, 2)).round().astype(int)
    window = Box(*sides.tolist()).grown(math.ceil(MARGIN * reduction)).clipped(frame.shape)
    box = window.shifted(frame.top, frame.left)

    def large(small: np.ndarray) -> np.ndarray:
        return resize_labels(small, frame.shape, window.slices)

    here = Labelling(labels.people, labels.parts, labels.ignore).cropped(box)
    smooth = Labelling(new.people, new.parts, new.ignore)
    if scale.min() > 1:
        smooth = enlarged(smooth, frame.shape, window.slices)
    else:
        smooth = resized(smooth, frame.shape).cropped(window)
    rough = _roughly_changed(here, smooth, change, large)
    moved, near, exact = old.people != new.people, large(grown(changed, REFINED_WITHIN)), rough
    concerned = set(np.unique([old.people[changed], new.people[changed]]).tolist())
    if moved.any() and refines:
        photo, refine = result.full_photo.pixels(box), result.networks.refine
        where = large(grown(moved, REFINED_WITHIN))
        exact = snapped(photo, rough, refine, reduction, people=concerned - {0}, where=where)
    # Scraps stay if they may go on beyond the box, or if the user has named their part.
    kept, wider = np.ones_like(near), box.grown(1).clipped(labels.shape)
    top, left, bottom, right = np.abs(np.subtract(wider, box))  # 0 at the photo's edge, or else 1
    kept[top : box.shape[0] - bottom, left : box.shape[1] - right] = False
    for pin in pins:
        row, column = int(pin.y) - box.top, int(pin.x) - box.left
        if pin.part and 0 <= row < box.shape[0] and 0 <= column < box.shape[1]:
            kept[row, column] = True
    for each in {rough, exact}:
        _absorb_leftovers(each, near, concerned, set(new.people[changed].tolist()), frame)
        touched = near | grown(each.people != here.people, 1)  # leftovers may lie farther off
        for person in concerned - {0}:
            limit = SCRAP_SHARE * np.count_nonzero(new.people == person) * scale.prod()
            _absorb_scraps(each, person, limit, touched, kept)
    return box, rough, exact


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
            # Its stroke also changed the rim around the area.
            area, differs = pin.patch.mask(new.shape), labels.people != new.people
            theirs = (labels if pin.give else new).people == pin.person
            cleared = grown(area, PIN_SLACK) & (theirs | (labels.people == 0))
            follows |= (area & theirs) | (cleared & piece_under(area, differs) & differs)
    return follows


def _is_on_locked_or_hidden(document: Document, stroke: Stroke) -> bool:
    """Whether the stroke is for a locked or hidden person, or lies wholly on such people."""
    pixels = (pin_edits.pixel_at(point, document.shape) for point in stroke.points)
    owners = {int(document.labelling.people[pixel]) for pixel in pixels}
    is_on_them = not stroke.is_box and owners <= document.locked_and_hidden
    return is_on_them or stroke.person in document.locked_and_hidden


def _solved_under(result: Result, pins: Pins) -> Result:
    return result if pins == result.pins else repin(result, pins)


def _pins_after(pins: Pins, request: HeadPin | Unpin) -> Pins:
    if isinstance(request, HeadPin):
        return pins.with_head(request)
    gone = [request.pin] if request.pin else pin_edits.removable(pins)
    return reduce(pin_edits.without_pin, gone, pins)


def _list_or_unlist(document: Document, head: HeadPin, pose: Pose | None) -> None:
    """Someone with a head is listed even if they won no pixel, and someone deleted is not.

    The `pose` that they had is kept, so that removing the head's pin brings it back with them.
    """
    if head.removed:
        document.update("Edit", people=document.record.people - {head.person})
        if head.person not in document.person_ids():  # what was painted by hand stays
            forget_person(document, head.person)
            if pose:
                document.update("Edit", poses={**document.record.poses, head.person: pose})
    elif head.person not in document.person_ids():
        document.update("Edit", people=document.record.people | {head.person})


def _roughly_changed(
    here: Labelling,
    smooth: Labelling,
    change: SmallChange,
    large: Callable[[np.ndarray], np.ndarray],
) -> Labelling:
    """What changes hands keeps its fine outline, and only new borders come from the small size."""
    old, new, changed = change.old, change.new, change.changed
    # The fine outline of a changed small pixel may lie in the next one.
    code = np.where(changed, new.people.astype(np.float32) * 8 + new.parts + 1, 0)
    code = large(np.where(changed, code, cv2.dilate(code, np.ones((3, 3)))).astype(np.int32)) - 1
    person, part, rough = code // 8, code % 8, here.copy()
    losers = np.unique(old.people[old.people != new.people])
    taken = np.isin(here.people, losers) & (smooth.people != here.people)
    taken &= (here.people > 0) | (smooth.people == person)
    renamed = np.isin(here.parts, np.unique(old.parts[changed & (old.people == new.people)]))
    renamed &= (here.people == person) & ((smooth.parts == part) | (smooth.people != person))
    where = (code >= 0) & (taken | renamed)
    rough.people[where] = person[where]
    rough.parts[where] = np.where(smooth.people == person, smooth.parts, part)[where]
    return rough


def _absorb_leftovers(
    labels: Labelling, near: np.ndarray, concerned: set[int], gainers: set[int], frame: Box
) -> None:
    """Give pinholes, and small pieces that the change cut off, to the owner around them."""
    owners = labels.people.copy()
    for piece, around in small_pieces(owners, STRAY_SHARE * math.prod(frame.shape)):
        owner = owners[piece.box.slices][piece.mask][0]
        is_speck = np.count_nonzero(piece.mask) < speck_limit(frame.shape)
        is_left_over = is_speck or (owner and owner not in gainers)
        if is_left_over and owner in concerned | {0} and near[piece.box.slices][piece.mask].any():
            owners[piece.box.slices][piece.mask] = around
    hand_over(labels.copy(), labels, owners, owners != labels.people)


def _absorb_scraps(
    labels: Labelling, person: int, limit: float, near: np.ndarray, kept: np.ndarray
) -> None:
    body = Area.of(labels.people == person)
    if body.mask.any():
        for (box, scrap), part in scraps_of(body, labels.parts[body.box.slices], limit):
            if near[box.slices][scrap].any() and not kept[box.slices][scrap].any():
                labels.parts[box.slices][scrap] = part
