"""Snap to edges, Smooth and the edge brush, and clicks at a zoom."""

import numpy as np
import pytest
from PySide6.QtCore import Qt

from detangle_core.labels.box import Area, Box
from detangle_core.labels.record import Record
from tests.gui.exchange.forms import said
from tests.scenes import two_people

TRUTH = two_people()[2]
LEFT_SIDE, RIGHT_SIDE = np.s_[:, :230], np.s_[:, 255:]


@pytest.fixture
def user(predicted):
    """The photo's imported labels lie four pixels too far down."""
    labels = TRUTH.map_planes(lambda plane: np.roll(plane, 4, 0))
    predicted.session.document.replace(Record(labels))
    predicted.session.selection.select_person(1)
    predicted.start = labels.people.copy()
    return predicted


def people(user):
    user.settle()
    return user.session.document.labelling.people


def share_left_wrong(user, side):
    return (people(user) != TRUTH.people)[side].sum() / (user.start != TRUTH.people)[side].sum()


def test_snapping_the_current_person_is_one_step_that_leaves_the_other_alone(user):
    user.press("G")
    assert share_left_wrong(user, LEFT_SIDE) < 0.4
    assert np.array_equal(people(user)[RIGHT_SIDE], user.start[RIGHT_SIDE])
    user.press("Ctrl+Z")
    assert np.array_equal(people(user), user.start)


def test_snapping_everybody_spares_a_locked_person(user):
    user.press("L")
    user.press("Shift+G")
    assert share_left_wrong(user, RIGHT_SIDE) < 0.4
    assert np.array_equal(people(user) == 1, user.start == 1)
    user.press("G")
    user.settle()
    assert "Person 1 is locked" in said(user)


def test_the_edge_brush_snaps_only_under_itself(user):
    user.press("Z")
    user.drag((150, 342), (165, 342), (178, 342))
    changed = Box.around(people(user) != user.start)
    assert changed and changed.union(under := Box(333, 141, 352, 188)) == under
    assert not people(user)[341:344, 152:172].any()


@pytest.mark.parametrize("with_brush", [False, True])
def test_smoothing_takes_the_teeth_off_an_outline(user, with_brush):
    teeth = Area(Box(110, 114, 170, 118), np.arange(60)[:, None].repeat(4, 1) % 4 == 0)
    user.session.document.write(teeth, people=1, parts=3)
    user.press("Z" if with_brush else "Shift+Z")
    if with_brush:
        user.drag((117, 105), (117, 175), button=Qt.MouseButton.RightButton)
    assert np.ptp((people(user)[115:165] == 1).argmax(1)) <= 1


def test_a_click_when_zoomed_in_changes_nothing_out_of_sight(user):
    canvas = user.window.canvas
    canvas.zoom_by(6, canvas.to_viewport(255, 140))
    view = canvas.visible_box()
    user.click(255, 140)
    changed = Box.around((people(user) == 1) != (user.start == 1))
    assert (people(user)[137:143, 252:258] == 1).all()
    assert view.top > 104 and changed.union(view.grown(3)) == view.grown(3)


def test_the_edge_brush_blames_locked_people_only_if_there_are_any(user):
    for is_locked in (False, True):
        if is_locked:
            user.press("L")
        user.press("Z")
        user.drag((20, 20), (30, 20))
        user.settle()
        assert "No outline moved" in said(user) and ("locked" in said(user)) == is_locked
