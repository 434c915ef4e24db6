"""Small scenes and comparisons for the tests of ground truth."""

import numpy as np

from detangle_core.editing import edits
from detangle_core.editing.document import Document
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Record

SHAPE = (40, 60)


def block(top, left, bottom, right):
    box = Box(top, left, bottom, right)
    return Area(box, np.ones(box.shape, bool))


def paint_block(document, *sides, person=1, part=Part.TORSO, **options):
    return edits.paint(document, block(*sides), edits.Paint(person, part, **options))


def two_people():
    """Person 1's torso on the left touches person 2's arm on the right. Nothing is by hand."""
    labelling = Labelling.empty(SHAPE)
    labelling.people[10:30, 10:30], labelling.parts[10:30, 10:30] = 1, Part.TORSO
    labelling.people[10:30, 30:50], labelling.parts[10:30, 30:50] = 2, Part.ARM
    return Document(Record(labelling))


def state(record):
    """Everything that a record holds but the photo's hash, in a form that compares by value."""
    labelling = record.labelling
    by_hand = np.zeros(record.shape, bool) if record.by_hand is None else record.by_hand
    return (
        [plane.tobytes() for plane in (labelling.people, labelling.parts, labelling.ignore)],
        by_hand.tobytes(),
        record.people | set(labelling.person_ids()),
        (record.status, record.notes, dict(record.touch), record.from_prediction),
        (record.solver_pins, record.damaged_pins, record.locked, dict(record.attributes)),
        class_ids(labelling).tolist(),
        dict(record.poses),
    )


def class_ids(labelling):
    """Each pixel's class by its id, which does not depend on how the classes are numbered."""
    ids = np.array(["", *(each.id for each in labelling.class_set.classes)])
    return np.full(labelling.shape, "") if labelling.classes is None else ids[labelling.classes]
