import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detangle_core.editing import edits, people
from detangle_core.editing.document import Document
from detangle_core.editing.requests import REDO, UNDO, Edit
from detangle_core.errors import DetangleError
from detangle_core.labels import shapes
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Record
from tests.editing.drawing import state

SHAPE = 150, 90


def blank():
    planes = (np.zeros(SHAPE, kind) for kind in (np.uint16, np.uint8, bool))
    return Document(Record(Labelling(*planes)))


def two_steps(document):
    paint = edits.Paint(people.add_person(document), Part.ARM)
    return edits.paint(document, shapes.stroke((10, 10), (60, 140), 15, SHAPE), paint)


def test_a_performed_rehearsal_equals_the_edit_and_is_undone_step_by_step():
    direct, document = blank(), blank()
    painted, prepared = two_steps(direct), document.prepare(two_steps)
    assert document.blank and prepared.returned == painted
    assert document.apply(prepared)
    assert np.array_equal(document.snapshot()[1].labelling.people, direct.labelling.people)
    assert (document.area(1, Part.ARM), document.record.status) == (painted, direct.record.status)
    document.undo()
    assert (document.person_ids(), document.area(1, Part.ARM)) == ([1], 0)
    document.undo()
    assert document.blank


@pytest.mark.parametrize(
    "change",
    [
        people.add_person,
        lambda document: document.set_hidden({1}),
        lambda document: document.reset(Record.empty(SHAPE)),
    ],
)
def test_a_rehearsal_is_void_once_the_document_changes(change):
    document = blank()
    prepared = document.prepare(two_steps)
    change(document)
    assert not document.apply(prepared) and not document.labelling.people.any()


def test_a_blocked_document_refuses_a_rehearsal():
    document = blank()
    document.blocked = "damaged"
    with pytest.raises(DetangleError, match="damaged"):
        document.apply(document.prepare(two_steps))
    assert document.blank


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(range(5)), max_size=10))
def test_prepared_edits_undos_and_redos_equal_direct_ones(choices):
    def stroke(document):
        paint = edits.with_person(document, edits.Paint(0, Part.LEG))
        end = 5, 20 * len(document.history.done)
        edits.paint(document, shapes.stroke((80, 10), end, 9, SHAPE), paint)

    changes = two_steps, stroke, people.clear_labels
    requests = [UNDO, REDO, *(Edit("Edit", change) for change in changes)]
    direct, document = blank(), blank()
    for request in (requests[choice] for choice in choices):
        request.make(direct)
        assert document.apply(document.prepare(request.make))
        assert state(document.snapshot()[1]) == state(document.record) == state(direct.record)
        assert document.area(1, Part.LEG) == direct.area(1, Part.LEG)


def test_an_edit_prepared_in_mid_stroke_is_void_or_it_would_drop_that_step():
    document = blank()
    document.begin("Brush")
    two_steps(document)
    prepared = document.prepare(people.add_person)
    document.commit()
    assert not document.apply(prepared)
