"""The window as it is on a Mac. Qt calls the Command key Ctrl there, and the Control key Meta."""

import re
from types import SimpleNamespace

import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QAction, QKeySequence, QNativeGestureEvent, QPointingDevice, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from detangle_gui import features
from detangle_gui.app.help_menu import ShortcutSheet
from detangle_gui.widgets import keyboard
from tests.gui.conftest import paint
from tests.gui.inspect.test_inspect import inspect  # noqa: F401

PLAIN, CMD = Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ControlModifier
AT = QPointF(200, 150)


@pytest.fixture(autouse=True)
def mac(monkeypatch):
    monkeypatch.setattr(keyboard, "sys", SimpleNamespace(platform="darwin"))


def scroll(widget, phase=Qt.ScrollPhase.ScrollUpdate, modifiers=PLAIN):
    steps = QPoint(20, 30), QPoint(40, 60)
    event = QWheelEvent(AT, AT, *steps, Qt.MouseButton.NoButton, modifiers, phase, False)
    QApplication.sendEvent(widget, event)


def pinch(widget):
    kind, device = Qt.NativeGestureType.ZoomNativeGesture, QPointingDevice.primaryPointingDevice()
    QApplication.sendEvent(widget, QNativeGestureEvent(kind, device, 2, AT, AT, AT, 0.5, QPointF()))


def test_every_first_key_is_on_a_macbook_and_is_free(window):
    for name in features.WORKSPACES:
        window.body.build_workspace(name)
    for command in window.commands:
        assert not re.search(r"Home|End|Pg|Ins|Forward|F\d", window.commands.key_text(command.id))
        assert not re.search(r"Ctrl|Alt\b|Backspace|Enter|right-", command.action.toolTip())
        for key in command.keys:
            assert not keyboard.is_kept_by_system(QKeySequence(key))
            assert window.commands.action_with_key(key, command.id) is None
    moved = {
        each.id for each in window.commands if each.action.menuRole() != QAction.MenuRole.NoRole
    }
    assert moved == {"file.quit", "help.about"}


def test_hints_and_the_sheet_name_the_macs_keys(driver, folder):
    driver.open(folder)
    driver.press("S")
    assert "Cmd+click picks a person" in driver.window.status.hint.text()
    driver.press("Ctrl+/")
    sheet = driver.window.findChild(ShortcutSheet)
    assert sheet.tree.findItems("Cmd+Shift+D", Qt.MatchFlag.MatchRecursive, 1)
    sheet.choose("go.next")
    QTest.keyClick(sheet.editor, Qt.Key.Key_H, CMD)
    assert sheet.outcome.text() == "macOS keeps Cmd+H for itself."
    QTest.keyClick(sheet.editor, Qt.Key.Key_H, Qt.KeyboardModifier.AltModifier)
    assert "now has Option+H" in sheet.outcome.text()
    sheet.accept()


def test_control_click_erases_and_shift_delete_removes_a_person(driver, folder):
    driver.open(folder)
    document = driver.session.document
    paint(document)
    driver.session.selection.select_person(1)
    driver.press("B")
    control = Qt.KeyboardModifier.MetaModifier
    driver.click(50, 60, button=Qt.MouseButton.RightButton, modifiers=control)
    driver.press("Backspace")
    driver.settle()
    assert document.labelling.people[60, 50] == 0 and document.labelling.person_ids() == [1]
    driver.press("Shift+Backspace")
    driver.settle()
    assert document.labelling.person_ids() == []


def test_two_fingers_pan_while_a_pinch_a_wheel_and_cmd_zoom(driver, folder):
    driver.open(folder)
    canvas = driver.window.canvas
    zoom, corner = canvas.zoom, canvas.to_viewport(0, 0)
    scroll(canvas.viewport())
    assert canvas.zoom == zoom and (canvas.to_viewport(0, 0) - corner).toPoint() == QPoint(20, 30)
    for gesture in (
        pinch,
        lambda widget: scroll(widget, modifiers=CMD),
        lambda widget: scroll(widget, Qt.ScrollPhase.NoScrollPhase),
    ):
        zoom = canvas.zoom
        gesture(canvas.viewport())
        assert canvas.zoom > zoom


def test_the_search_tree_follows_the_trackpad_too(inspect):  # noqa: F811
    view = inspect.tree.view
    root, child = view.position_of(0), view.position_of(1)
    scroll(view)
    assert (view.position_of(0) - root).toTuple() == pytest.approx((20, 30))
    pinch(view)
    spread = (view.position_of(1) - view.position_of(0)).x()
    assert spread == pytest.approx(1.5 * (child - root).x())
