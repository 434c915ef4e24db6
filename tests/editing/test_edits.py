from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detangle_core.editing import edits, people, review
from detangle_core.editing.document import Document
from detangle_core.editing.edits import Mode, Paint
from detangle_core.editing.history import History
from detangle_core.editing.requests import Edit
from detangle_core.errors import DetangleError
from detangle_core.labels import shapes
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Record, Status
from detangle_core.labels.shapes import Superpixels
from tests.editing.drawing import SHAPE, block, paint_block, state, two_people


def label_at(document, row, column):
    return document.labelling.people[row, column], document.labelling.parts[row, column]


def whole(area):
    mask = np.zeros(SHAPE, bool)
    mask[area.box.slices] = area.mask
    return mask


@pytest.mark.parametrize("point", [(7.0, 3.0), (7.5, 3.5), (7.99, 3.99)])
def test_the_finest_brush_covers_the_pixel_under_it(point):
    assert np.argwhere(whole(shapes.stroke(point, point, 1, SHAPE))).tolist() == [[3, 7]]


@pytest.mark.parametrize("size", [1, 2, 5, 12])
def test_a_stroke_is_as_wide_as_the_brush_and_has_no_gaps(size):
    covered = whole(shapes.stroke((-30, 20.3), (500, 20.3), size, SHAPE))
    assert covered.sum(axis=0).tolist() == [size] * SHAPE[1]


@given(st.lists(st.integers(-20, 80), min_size=4, max_size=4), st.integers(0, 15))
def test_a_stroke_covers_the_pixels_within_its_radius_of_the_line(ends, half):
    start, end = np.reshape(ends, (2, 2)) + 0.5
    pixels = np.dstack(np.indices(SHAPE)[::-1]) + 0.5 - start
    line = end - start
    along = (pixels @ line / max(line @ line, 1)).clip(0, 1)
    beyond = np.linalg.norm(pixels - along[..., None] * line, axis=2) - (half + 0.5)
    covered = whole(shapes.stroke(start, end, 2 * half + 1, SHAPE))
    assert covered[beyond < -1e-3].all() and not covered[beyond > 1e-3].any()


def test_shapes_outside_the_photo_paint_nothing():
    document = Document(Record.empty(SHAPE))
    for area in (
        shapes.stroke((-50, -50), (-40, -20), 5, SHAPE),
        shapes.polygon([(100, 5), (120, 5), (110, 30)], SHAPE),
    ):
        assert edits.paint(document, area, Paint(1, Part.ARM)) == 0
    assert document.blank and not document.dirty


def test_a_fill_stops_at_other_labels():
    document = two_people()
    edits.erase(document, block(15, 15, 18, 19), Paint(1, None))
    hole = shapes.same_label(document.labelling, 16, 16)
    assert np.array_equal(whole(hole), whole(block(15, 15, 18, 19)))


def test_a_superpixel_stops_at_an_edge_of_a_large_photo():
    photo = np.zeros((300, 2048, 3), np.uint8)
    photo[:, 700:] = 200, 30, 30
    superpixels = Superpixels(photo, count=40)
    area = superpixels.area(superpixels.at((690, 150)))
    assert area.mask[150 - area.box.top, 690 - area.box.left]
    assert area.box.right == pytest.approx(700, abs=2)


@pytest.mark.parametrize(
    ("options", "on_background", "on_person_1", "on_person_2"),
    [
        ({}, (1, Part.LEG), (1, Part.LEG), (1, Part.LEG)),
        ({"mode": Mode.OWNER}, (0, 0), (1, Part.TORSO), (1, Part.ARM)),
        ({"mode": Mode.PART}, (0, 0), (1, Part.LEG), (2, Part.LEG)),
        ({"protect": True}, (1, Part.LEG), (1, Part.LEG), (2, Part.ARM)),
    ],
)
def test_modes_limit_what_paint_changes(options, on_background, on_person_1, on_person_2):
    document = two_people()
    paint_block(document, 0, 0, *SHAPE, part=Part.LEG, **options)
    labels = [label_at(document, 20, column) for column in (5, 20, 40)]
    assert labels == [on_background, on_person_1, on_person_2]


def test_locked_and_hidden_people_keep_their_pixels():
    document = two_people()
    people.set_locked(document, 1, True)
    document.set_hidden({2})
    paint_block(document, 0, 0, *SHAPE, person=3)
    edits.erase(document, block(0, 0, *SHAPE), Paint(3, None))
    assert np.array_equal(document.labelling.people, two_people().labelling.people)
    with pytest.raises(DetangleError, match="Person 1 is locked"):
        people.merge_people(document, 2, into=1)


def test_ignore_replaces_people_and_paint_replaces_ignore():
    document = two_people()
    paint_block(document, 10, 10, 20, 20, part=None)
    paint_block(document, 10, 10, 15, 20)
    assert np.array_equal(document.labelling.ignore, whole(block(15, 10, 20, 20)))
    assert label_at(document, 17, 15) == (0, 0)


def test_split_and_merge_carry_parts_and_touch_labels():
    document = two_people()
    assert people.split_person(document, 2, block(0, 0, 20, 60)) == 3
    assert [label_at(document, 15, 20), label_at(document, 15, 40)] == [(1, 2), (3, Part.ARM)]
    document.set_touch(3, 1, ["hand-torso"])
    document.set_touch(2, 3, ["hand-hand"])
    people.merge_people(document, 3, into=2)
    assert document.person_ids() == [1, 2]
    assert document.area(2, Part.ARM) == 400
    assert document.record.touch == {(1, 2): {"hand-torso"}}
    people.delete_person(document, 1)
    assert (document.person_ids(), document.record.touch) == ([2], {})


def test_a_new_person_does_not_inherit_the_touches_of_one_who_was_painted_over():
    document = two_people()
    document.set_touch(1, 2, ["hand-torso"])
    paint_block(document, 10, 30, 30, 50, person=1)
    assert people.add_person(document) == 2
    assert document.record.touch == {}


def test_undo_in_mid_stroke_cancels_only_that_stroke():
    document = two_people()
    paint_block(document, 0, 0, 5, 5)
    before = state(document.record)
    document.begin("Brush")
    paint_block(document, 0, 0, 20, 20, person=2)
    paint_block(document, 10, 10, 30, 30, person=2)
    document.undo()
    assert state(document.record) == before
    assert not document.history.undone


def test_a_step_that_fails_leaves_no_trace():
    document = two_people()
    before = state(document.record)
    with pytest.raises(ZeroDivisionError), document.step("Faulty"):
        paint_block(document, 0, 0, 20, 20, person=2)
        raise ZeroDivisionError
    assert state(document.record) == before


EDITS = [
    lambda d, n: paint_block(d, n, n, n + 9, n + 20, person=n % 3 + 1, part=Part(n % 4 + 1)),
    lambda d, n: paint_block(d, n, 0, n + 5, 50, part=None),
    lambda d, n: edits.erase(d, block(0, n, 40, n + 6), Paint(1, None)),
    lambda d, n: people.add_person(d),
    lambda d, n: people.delete_person(d, n % 3 + 1),
    lambda d, n: people.merge_people(d, n % 3 + 1, into=1),
    lambda d, n: people.set_locked(d, 9, n % 2 == 0),
    lambda d, n: d.replace(two_people().record),
    lambda d, n: d.set_touch(1, 2, ["hand-hand"][: n % 2]),
    lambda d, n: d.update("Flag", status=Status.FLAGGED),
    lambda d, n: d.set_notes(str(n)),
    lambda d, n: edits.release_to_solver(d),
    lambda d, n: review.remove_specks_and_scraps(d),
]


@given(st.lists(st.tuples(st.sampled_from(EDITS), st.integers(0, 30)), min_size=5, max_size=20))
def test_undo_and_redo_walk_through_every_state(script):
    document = Document(Record.empty(SHAPE))
    states = [state(document.record)]
    for edit, number in script:
        edit(document, number)
        states[len(document.history.done) :] = [state(document.record)]
        assert state(document.snapshot()[1]) == states[-1]
        torso = (document.labelling.people == 1) & (document.labelling.parts == Part.TORSO)
        assert document.area(1, Part.TORSO) == torso.sum()
    for expected in reversed(states[:-1]):
        document.undo()
        assert state(document.record) == expected
    assert document.blank
    for expected in states[1:]:
        document.redo()
        assert state(document.record) == expected


def test_history_holds_differences_and_forgets_the_oldest_at_its_limit():
    document = Document(Record.empty((2000, 3000)))
    document.history = History(limit=100_000)
    for column in range(30):
        area = shapes.stroke((column * 100, 0), (column * 100 + 40, 300), 50, document.shape)
        edits.paint(document, area, Paint(1, Part.ARM))
    assert 5 < len(document.history.done) < 30
    assert document.history.nbytes <= 100_000


def test_checks_find_specks_missing_parts_and_empty_people():
    document = two_people()
    assert not review.check(document)
    paint_block(document, 2, 2, 3, 3, person=1)
    paint_block(document, 20, 40, 21, 42, person=1)
    paint_block(document, 10, 10, 12, 30, part=Part.UNKNOWN)
    paint_block(document, 35, 5, 36, 6, person=3)
    people.add_person(document)
    words = "2 stray specks, 40 pixels with no part, 1 person with no pixels"
    assert review.check(document).words == words
    review.remove_specks_and_scraps(document)
    labels = [label_at(document, *pixel) for pixel in [(2, 2), (20, 40), (35, 5)]]
    assert labels == [(0, 0), (2, Part.ARM), (3, Part.TORSO)]


def test_scraps_take_the_part_around_them_unless_their_person_is_locked():
    document = Document(Record.empty((100, 200)))
    for person, left in ((1, 0), (2, 100)):
        paint_block(document, 0, left, 70, left + 90, person=person, part=Part.TORSO)
        paint_block(document, 0, left, 10, left + 10, person=person, part=Part.HEAD)  # 1.6% of them
        paint_block(document, 30, left + 30, 36, left + 36, person=person, part=Part.LEG)
        paint_block(document, 32, left + 32, 34, left + 34, person=person, part=Part.ARM)
        paint_block(document, 80, left, 85, left + 5, person=person, part=Part.ARM)  # a hand apart
    assert review.check(document).words == "2 scraps of other parts"
    document.update("Lock", locked=frozenset({2}))
    owners = document.labelling.people.copy()
    review.remove_specks_and_scraps(document)
    parts = document.labelling.parts
    assert (parts[30:36, 30:36] == Part.TORSO).all() and parts[30, 130] == Part.LEG
    assert (parts[5, 5], parts[82, 2]) == (Part.HEAD, Part.ARM)
    assert np.array_equal(document.labelling.people, owners)


@pytest.mark.parametrize("hidden", [False, True])
def test_no_write_gives_to_a_locked_or_hidden_person_or_takes_from_them(hidden):
    document = two_people()
    if hidden:
        document.set_hidden({2})
    else:
        people.set_locked(document, 2, True)
    theirs, everything = document.labelling.people == 2, block(0, 0, *document.shape)
    assert not document.write(everything, people=2, parts=Part.LEG).any()
    assert np.array_equal(document.write(everything, people=1, parts=Part.LEG), ~theirs)
    assert np.array_equal(document.labelling.people == 2, theirs)
    assert (document.labelling.parts[theirs] == Part.ARM).all()


def test_typing_is_undone_field_by_field_whatever_its_steps_are_called():
    document = two_people()
    for key, text in [("a", "x"), ("a", "xy"), ("b", "z"), ("b", "zz")]:
        change = partial(people.set_attribute, person=1, key=key, value=text)
        Edit(f"Type {text}", change, typed_in=key).make(document)
    document.undo()
    assert document.record.attributes == {1: {"a": "xy"}}
    document.undo()
    assert not document.record.attributes
