"""Corrections through the real pipeline, on a drawn scene whose right answer is known."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from detangle_core.editing import people, pin_edits, review
from detangle_core.editing.adoption import accept_prediction
from detangle_core.editing.document import Document
from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Stroke, Unpin
from detangle_core.labels.labelling import Part
from detangle_core.labels.pins import NO_PINS, HeadPin
from detangle_core.labels.record import Record
from detangle_core.method.pipeline import detangle, repin
from detangle_core.storage.store import LabelStore
from tests import scenes
from tests.editing.drawing import paint_block, state

LEFT_TORSO, RIGHT_TORSO = (180, 150), (304, 150)
ALONG_ARM = [(255, 105), (255, 140), (255, 175)]
ARM = np.s_[100:180, 246:264]
"""Well inside the right-hand person's inner arm."""


@pytest.fixture(scope="module")
def prediction():
    photo, maps, _ = scenes.two_people()
    return detangle(photo, maps=maps)


@pytest.fixture
def document(prediction):
    document = Document(Record.empty(prediction.shape))
    accept_prediction(document, prediction)
    return document


def owner(document, point):
    return int(document.labelling.people[point[1], point[0]])


def ask(document, result, request):
    editor = Editor(document, result)
    editor.apply(request)
    return repin(editor.result, editor.pins)  # as the window does in the background


def imported(left, right):
    """The true labels under other numbers, with a hat that the solver knows nothing of."""
    truth = scenes.two_people()[2]
    truth.people[:] = np.array([0, left, right])[truth.people]
    truth.people[30:50, 170:190], truth.parts[30:50, 170:190] = left, Part.HEAD
    return Document(Record(truth))


def test_a_scribble_moves_the_limb_and_undo_takes_back_pixels_and_pin(document, prediction):
    before, left = state(document.record), owner(document, LEFT_TORSO)
    old = document.labelling.people.copy()
    ask(document, prediction, Stroke(ALONG_ARM, left))
    assert (document.labelling.people[ARM] == left).all()
    assert np.array_equal(document.labelling.people[:, 275:], old[:, 275:])
    assert [pin.person for pin in pin_edits.pins_of(document).regions] == [left]
    document.undo()
    assert state(document.record) == before


def test_removing_a_pin_restores_the_answer_even_after_reopening(document, prediction, tmp_path):
    old = document.labelling.people.copy()
    ask(document, prediction, Stroke(ALONG_ARM, owner(document, LEFT_TORSO)))
    LabelStore(tmp_path).save(Path("a.png"), document.record)
    reopened = Document(LabelStore(tmp_path).load(Path("a.png")))
    [pin] = pin_edits.pins_of(reopened).regions
    ask(reopened, prediction, Unpin(pin))
    assert (reopened.labelling.people != old).sum() < 20  # the outline is refined anew
    assert reopened.record.pins == NO_PINS


def test_a_scribble_that_lies_mostly_on_its_person_still_takes_what_it_ends_on(
    document, prediction
):
    left = owner(document, LEFT_TORSO)
    ask(
        document,
        prediction,
        Stroke([(130, 140), (140, 140), (150, 140), (160, 140), (255, 140)], left),
    )
    assert owner(document, (255, 140)) == left


def test_a_denied_limb_leaves_its_owner(document, prediction):
    right = owner(document, RIGHT_TORSO)
    ask(document, prediction, Stroke(ALONG_ARM, right, give=False))
    assert not (document.labelling.people[ARM] == right).any()
    assert owner(document, RIGHT_TORSO) == right


@pytest.mark.parametrize(("other_head", "inherits"), [(224, True), (420, False)])
def test_a_denied_limb_goes_only_to_someone_nearby(other_head, inherits):
    photo, maps, _ = scenes.drawn_people([100, other_head])
    # The person network doubts that a drawing is a person, so the maps must be certain of it.
    result = detangle(photo, maps=replace(maps, pooled=maps.pooled.round() + 1e-9))
    everyones = replace(result.scene, owner_log_odds=np.full_like(result.scene.owner_log_odds, 5))
    editor = Editor.of(replace(result, scene=everyones))
    mine, other = (owner(editor.document, (x, 150)) for x in (100, other_head))
    editor.apply(Stroke([(150, 105), (150, 175)], mine, give=False))
    assert owner(editor.document, (150, 140)) == (other if inherits else 0)


def test_painted_and_ignored_pixels_are_never_overwritten(document, prediction):
    left, right = owner(document, LEFT_TORSO), owner(document, RIGHT_TORSO)
    paint_block(document, 100, 246, 110, 264, person=right, part=Part.ARM)
    paint_block(document, 170, 246, 180, 264, part=None)
    result = ask(document, prediction, Stroke(ALONG_ARM, left))
    for _ in range(2):
        assert [owner(document, (255, y)) for y in (105, 140, 175)] == [right, left, 0]
        accept_prediction(document, result)


@pytest.mark.parametrize("locked", [LEFT_TORSO, RIGHT_TORSO])
def test_a_locked_person_neither_gains_nor_loses(document, prediction, locked):
    """The lock is set while the click is being worked out."""
    editor, stroke = Editor(document, prediction), Stroke(ALONG_ARM, owner(document, LEFT_TORSO))
    revision = editor.prepare(stroke)()
    people.set_locked(document, owner(document, locked), True)
    old = document.labelling.people.copy()
    editor.apply(stroke, revision)
    assert np.array_equal(document.labelling.people, old)


@pytest.mark.parametrize(("left", "right"), [(1, 2), (2, 1), (700, 5)])
def test_imported_labels_change_only_where_the_answer_does(prediction, left, right):
    document = imported(left, right)
    old = document.labelling.people.copy()
    ask(document, prediction, Stroke(ALONG_ARM, left))
    assert (document.labelling.people[ARM] == left).all()
    changed = document.labelling.people != old
    changed[88:192, 236:274] = False
    assert not changed.any()


def test_a_scribble_mends_imported_labels_where_the_solver_was_right_all_along(prediction):
    document = imported(7, 3)
    document.labelling.people[95:185, 243:268] = 7
    document.reset(document.record)
    ask(document, prediction, Stroke(ALONG_ARM, 3))
    assert (document.labelling.people[ARM] == 3).all()
    assert owner(document, (180, 35)) == 7


def test_a_deleted_person_stays_deleted_and_their_number_starts_afresh(document, prediction):
    people.delete_person(document, 2)
    gone = next(point for point in (LEFT_TORSO, RIGHT_TORSO) if not owner(document, point))
    assert people.add_person(document) == 2
    far = 40 if gone == RIGHT_TORSO else 460
    ask(document, prediction, Stroke([(far, 340), (far, 360)], 2))
    assert (owner(document, (far, 350)), owner(document, gone)) == (2, 0)


def test_deleting_a_head_removes_the_person_and_placing_one_brings_them_back(document, prediction):
    right = owner(document, RIGHT_TORSO)
    result = ask(document, prediction, HeadPin(right, 304, 70, 22, removed=True))
    assert right not in document.person_ids()
    ask(document, result, HeadPin(9, 304, 70, 22))
    assert [owner(document, point) for point in (RIGHT_TORSO, (304, 70))] == [9, 9]


def test_removing_all_pins_leaves_imported_people_their_numbers(prediction):
    document = imported(2, 1)
    result = ask(document, prediction, Stroke(ALONG_ARM, 2))
    ask(document, result, Unpin(None))
    assert [owner(document, point) for point in (LEFT_TORSO, (255, 140), RIGHT_TORSO)] == [2, 1, 1]
    assert not pin_edits.removable(pin_edits.pins_of(document))


def test_a_deleted_head_takes_all_of_an_imported_person_and_can_be_restored(prediction):
    document, deleted = imported(8, 4), HeadPin(8, 180, 70, 22, removed=True)
    result = ask(document, prediction, deleted)
    assert document.person_ids() == [4]
    ask(document, result, Unpin(deleted))
    assert owner(document, LEFT_TORSO) == 8


def test_merged_people_keep_their_pins_and_stay_merged(document, prediction):
    left, right = owner(document, LEFT_TORSO), owner(document, RIGHT_TORSO)
    result = ask(document, prediction, Stroke(ALONG_ARM, left))
    people.merge_people(document, left, into=right)
    assert [pin.person for pin in pin_edits.pins_of(document).regions] == [right]
    ask(document, result, Stroke([(165, 300)], right, give=False))
    assert document.person_ids() == [right]
    assert owner(document, LEFT_TORSO) == right


def test_accepting_late_fits_the_prediction_around_the_painting(prediction):
    document = Document(Record.empty(prediction.shape))
    paint_block(document, 120, 290, 160, 320, person=5, part=Part.LEG)
    paint_block(document, 350, 420, 390, 480, person=1)
    accept_prediction(document, prediction)
    assert owner(document, (304, 70)) == 5
    assert owner(document, LEFT_TORSO) not in (0, 1, 5)
    assert document.labelling.parts[140, 300] == Part.LEG


def test_on_a_large_photo_the_patched_labels_equal_the_whole_new_answer():
    photo, maps, _ = scenes.two_people()
    result = detangle(cv2.resize(photo, None, fx=3.3, fy=3.3), maps=maps)
    document = Document(Record.empty(result.shape))
    accept_prediction(document, result)
    left = owner(document, (594, 495))
    answer = ask(document, result, Stroke([(841, 462)], left)).full_labelling()
    assert owner(document, (841, 462)) == left
    # The arm has 25,000 pixels. Its outline is refined in other tiles than the whole answer's.
    assert (document.labelling.people != answer.people).sum() < 200
    assert (document.labelling.parts != answer.parts).sum() < 500

    document = Document(Record.empty(result.shape))
    accept_prediction(document, result)
    answer = ask(document, result, HeadPin(3, 1400, 300, 70)).full_labelling()
    assert owner(document, (1400, 300)) == 3
    bodies = np.s_[:, :1250]  # of 480,000 pixels; the new head has no edge to follow
    assert (document.labelling.people != answer.people)[bodies].sum() < 2000
    assert (document.labelling.parts != answer.parts)[bodies].sum() < 2000


def test_a_limb_that_changes_hands_leaves_no_specks_on_its_old_outline():
    photo, maps, _ = scenes.two_people()
    result = detangle(photo.repeat(4, 0).repeat(4, 1), maps=maps)
    labels = result.full_labelling()
    left, right = (int(labels.people[4 * y, 4 * x]) for x, y in (LEFT_TORSO, RIGHT_TORSO))
    # An outline that is finer than the working size, under the arm.
    labels.people[738:745, 1000:1002], labels.parts[738:745, 1000:1002] = right, Part.ARM
    document = Document(Record(labels))
    ask(document, result, Stroke([(4 * x, 4 * y) for x, y in ALONG_ARM], left))
    assert owner(document, (1020, 560)) == left
    assert not review.check(document).specks


def test_a_deleted_head_takes_its_touch_labels_along(document, prediction):
    document.set_touch(1, 2, ["hand-hand"])
    request = HeadPin(2, 304, 70, 22, removed=True)
    ask(document, prediction, request)
    assert (document.person_ids(), document.record.touch) == ([1], {})
