"""The editor's own rules: the draft, the pins, and when a photo is done."""

from dataclasses import replace

import numpy as np
import pytest

from detangle_core import DetangleError, detangle
from detangle_core.editing import people, review
from detangle_core.editing.document import Document
from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Edit, Stroke, Unpin
from detangle_core.labels.pins import NO_PINS, Pins, RegionPin, seed_pins
from detangle_core.labels.poses import Joint, Pose
from detangle_core.labels.record import Record, Status
from detangle_core.method.pipeline import repin
from tests import scenes
from tests.editing.drawing import SHAPE, paint_block, state

ARM = [(255, 105), (255, 140), (255, 175)]
NEW_PERSON = Edit("New person", people.add_person)


@pytest.fixture(scope="module")
def prediction():
    photo, maps, _ = scenes.two_people()
    return detangle(photo, maps=maps)


@pytest.fixture
def editor(prediction):
    return Editor(Document(Record.empty(prediction.shape)), prediction)


def left_of(prediction):
    return int(prediction.full_labelling().people[150, 180])


def steps(editor):
    return [step.name for step in editor.document.history.done]


def test_the_first_edit_accepts_the_draft_as_a_step_of_its_own(editor):
    assert editor.draft and editor.person_ids() == [1, 2]
    assert editor.apply(NEW_PERSON) == 3
    assert steps(editor) == ["Accept prediction", "New person"] and editor.draft is None


def test_a_flag_leaves_the_draft_alone_and_comes_off_again(editor):
    for status in (Status.FLAGGED, Status.UNLABELLED):
        editor.apply(review.toggle_flag(editor.document))
        assert editor.document.record.status is status and editor.draft


def test_a_stroke_brings_its_pin_and_removing_that_brings_pins_and_result_together(
    editor, prediction
):
    answer = editor.apply(Stroke(ARM, left_of(prediction)))
    assert answer.pixels > 0 and answer.conflicts == []
    (pin,) = editor.pins.regions
    editor.set_result(repin(prediction, editor.pins))
    agree = []
    editor.document.listeners.append(
        lambda _: editor.document.editing or agree.append(editor.pins == editor.result.pins)
    )
    assert editor.apply(Unpin(pin)).pixels > 0 and agree == [True]
    editor.document.undo()
    assert editor.pins.regions == (pin,)
    editor.document.undo()
    assert editor.pins == NO_PINS


def test_seeds_hold_until_labelling_begins_and_do_not_come_back(prediction):
    seeds = Pins((RegionPin(180, 150, left_of(prediction)),))
    document = Document(Record.empty(prediction.shape))
    editor = Editor(document, repin(prediction, seeds), lambda: seeds)
    assert editor.pins == seeds and document.record.pins == NO_PINS
    editor.apply(Unpin(None))
    assert editor.pins == NO_PINS
    document.undo()
    assert editor.pins == seeds and not document.blank


@pytest.mark.parametrize("asked", [NEW_PERSON, Stroke(ARM, 1), Stroke(ARM, 2)])
def test_a_prepared_request_does_what_a_direct_one_does(prediction, asked):
    direct, later = Editor.of(prediction), Editor.of(prediction)
    before = state(later.document.record)
    prepared = later.prepare(asked)()
    assert state(later.document.record) == before
    answers = later.apply(asked, prepared), direct.apply(asked)
    if not isinstance(asked, Edit):  # each has a step in its own history
        answers = [answer._replace(step=None) for answer in answers]
    assert answers[0] == answers[1]
    assert state(later.document.record) == state(direct.document.record)


def test_a_click_for_a_locked_person_is_refused(prediction):
    editor = Editor.of(prediction)
    people.set_locked(editor.document, 1, True)
    before = editor.document.labelling.people.copy()
    with pytest.raises(DetangleError, match="locked"):
        editor.apply(Stroke(ARM, 1))
    assert np.array_equal(editor.document.labelling.people, before)


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize(
    ("points", "is_box"), [(ARM[1:2], False), ([(248, 102), (262, 178)], True)]
)
def test_a_stroke_on_a_locked_or_hidden_person_leaves_no_pin_and_no_step(
    prediction, points, is_box, hidden
):
    editor, left = Editor.of(prediction), left_of(prediction)
    if hidden:
        editor.document.set_hidden({3 - left})
    else:
        people.set_locked(editor.document, 3 - left, True)
    before = state(editor.document.record), steps(editor)
    assert editor.apply(Stroke(points, left, is_box=is_box)).pixels == 0
    assert (state(editor.document.record), steps(editor)) == before


def test_merging_takes_the_head_pin_along_to_someone_who_has_none(prediction):
    seeds = seed_pins([Pose({"left_wrist": Joint(255, 170)}, (282, 48, 326, 92))])
    editor = Editor.of(repin(prediction, seeds))
    people.merge_people(editor.document, 1, into=2)
    assert editor.pins.heads == (replace(seeds.heads[0], person=2),)
    assert editor.document.record.poses == {2: seeds.poses[1]}


def test_merging_keeps_the_head_that_is_in_view_and_the_joints_of_both(prediction):
    legs = Pose({"left_hip": Joint(170, 210), "left_knee": Joint(162, 270)})
    top = Pose({"left_hip": Joint(172, 205), "left_wrist": Joint(130, 170)}, (158, 48, 202, 92))
    seeds = seed_pins([top, legs])
    editor = Editor.of(repin(prediction, seeds))
    people.merge_people(editor.document, 1, into=2)
    assert editor.pins.heads == (replace(seeds.heads[0], person=2),)
    assert editor.document.record.poses == {2: Pose({**top.joints, **legs.joints}, top.head_box)}
    editor.document.undo()
    assert editor.document.record.poses == {1: top, 2: legs}


def test_an_edit_that_fails_leaves_nothing_behind():
    def half_done(document):
        paint_block(document, 0, 0, 10, 10)
        raise DetangleError("no")

    editor = Editor(Document(Record.empty(SHAPE)))
    with pytest.raises(DetangleError):
        editor.apply(replace(NEW_PERSON, change=half_done))
    assert editor.document.blank and not steps(editor)


def test_sound_labels_are_done_at_once():
    editor = Editor(Document(Record.empty(SHAPE)))
    paint_block(editor.document, 0, 0, 10, 10)
    assert editor.mark_done() and editor.document.record.status is Status.DONE


def test_faulty_labels_are_done_only_if_asked_twice_with_no_change_between():
    editor = Editor(Document(Record.empty(SHAPE)))
    assert not editor.mark_done() and editor.warnings.words == "nobody is labelled"
    editor.apply(NEW_PERSON)
    assert editor.warnings is None
    assert not editor.mark_done() and editor.warnings.words == "1 person with no pixels"
    assert editor.document.record.status is not Status.DONE
    assert editor.mark_done() and editor.document.record.status is Status.DONE
