"""Colours, rings, previews, pins and doubt: what the Label workspace shows of who owns what."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QToolButton

from detangle_core.labels import palette
from detangle_core.labels.labelling import Part
from detangle_gui.features.label import doubt
from tests.gui.canvas.test_layers import over
from tests.gui.exchange.forms import push, said
from tests.gui.label.test_label_with_solver import (
    INNER_ARM,
    LEFT_TORSO,
    RIGHT,
    RIGHT_TORSO,
    click,
    owner,
    user,
)
from tests.scenes import SHIRTS

__all__ = ["user"]
SHIFT = Qt.KeyboardModifier.ShiftModifier


def patch(user, x, y, reach=6):
    picture = user.window.canvas.viewport().grab().toImage()
    steps = range(-reach, reach + 1)
    return [picture.pixel(user.spot(x + dx, y + dy)) for dx in steps for dy in steps]


def test_solver_tools_colour_by_person_and_brushes_by_part_until_switched(user):
    by_person = over(palette.person_colour(user.left), SHIRTS[0])
    by_part = over(palette.part_colour(Part.TORSO), SHIRTS[0])
    for key, colour in (("S", by_person), ("B", by_part), ("H", by_person), ("C", by_part)):
        user.press(key)
        user.hover(20, 20)
        assert user.colour_at(*LEFT_TORSO) == colour, key
    buttons = user.window.body.workspace.colouring.switch.findChildren(QToolButton)
    assert [button.isChecked() for button in buttons if button.isVisible()] == [False, True]
    QTest.mouseClick(buttons[0], Qt.MouseButton.LeftButton)
    assert user.colour_at(*LEFT_TORSO) == by_person


def test_the_others_fade_beside_the_current_person(user):
    colour = palette.person_colour(user.right)
    user.hover(20, 20)
    assert user.colour_at(*RIGHT_TORSO) == over(colour, SHIRTS[1], 0.36)
    user.press("Tab")
    assert user.colour_at(*RIGHT_TORSO) == over(colour, SHIRTS[1])


def test_in_part_colours_nobody_fades(user):
    user.hover(20, 20)
    user.press("C")
    beside_another = user.colour_at(*RIGHT_TORSO)
    user.press("Tab")
    assert (
        user.session.selection.person == user.right
        and user.colour_at(*RIGHT_TORSO) == beside_another
    )


def test_a_head_has_a_ring_only_under_the_heads_tool_or_the_cursor(user):
    head = user.window.canvas.tool.markers.heads[0]
    rim = head.x + head.radius, head.y
    user.hover(20, 20)
    plain = patch(user, *rim, 3)
    user.hover(head.x, head.y - head.radius - 3)
    assert patch(user, *rim, 3) != plain
    user.hover(20, 20)
    assert patch(user, *rim, 3) == plain
    user.press("H")
    assert patch(user, *rim, 3) != plain


def test_a_pause_shows_what_the_click_then_takes(user):
    item, document = user.window.canvas.tool.preview.item, user.session.document
    before = user.session.result.labelling.people
    user.hover(*INNER_ARM)
    user.wait(lambda: item.image is not None)
    shown = item.image[..., 3] > 0
    assert document.blank and not document.dirty
    click(user, *INNER_ARM)
    taken = document.labelling.people != before
    assert item.image is None
    assert (shown & taken).sum() > 0.9 * (shown | taken).sum() > 500


def test_a_cursor_that_came_to_rest_during_a_click_gets_its_preview(user):
    item = user.window.canvas.tool.preview.item
    user.click(*INNER_ARM)
    user.hover(*RIGHT_TORSO)
    user.wait(lambda: item.image is not None)
    assert item.image[RIGHT_TORSO[::-1]][3] and not item.image[120, 255, 3]


def test_a_dragged_box_gives_and_with_the_right_button_denies(user):
    user.drag((238, 90), (260, 120), (270, 190), modifiers=SHIFT)
    user.settle()
    assert [owner(user, 255, 110), owner(user, *RIGHT_TORSO)] == [user.left, user.right]
    user.drag((143, 190), (100, 120), (-20, 90), modifiers=SHIFT, button=RIGHT)
    user.settle()
    assert owner(user, 131, 140) != user.left == owner(user, *LEFT_TORSO)


def test_a_pin_names_its_part_under_the_cursor_and_is_ringed_once_painted_over(user):
    beside, ring = (INNER_ARM[0] + 16, INNER_ARM[1]), (INNER_ARM[0] - 8, INNER_ARM[1])
    user.press("3")
    click(user, *INNER_ARM)
    user.hover(20, 20)
    assert 0xFF14161A not in patch(user, *beside, 4)
    user.hover(*INNER_ARM)
    assert 0xFF14161A in patch(user, *beside, 4)
    assert 0xFFF0B03F not in patch(user, *ring, 3)
    user.press("E")
    user.click(*INNER_ARM)
    user.press("S")
    assert 0xFFF0B03F in patch(user, *ring, 3)
    assert "it is now nobody's" in user.window.body.workspace.panel.conflicts.text()


def test_doubtful_places_are_hatched_until_they_are_painted(user, monkeypatch):
    monkeypatch.setattr(doubt, "doubtful_places", lambda result: np.ones((400, 500), bool))
    bare = patch(user, 40, 300, 3)
    user.press("U")
    user.settle()
    assert patch(user, 40, 300, 3) != bare
    user.press("E")
    user.click(40, 300)
    user.hover(400, 20)
    user.settle()
    assert patch(user, 40, 300, 3) == bare


def test_the_list_sorts_the_least_sure_first(predicted, monkeypatch):
    photos = predicted.window.photo_list
    monkeypatch.setattr("detangle_gui.state.drafts.sureness", lambda result: 0.01)  # of b.png
    photos.sort.menu().aboutToShow.emit()
    by_name, by_sureness = photos.sort.menu().actions()
    by_sureness.trigger()
    predicted.settle()
    assert [photo.name for photo in photos.shown()] == ["b.png", "a.png"]
    assert "The least sure is b.png" in said(predicted)
    push(predicted.window, "Open it")
    assert predicted.session.target.name == "b.png"
    by_name.trigger()
    assert [photo.name for photo in photos.shown()] == ["a.png", "b.png"]


def test_the_status_bar_follows_the_owner_under_a_resting_cursor(user):
    readout = user.window.status.readout
    user.hover(*INNER_ARM)
    assert f"Person {user.right}, arm" in readout.text()
    click(user, *INNER_ARM)
    user.wait(lambda: f"Person {user.left}" in readout.text())
    user.press("Ctrl+Z")
    user.wait(lambda: f"Person {user.right}" in readout.text())
