import threading

import pytest
from PySide6.QtCore import Qt

from detangle_core.editing import strokes
from detangle_core.editing.pin_edits import pins_of
from detangle_core.labels.labelling import Part
from detangle_core.labels.pins import Pins, RegionPin
from detangle_gui.app.help_menu import ShortcutSheet
from tests.gui.exchange.forms import push, said

RIGHT = Qt.MouseButton.RightButton
LEFT_TORSO, RIGHT_TORSO, INNER_ARM = (180, 150), (304, 150), (255, 140)


def owner(user, x, y):
    return user.window.layers.label_at(x, y)[0]


def click(user, *point, **how):
    user.click(*point, **how)
    user.settle()


@pytest.fixture
def user(predicted):
    """The left-hand person is chosen, by a click on them."""
    predicted.click(*LEFT_TORSO)
    predicted.left, predicted.right = owner(predicted, *LEFT_TORSO), owner(predicted, *RIGHT_TORSO)
    assert predicted.session.selection.person == predicted.left
    assert predicted.session.document.blank
    return predicted


@pytest.fixture
def held_solver(monkeypatch):
    """Answers wait until this event is set."""
    go, real = threading.Event(), strokes.revise_by_stroke
    monkeypatch.setattr(strokes, "revise_by_stroke", lambda *inputs: go.wait(60) and real(*inputs))
    yield go
    go.set()


def test_one_click_corrects_the_prediction_and_undo_walks_back_to_it(user):
    document, bare = user.session.document, user.colour_at(257, 142)
    click(user, *INNER_ARM)
    assert document.labelling.people[130, 255] == user.left
    assert document.record.from_prediction
    assert user.colour_at(257, 142) not in (bare, user.colour_at(259, 126)), "the pin shows"
    user.press("Ctrl+Z")
    assert owner(user, 255, 130) == user.right and not user.session.pins.regions
    user.press("Ctrl+Z")
    assert document.blank
    user.press("Ctrl+Y")
    user.press("Ctrl+Y")
    assert owner(user, 255, 130) == user.left and len(user.session.pins.regions) == 1


def test_a_pin_comes_back_with_its_photo_and_a_click_removes_it(user):
    click(user, *INNER_ARM)
    for key in ("D", "A", "Ctrl+R"):
        user.press(key)
        user.settle()
    click(user, *INNER_ARM)
    assert not pins_of(user.session.document).regions
    assert owner(user, 255, 130) == user.right


def test_a_right_scribble_denies_and_a_part_key_sets_the_part(user):
    user.drag((255, 105), (255, 140), (255, 175), button=RIGHT)
    user.press("4")
    click(user, 131, 140)
    assert owner(user, 255, 120) != user.right
    assert user.window.layers.label_at(131, 130) == (user.left, Part.LEG)


def test_contradictory_pins_are_explained(user):
    click(user, *INNER_ARM)
    user.press("Tab")
    user.drag((255, 110), (255, 140), (255, 170))
    user.settle()
    explanation = f"the place is person {user.left}'s, and it is now person {user.right}'s"
    assert explanation in said(user)
    assert explanation in user.window.body.workspace.panel.conflicts.text()
    assert owner(user, *INNER_ARM) == user.right


def test_a_click_on_painted_pixels_says_why_nothing_changed(user):
    for key in ("B", "3"):
        user.press(key)
    user.drag((304, 140), (304, 160))
    user.press("S")
    click(user, *RIGHT_TORSO, button=RIGHT)
    assert owner(user, *RIGHT_TORSO) == user.left
    assert "painted by hand" in said(user)
    push(user.window, "Let it change")
    user.settle()
    assert owner(user, *RIGHT_TORSO) != user.left


def test_heads_are_moved_resized_deleted_and_added(user):
    def head(person):
        return next(pin for pin in pins_of(user.session.document).heads if pin.person == person)

    user.press("H")
    user.drag((304, 72), (304, 76), (304, 80))
    user.settle()
    moved = head(user.right)
    assert (moved.x, moved.y) == pytest.approx((304, 78), abs=2)
    user.drag((moved.x + moved.radius, moved.y), (moved.x + 30, moved.y))
    user.settle()
    assert head(user.right).radius == pytest.approx(30, abs=1.5)
    click(user, 304, 80, button=RIGHT)
    assert user.session.document.person_ids() == [user.left]
    click(user, 304, 62, modifiers=Qt.KeyboardModifier.ShiftModifier)
    assert head(3).hidden and owner(user, *RIGHT_TORSO) == 3


def test_a_late_answer_goes_to_its_own_photo(user, held_solver):
    first = user.session.path
    user.click(*INNER_ARM)
    user.press("D")
    user.wait(lambda: user.session.path != first)
    held_solver.set()
    user.settle()
    assert user.session.document.blank and not user.session.pins.regions
    assert user.session.store.load(first).labelling.people[130, 255] == user.left


def test_undo_withdraws_a_click_that_has_no_answer_yet(user, held_solver):
    user.click(*INNER_ARM)
    user.press("Ctrl+Z")
    held_solver.set()
    user.settle()
    assert owner(user, 255, 130) == user.right and not user.session.pins.regions


def test_painting_while_the_solver_works_is_kept(user, held_solver):
    user.click(*INNER_ARM)
    user.press("E")
    user.click(255, 128)
    held_solver.set()
    user.settle()
    assert [owner(user, 255, y) for y in (128, 150)] == [0, user.left]


def test_hiding_a_predicted_person_writes_nothing_and_loses_nobody(user):
    user.press("V")
    assert owner(user, *LEFT_TORSO) == 0 and not user.session.document.dirty
    user.press("Ctrl+Shift+A")
    user.press("V")
    assert user.session.document.labelling.people[150, 180] == owner(user, *LEFT_TORSO) == user.left


def test_replacing_labels_with_the_prediction_asks_first(user):
    user.press("Del")
    user.press("Ctrl+Shift+A")
    assert owner(user, *LEFT_TORSO) == 0
    push(user.window, "Replace")
    assert owner(user, *LEFT_TORSO) == user.left


def test_a_seeded_pin_is_small_until_the_cursor_is_on_it(user):
    def beside():
        return user.colour_at(x + 3 / zoom, y + 3 / zoom)

    (x, y), zoom, session = LEFT_TORSO, user.window.canvas.zoom, user.session
    user.hover(30, 30)
    bare, seeds = beside(), Pins((RegionPin(x, y, user.left),))
    session.seeds.use(lambda photo: seeds)
    user.settle()
    assert beside() == bare and user.colour_at(x, y) == (255, 255, 255)
    user.hover(x, y)
    assert beside() != bare
    click(user, x, y)
    assert not session.pins.regions


def test_choosing_a_person_leaves_the_list_of_people_in_place(predicted):
    people = predicted.window.body.workspace.panel.people
    top = people.y()
    click(predicted, *LEFT_TORSO)
    assert people.y() == top


def test_the_sheet_calls_undo_by_its_own_name_after_an_edit(user):
    user.press("N")
    sheet = ShortcutSheet(user.window, user.window.commands)
    sheet.choose("edit.undo")
    assert sheet.tree.currentItem().text(0) == "Undo"
