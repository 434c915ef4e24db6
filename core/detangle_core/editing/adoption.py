"""Taking a prediction over as ground truth."""

from typing import TYPE_CHECKING

import numpy as np

from detangle_core.editing import people
from detangle_core.editing.anchoring import match_people
from detangle_core.editing.document import Document
from detangle_core.editing.pin_edits import store_pins
from detangle_core.labels.box import Area, Box
from detangle_core.labels.draft import Draft
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.resampling import resize_labels, resized

if TYPE_CHECKING:
    from detangle_core.method.result import Result


def open_to_solver(document: Document, box: Box) -> np.ndarray:
    """The pixels of a box that are neither painted by hand nor ignored."""
    return ~(document.by_hand[box.slices] | document.labelling.ignore[box.slices])


def changeable_pixels(document: Document, result: "Result") -> np.ndarray:
    """At the working size, the pixels of the labels or of the draft that a click may change."""
    labels = result.labelling if document.blank else reduced_labels(document, result)
    protected = np.isin(labels.people, list(document.protected))
    return ~(protected | labels.ignore | resize_labels(document.by_hand, labels.shape))


def reduced_labels(document: Document, result: "Result") -> Labelling:
    """The document's labels at the result's working size."""
    return resized(document.labelling, result.labelling.shape)


open_at_working_size = changeable_pixels  # FORWARD
at_working_size = reduced_labels  # FORWARD


def accept_prediction(document: Document, result: "Result") -> None:
    """Put the prediction wherever the solver may write, as one step.

    People who are labelled already keep their numbers.
    """
    full = result.full_labelling(progress=document.progress)
    whole = Box.whole(document.shape)
    with document.step("Accept prediction"):
        if document.blank:
            store_pins(document, result.pins)
        owners = _renumbered(document, result, full.people)
        area = Area(whole, open_to_solver(document, whole))
        spared = document.protected & set(document.person_ids())  # not those hidden in a draft
        classes, own = document.classes_of(full), document.labelling.classes
        if classes is not None and own is not None:  # the user's classes stay on whoever is there
            classes = np.where(
                (own > 0) & ((owners > 0) | (document.labelling.people == 0)), own, classes
            )
        document.write(area, people=owners, parts=full.parts, classes=classes, spared=spared)
        networks = result.networks.name if result.supplied_maps is None else "maps"
        draft = document.record.draft or Draft.of(networks, owners, full.parts)
        document.update("Accept prediction", from_prediction=True, draft=draft)


def accept_if_blank(document: Document, result: "Result | None") -> None:
    if document.blank and result:
        accept_prediction(document, result)


def _renumbered(document: Document, result: "Result", owners: np.ndarray) -> np.ndarray:
    taken = set(document.person_ids())
    if not taken:
        return owners
    matches = match_people(result.labelling, reduced_labels(document, result))
    numbers = {other: person for person, other in matches.items()}
    predicted = result.labelling.person_ids()
    for other in sorted(set(predicted) - set(numbers), key=lambda other: other in taken):
        numbers[other] = people.next_id(taken) if other in taken else other
        taken.add(numbers[other])
    table = np.zeros(max(predicted, default=0) + 1, np.uint16)
    table[list(numbers)] = list(numbers.values())
    return table[owners]
