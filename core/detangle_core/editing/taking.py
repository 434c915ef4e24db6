"""Taking one person from another labelling of the same photo."""

from collections.abc import Mapping

import numpy as np

from detangle_core.editing.document import Document
from detangle_core.editing.people import delete_person, forget_person, require_editable
from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Record


def take_person(
    document: Document, source: Record, numbers: Mapping[int, int], person: int
) -> None:
    """Make `person` as `source` has them, or delete them if it has not.

    `numbers` gives the source's people their numbers here. What the person loses goes to the
    source's owner of it, if they are here too, so that a disputed arm leaves no hole.
    """
    require_editable(document, person)
    present = set(document.person_ids())
    allowed = (present | {person}) - document.protected
    table = np.zeros(np.iinfo(np.uint16).max + 1, np.uint16)
    for theirs, number in numbers.items():
        table[theirs] = number if number in allowed else 0
    owners = table[source.labelling.people]
    box, mask = Area.of((owners == person) | (document.labelling.people == person))
    labels = source.labelling.cropped(box)
    owners, own_parts = owners[box.slices], document.labelling.parts[box.slices]
    parts = np.where((labels.parts == Part.UNKNOWN) & (own_parts > 0), own_parts, labels.parts)
    classes = document.classes_of(labels)
    with document.step(f"Take person {person}"):
        if person not in present:
            forget_person(document, person)  # the number may once have been somebody else's
        document.write(
            Area(box, mask),
            people=owners,
            parts=parts * (owners > 0),
            ignore=labels.ignore & (owners == 0),
            by_hand=True,
            classes=None if classes is None else classes * (owners > 0),
        )
        original = next((theirs for theirs, number in numbers.items() if number == person), None)
        if original is None:
            delete_person(document, person)
        elif values := source.attributes.get(original):
            document.update("Edit", attributes={**document.record.attributes, person: values})
