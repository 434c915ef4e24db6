"""Taking a prediction over as ground truth, and making the solver's people the same as its people.

Labels that were imported, painted, merged or split number their people in their own way. Head
pins carry those numbers over to the solver, so that its answers can be compared with the labels.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from detangle_core.editing import people
from detangle_core.editing.document import Document
from detangle_core.editing.pin_edits import store_pins
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling, Part, renumbered, runs
from detangle_core.labels.pins import HeadPin, Pins
from detangle_core.labels.record import Draft
from detangle_core.labels.resampling import resize_labels, resized
from detangle_core.method.maps.heads import Head

if TYPE_CHECKING:
    from detangle_core.method.result import Result


LEAST_OVERLAP = 0.3  # of the smaller person
HEAD_SHARE = 0.1  # of a person's area, where nothing better is known


def open_to_solver(document: Document, box: Box) -> np.ndarray:
    """The pixels of a box that are neither painted by hand nor ignored."""
    return ~(document.by_hand[box.slices] | document.labelling.ignore[box.slices])


def changeable_pixels(document: Document, result: "Result") -> np.ndarray:
    """At the working size, the pixels of the labels or of the draft that a click may change."""
    labels = result.labelling if document.blank else reduced_labels(document, result)
    spared = np.isin(labels.people, list(document.locked_and_hidden))
    return ~(spared | labels.ignore | resize_labels(document.by_hand, labels.shape))


def reduced_labels(document: Document, result: "Result") -> Labelling:
    """The document's labels at the result's working size."""
    return resized(document.labelling, result.labelling.shape)


def accept_prediction(document: Document, result: "Result") -> None:
    """Put the prediction wherever the solver may write, as one step.

    People who are labelled already keep their numbers, and the joints that were confirmed.
    """
    full = result.full_labelling(progress=document.progress)
    whole = Box.whole(document.shape)
    with document.step("Accept prediction"):
        known, numbers = set(document.person_ids()), _numbers_for(document, result)
        gone = document.record.poses.keys() - known
        kept = {person: document.record.poses[person] for person in gone - {*numbers.values()}}
        poses = document.poses()
        if document.blank:
            store_pins(document, result.pins)
            poses = dict(result.pins.poses)
        owners = renumbered(full.people, numbers) if known else full.people
        area = Area(whole, open_to_solver(document, whole))
        # Someone who was hidden in the draft is accepted with the rest.
        spared = document.locked_and_hidden & known
        classes, own = document.classes_of(full), document.labelling.classes
        if classes is not None and own is not None:  # the user's classes stay on whoever is there
            classes = np.where(
                (own > 0) & ((owners > 0) | (document.labelling.people == 0)), own, classes
            )
        document.write(area, people=owners, parts=full.parts, classes=classes, spared=spared)
        networks = result.networks.name if result.supplied_maps is None else "maps"
        draft = document.record.draft or Draft.of(networks, owners, full.parts)
        for other, pose in result.drafted_poses().items():
            person = numbers[other]
            if person not in spared and (person not in poses or poses[person].is_draft):
                poses[person] = pose if other in result.pins.poses else pose.as_draft()
        document.update("Accept prediction", from_prediction=True, draft=draft, poses=kept | poses)
        # A given skeleton that won no pixel is a person all the same.
        unseen = {k for k in poses.keys() - document.person_ids() if poses[k].confirmed().joints}
        document.update("Accept prediction", people=document.record.people | unseen)


def accept_if_blank(document: Document, result: "Result | None") -> None:
    if document.blank and result:
        accept_prediction(document, result)


def match_people(predicted: Labelling, truth: Labelling) -> dict[int, int]:
    """The predicted person for each true one who has a counterpart, largest overlaps first."""
    keys, lengths = runs(truth.people.astype(np.uint32) << 16 | predicted.people)
    pairs, of_run = np.unique(keys, return_inverse=True)
    overlaps = np.bincount(of_run, lengths)
    true_areas, areas = np.bincount(pairs >> 16, overlaps), np.bincount(pairs & 0xFFFF, overlaps)
    matches: dict[int, int] = {}
    for index in np.argsort(-overlaps, kind="stable"):
        person, other = divmod(int(pairs[index]), 1 << 16)
        free = person and other and person not in matches and other not in matches.values()
        if free and overlaps[index] >= LEAST_OVERLAP * min(true_areas[person], areas[other]):
            matches[person] = other
    return matches


def anchored(result: "Result", truth: Labelling, people: Collection[int]) -> Pins:
    """The result's pins, with a head pinned for everybody if the two disagree on who is who.

    `truth` is at the working size. `people` is everybody in it, and those with no pixels yet.
    """
    pins = result.pins
    matches = match_people(result.labelling, truth)
    drawn = set(truth.person_ids())
    newcomers = set(people) - drawn
    # A number that was deleted may since have gone to a new person.
    heads = tuple(pin for pin in pins.heads if not (pin.removed and pin.person in newcomers))
    placed = {pin.person for pin in heads}
    pinned = placed | {pin.person for pin in pins.regions if pin.give}
    strangers = {head.person for head in result.heads} & (newcomers - pinned)
    extras = set(result.labelling.person_ids()) - set(people) - pinned
    # Someone who was made by a click is not in a result that was solved before it.
    clicked = pinned - {head.person for head in result.heads}
    misnamed = {person for person in drawn - placed - clicked if matches.get(person) != person}
    if not (strangers or extras or misnamed) and heads == pins.heads:
        return pins
    pins = pins.with_only_heads(heads)
    spare = [head for head in result.heads if head.person not in placed]
    for person in sorted(drawn - placed):
        head = _candidate_of(person, spare, truth, matches) or _drawn_head(person, truth)
        spare = [other for other in spare if other is not head]
        heads += (replace(as_pin(head, result.scale), person=person),)
    return replace(pins, heads=heads, only_pinned_heads=True)


def as_pin(head: Head, scale: float) -> HeadPin:
    x, y, radius = (float(length * scale) for length in (head.x, head.y, head.radius))
    return HeadPin(head.person, x, y, radius, hidden=head.hidden)


def visible_heads(result: "Result", truth: Labelling, people: Collection[int]) -> list[HeadPin]:
    """Each person's head, numbered as in the ground truth."""
    return heads_under(anchored(result, truth, people), result, people)


def heads_under(pins: Pins, result: "Result", people: Collection[int]) -> list[HeadPin]:
    """The heads of these pins, and the result's for the people who have none there."""
    heads = {pin.person: pin for pin in pins.heads}
    if pins.heads == result.pins.heads:
        found = (as_pin(head, result.scale) for head in result.heads if head.person in people)
        heads = {pin.person: pin for pin in found} | heads
    return [pin for pin in heads.values() if not pin.removed]


def _numbers_for(document: Document, result: "Result") -> dict[int, int]:
    """The document's number for each predicted person."""
    predicted, taken = result.labelling.person_ids(), people.taken_ids(document)
    if not document.person_ids():
        return {person: person for person in predicted}
    matches = match_people(result.labelling, reduced_labels(document, result))
    numbers = {other: person for person, other in matches.items()}
    for other in sorted(set(predicted) - set(numbers), key=lambda other: other in taken):
        numbers[other] = people.next_id(taken) if other in taken else other
        taken.add(numbers[other])
    return numbers


def _candidate_of(
    person: int, candidates: list[Head], truth: Labelling, matches: dict[int, int]
) -> Head | None:
    """A head that lies on the person, or their counterpart's hidden one.

    The counterpart's head is tried first.
    """
    height, width = truth.shape
    for head in sorted(candidates, key=lambda head: head.person != matches.get(person)):
        row, column = int(np.clip(head.y, 0, height - 1)), int(np.clip(head.x, 0, width - 1))
        if head.hidden:
            if head.person == matches.get(person):
                return head
        elif truth.people[row, column] == person:
            return head
    return None


def _drawn_head(person: int, truth: Labelling) -> Head:
    """A disc over the person's head pixels, or else a hidden head at their top."""
    body = truth.people == person
    rows, columns = np.nonzero(body & (truth.parts == Part.HEAD))
    if hidden := not rows.size:
        rows, columns = np.nonzero(body)
        count = math.ceil(HEAD_SHARE * rows.size)
        rows, columns = rows[:count], columns[:count]
    x, y = float(columns.mean()) + 0.5, float(rows.mean()) + 0.5
    radius = max(2.0, math.sqrt(rows.size / math.pi))
    return Head(person=person, x=x, y=y, radius=radius, confidence=1.0, hidden=hidden)
