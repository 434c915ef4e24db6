"""Nothing is done or dropped that the user did not ask for."""

import pytest
from PIL import Image
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QToolButton

from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Status
from detangle_core.storage.store import LabelStore
from detangle_gui.features.label import moving_on
from tests.gui.conftest import paint
from tests.gui.exchange.forms import push, said
from tests.gui.label.test_label_by_hand import before_done, label_at, press, user
from tests.gui.label.test_slow_edits import large

__all__ = ["large", "user"]
CORNERS = (20, 20), (140, 20), (140, 100), (20, 100)


def outline(user):
    press(user, "P")
    for corner in CORNERS:
        user.click(*corner)


def test_removing_specks_does_only_that(user):
    document = user.session.document
    paint(document)
    paint(document, (5, 5, 6, 6))
    press(user, "Ctrl+Return")
    push(user.window, "Remove specks")
    user.settle()
    assert user.session.document is document and label_at(user, 5, 5) == (0, 0)
    assert document.record.status is Status.IN_PROGRESS


def test_done_warns_of_a_scrap_beside_the_photo_and_one_press_removes_it(user):
    paint(user.session.document)
    paint(user.session.document, (40, 40, 44, 44), part=Part.LEG)
    user.window.body.tabs.setCurrentIndex(1)
    press(user, "Ctrl+Return")
    assert "1 scrap of another part" in before_done(user) and not said(user)
    push(user.window, "Remove scraps")
    assert label_at(user, 42, 42) == (1, Part.TORSO) and not before_done(user)


@pytest.mark.parametrize("next_photo_is_there", [True, False])
def test_undo_just_after_done_goes_back_and_takes_the_mark_off(user, next_photo_is_there):
    paint(user.session.document)
    press(user, "Ctrl+Return")
    if next_photo_is_there:
        user.wait(lambda: user.session.name == "2.png")
    press(user, "Ctrl+Z")
    user.settle()
    assert user.session.name == "1.png" and label_at(user, 50, 50) == (1, Part.TORSO)
    assert user.session.document.record.status is Status.IN_PROGRESS


def test_undo_stays_on_the_next_photo_once_that_was_edited(user, folder):
    paint(user.session.document)
    press(user, "Ctrl+Return")
    user.settle()
    paint(user.session.document)
    press(user, "Ctrl+Z", "Ctrl+Z")
    user.settle()
    assert user.session.name == "2.png" and user.session.document.blank
    assert LabelStore(folder).status(folder / "1.png") is Status.DONE


def test_ctrl_click_takes_up_the_person_and_only_the_picker_their_part(user):
    paint(user.session.document, person=3, part=Part.LEG)
    context = user.window.body.workspace.context
    press(user, "B", "1")
    user.click(50, 50, modifiers=Qt.KeyboardModifier.ControlModifier)
    assert (user.session.selection.person, context.part) == (3, Part.HEAD)
    press(user, "I")
    user.click(50, 50)
    assert context.part is Part.LEG


def test_done_pressed_twice_leaves_the_next_photo_alone(user, folder, monkeypatch):
    monkeypatch.setattr(moving_on, "GLANCE_SECONDS", 1e6)
    paint(user.session.document)
    LabelStore(folder).save(folder / "2.png", user.session.document.record)
    press(user, "Ctrl+Return", "Ctrl+Return")
    user.settle()
    press(user, "Ctrl+Return")
    assert user.session.target.name == "2.png" and "only just appeared" in said(user)
    assert user.session.document.record.status is Status.IN_PROGRESS
    monkeypatch.setattr(moving_on, "GLANCE_SECONDS", 0)
    press(user, "Ctrl+Return")
    assert user.session.document.record.status is Status.DONE


@pytest.mark.parametrize("leave", ["Ctrl+Return", "D", "B", "Ctrl+3", "close", "another folder"])
def test_an_open_polygon_is_kept_however_it_is_left(user, folder, large, tmp_path, leave):
    outline(user)
    if leave == "close":
        user.window.close()
        user.wait(user.window.isHidden)
    else:
        (tmp_path / "other").mkdir()
        user.open(tmp_path / "other") if leave == "another folder" else press(user, leave)
        user.wait(lambda: "outline on 1.png was closed" in said(user))  # before it fades
        user.settle()
        user.session.folder.save_all()
    saved = LabelStore(folder).load(folder / "1.png")
    assert saved.labelling.people[60, 80] == 1
    assert (saved.status is Status.DONE) == (leave == "Ctrl+Return")


def test_corners_can_be_dragged_and_the_outline_shows_over_its_own_colour(user):
    paint(user.session.document, (0, 0, 120, 160))
    filled = user.colour_at(80, 20)
    outline(user)
    across = [sum(user.colour_at(80, 20 + step / 8)) for step in range(-6, 7)]
    assert min(across) < sum(filled) - 150 and max(across) > sum(filled) + 100
    press(user, "4")
    user.drag((20, 20), (40, 40), (60, 60))
    user.drag((140, 100), (150, 110), (155, 115))
    assert label_at(user, 100, 80) == (1, Part.TORSO)
    user.click(60, 60)
    assert [label_at(user, *at)[1] for at in ((30, 30), (148, 108))] == [Part.TORSO, Part.LEG]


def test_no_option_moves_or_is_cut_off_as_the_tool_changes(user):
    bar, places = user.window.body.workspace.options_bar, {}
    for key in "SHBEWPFIX":
        press(user, key)
        user.settle()
        for button in bar.findChildren(QToolButton):
            if button.isVisible():
                places.setdefault(button.text(), set()).add(button.mapTo(bar, QPoint()).x())
    assert {"Head", "Any part", "Ignore", "Owner only", "Protect"} <= places.keys()
    assert all(len(each) == 1 for each in places.values()), places


def test_the_labels_of_a_resized_photo_can_be_scaled(user, folder):
    paint(user.session.document)
    user.session.document.set_notes("kept")
    press(user, "D")
    user.settle()
    path = LabelStore(folder).path_for(folder / "1.png")
    old = path.read_bytes()
    Image.open(folder / "1.png").resize((320, 240)).save(folder / "1.png")
    press(user, "A")
    user.settle()
    push(user.window, "Scale the labels")
    user.session.folder.save_all()
    saved = LabelStore(folder).load(folder / "1.png")
    assert saved.labelling.people[120, [38, 41, 158, 161]].tolist() == [0, 1, 1, 0]
    assert saved.notes == "kept" and path.with_suffix(".json.kept-1").read_bytes() == old


def test_the_labels_of_a_cropped_photo_are_not_offered_for_scaling(user, folder):
    paint(user.session.document)
    press(user, "D")
    user.settle()
    Image.open(folder / "1.png").crop((0, 0, 120, 120)).save(folder / "1.png")
    press(user, "A")
    user.settle()
    assert "cannot be edited" in said(user)
