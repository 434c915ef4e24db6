"""What edits do to classes and attributes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detangle_core.editing import edits, people
from detangle_core.editing.document import Document
from detangle_core.editing.people import opposites, swap_sides
from detangle_core.errors import DetangleError
from detangle_core.labels import class_edits
from detangle_core.labels.class_file import LIP, SIDES
from detangle_core.labels.class_set import NO_CLASS, ClassSet, LabelClass
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Record, rescaled
from tests.editing.drawing import block, class_ids, paint_block, state, two_people

HAIR, COAT = LabelClass("hair", Part.HEAD), LabelClass("coat")
LEFT_ARM, RIGHT_ARM = SIDES.classes[:2]
ONLY = edits.Mode.PART


def at(document, row, column):
    labels = document.labelling
    return tuple(plane[row, column] for plane in (labels.people, labels.parts, class_ids(labels)))


def dressed():
    """Person 1 wears a coat, and person 2 is a left arm."""
    document = two_people()
    document.folder_classes = ClassSet((HAIR, COAT, *SIDES.classes))
    paint_block(document, 0, 0, 40, 30, mode=ONLY, label_class=COAT)
    paint_block(document, 0, 30, 40, 60, mode=ONLY, label_class=LEFT_ARM)
    return document


def test_labels_without_classes_get_no_plane_for_them():
    document = two_people()
    paint_block(document, 0, 0, 20, 20)
    edits.erase(document, block(0, 0, 5, 5), edits.Paint(1, None))
    document.replace(two_people().record)
    document.apply(document.prepare(people.clear_labels))
    assert document.labelling.classes is None and document.snapshot()[1].labelling.classes is None


def test_a_class_paints_the_part_that_it_implies_or_else_keeps_the_part():
    document = two_people()
    paint_block(document, 5, 10, 15, 20, label_class=HAIR)
    paint_block(document, 25, 25, 35, 35, label_class=COAT)
    assert at(document, 6, 12) == at(document, 12, 12) == (1, Part.HEAD, "hair")
    assert at(document, 27, 32) == (1, Part.ARM, "coat")
    assert at(document, 33, 32) == (1, Part.UNKNOWN, "coat")


def test_no_class_takes_only_the_class_away():
    document = dressed()
    paint_block(document, 0, 0, 20, 60, label_class=NO_CLASS)
    assert [at(document, row, 40) for row in (5, 15, 25)] == [
        (0, 0, ""),
        (2, Part.ARM, ""),
        (2, Part.ARM, "left arm"),
    ]


def test_erasing_spares_the_person_only_where_painting_would():
    document = dressed()
    edits.erase(document, block(10, 0, 15, 60), edits.Paint(1, Part.ARM, ONLY, label_class=COAT))
    edits.erase(document, block(15, 0, 20, 60), edits.Paint(1, Part.ARM, label_class=COAT))
    assert [at(document, row, 20) for row in (12, 17)] == [(1, Part.TORSO, ""), (0, 0, "")]


def test_a_new_part_ends_only_a_class_that_rules_it_out():
    document = dressed()
    paint_block(document, 10, 0, 20, 60, part=Part.LEG, mode=ONLY)
    assert at(document, 15, 20) == (1, Part.LEG, "coat")
    assert at(document, 15, 40) == (2, Part.LEG, "")


@pytest.mark.parametrize("scale", [1, 30])
def test_an_outline_that_moves_takes_the_class_along_and_a_large_piece_keeps_its_own(scale):
    document = Document(rescaled(dressed().record, (40 * scale, 60 * scale)))

    def give(*sides, **labels):
        document.write(block(*(side * scale for side in sides)), **labels)

    give(9, 12, 10, 25, people=1, parts=Part.TORSO)
    give(12, 30, 18, 31, people=1, parts=Part.TORSO)
    give(22, 30, 30, 50, people=1)
    give(12, 0, 28, 10, people=1, parts=Part.TORSO)
    give(29, 10, 30, 20, people=0, parts=0)
    places = (9.5, 20), (15, 30.5), (25, 31), (25, 45), (20, 9.5), (20, 2), (29.5, 15)
    found = [at(document, int(row * scale), int(column * scale))[2] for row, column in places]
    assert found == ["coat", "coat", "left arm", "left arm", "", "", ""]


def test_classes_and_attributes_follow_a_merge_and_end_with_their_person():
    document = dressed()
    for person, key, value in ((1, "age", "adult"), (2, "age", "child"), (2, "seated", True)):
        people.set_attribute(document, person, key, value)
    people.merge_people(document, 2, into=1)
    assert at(document, 20, 30) == (1, Part.ARM, "left arm")
    assert document.record.attributes == {1: {"age": "adult", "seated": True}}
    people.delete_person(document, 1)
    assert not document.labelling.classes.any() and not document.record.attributes


def test_sides_swap_for_one_person_even_after_a_renaming():
    document = dressed()
    paint_block(document, 10, 10, 15, 15, label_class=LEFT_ARM)
    paint_block(document, 10, 45, 15, 50, mode=ONLY, label_class=RIGHT_ARM)
    document.folder_classes = class_edits.changed(document.folder_classes, LEFT_ARM, name="左腕")
    assert swap_sides(document, 2) == 400
    found = [at(document, *place)[2] for place in ((20, 40), (12, 47), (12, 12), (20, 20))]
    assert found == ["right arm", "left arm", "left arm", "coat"]
    people.set_locked(document, 2, True)
    with pytest.raises(DetangleError, match="locked"):
        swap_sides(document, 2)


def test_sides_are_found_by_whole_words():
    own = ClassSet(tuple(map(LabelClass, ["LeftEye", "RightEye", "cleft", "cright", "left hat"])))
    assert {key: each.name for key, each in opposites(own).items()} == {
        "LeftEye": "RightEye",
        "RightEye": "LeftEye",
    }
    assert opposites(LIP)["left-shoe"].name == "right-shoe"


@pytest.mark.parametrize("shape", [(20, 30), (200, 300)])
def test_rescaled_classes_end_where_their_person_does(shape):
    labelling = rescaled(dressed().record, shape).labelling
    assert np.array_equal(labelling.classes > 0, labelling.people > 0)
    assert class_ids(labelling)[shape[0] // 2, shape[1] * 2 // 3] == "left arm"


def test_labels_that_number_their_classes_differently_replace_these_by_id():
    document, other = dressed(), two_people().labelling
    other = Labelling(other.people, other.parts, other.ignore, other.people, SIDES)
    document.replace(Record(other, attributes={2: {"seated": True}}))
    assert [at(document, 20, column)[2] for column in (20, 40)] == ["left arm", "right arm"]
    assert document.record.attributes == {2: {"seated": True}}


CORNERS = st.tuples(st.integers(0, 30), st.integers(0, 50))
PAINTS = st.builds(
    edits.Paint,
    st.integers(1, 3),
    st.sampled_from([None, Part.ARM, Part.LEG]),
    st.sampled_from(edits.Mode),
    st.booleans(),
    st.sampled_from([None, NO_CLASS, HAIR, COAT, LEFT_ARM]),
)


@given(st.lists(st.tuples(CORNERS, PAINTS, st.booleans()), min_size=2, max_size=8))
def test_any_painting_is_saved_undone_and_redone_exactly(strokes):
    document = two_people()
    states = [state(document.record)]
    for (top, left), how, on_a_copy in strokes:

        def stroke(target, top=top, left=left, how=how):
            edits.paint(target, block(top, left, top + 10, left + 10), how)

        assert document.apply(document.prepare(stroke)) if on_a_copy else not stroke(document)
        assert state(document.snapshot()[1]) == state(document.record)
        assert not (class_ids(document.labelling) != "")[document.labelling.people == 0].any()
        states[len(document.history.done) :] = [state(document.record)]
    for move, expected in ((document.undo, states[-2::-1]), (document.redo, states[1:])):
        for each in expected:
            move()
            assert state(document.record) == each


def test_accepting_a_draft_keeps_its_classes_but_not_over_painted_ones():
    from detangle_core.editing.adoption import accept_prediction
    from detangle_core.editing.correct import Click, correct
    from detangle_core.method.pipeline import detangle
    from tests import scenes

    photo, maps, _ = scenes.two_people()
    result = correct(detangle(photo, maps=maps), Click(180, 150, 1))
    plain = result.full_labelling()
    arms = replace(plain, classes=np.uint16(2) * (plain.parts == Part.ARM), class_set=SIDES)
    draft = replace(result, corrections=result.corrections._replace(labelling=arms))
    document = Document(Record.empty(result.shape))
    paint_block(document, 100, 120, 120, 140, label_class=COAT)
    accept_prediction(document, draft)
    assert [at(document, row, 130)[2] for row in (110, 150)] == ["coat", "right arm"]
