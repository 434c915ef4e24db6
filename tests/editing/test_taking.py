import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detangle_core.editing.document import Document
from detangle_core.editing.people import set_locked, take_person
from detangle_core.errors import DetangleError
from detangle_core.evaluation.mistakes import like_named, renamed
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Record
from tests.editing.drawing import state, two_people


def scatter(random, count):
    people = random.integers(0, count + 1, (9, 12), np.uint16)
    parts = random.integers(1, 5, people.shape, np.uint8) * (people > 0)
    return Record(Labelling(people, parts, np.zeros(people.shape, bool)))


@given(st.integers(0, 999), st.integers(0, 4), st.integers(0, 4))
def test_taking_everybody_in_any_order_gives_their_labels_and_can_be_undone(seed, own, other):
    random = np.random.default_rng(seed)
    document, theirs = Document(scatter(random, own)), scatter(random, other)
    before, numbers = state(document.record), like_named(theirs.labelling, document.labelling)
    wanted = renamed(theirs.labelling, numbers)
    for person in random.permutation(sorted({*document.person_ids(), *numbers.values()})).tolist():
        take_person(document, theirs, numbers, person)
        assert np.array_equal(document.labelling.people == person, wanted.people == person)
    assert np.array_equal(document.labelling.parts, wanted.parts)
    while document.history.done:
        document.undo()
    assert state(document.record) == before


def test_a_locked_person_keeps_their_pixels_and_known_parts_stay():
    document, theirs = two_people(), two_people().record
    theirs.labelling.people[5:30, 10:40], theirs.labelling.parts[5:30, 10:40] = 1, Part.UNKNOWN
    set_locked(document, 2, True)
    take_person(document, theirs, {1: 1, 2: 2}, 1)
    labels = document.labelling
    assert [labels.people[7, 35], labels.people[20, 35], labels.parts[20, 20]] == [1, 2, Part.TORSO]
    with pytest.raises(DetangleError, match="locked"):
        take_person(document, theirs, {1: 1, 2: 2}, 2)
