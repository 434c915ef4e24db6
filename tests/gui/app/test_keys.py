from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from detangle_gui import features
from detangle_gui.app.help_menu import ShortcutSheet
from detangle_gui.widgets.actions import read_table
from tests.gui.conftest import Driver


def rebind(window, id, key):
    window.commands["help.keys"].trigger()
    sheet = window.findChildren(ShortcutSheet)[-1]
    sheet.choose(id)
    QTest.keyClick(sheet.editor, key)
    outcome = sheet.outcome.text()
    sheet.accept()
    return outcome


def test_a_rebound_key_works_in_the_next_run_and_the_old_one_does_not(make_window, qtbot, folder):
    first = make_window()
    rebind(first, "go.next", Qt.Key.Key_F7)
    assert "(F7)" in first.commands["go.next"].toolTip()
    first.close()
    driver = Driver(make_window(), qtbot)
    driver.open(folder)
    for key, photo in (("D", "1.png"), ("F7", "2.png")):
        driver.press(key)
        assert driver.session.target.name == photo


def test_taking_another_actions_key_says_so_and_can_be_undone(window):
    assert "taken from “Previous photo”" in rebind(window, "go.next", Qt.Key.Key_A)
    assert [window.commands.key_text(id) for id in ("go.next", "go.previous")] == ["A", ""]
    assert "panning" in rebind(window, "go.next", Qt.Key.Key_Space)
    window.commands.restore_default_keys()
    assert [window.commands.key_text(id) for id in ("go.next", "go.previous")] == ["D", "A"]


def test_no_two_actions_that_are_live_together_share_a_default_key(window):
    for name in features.WORKSPACES:
        window.body.build_workspace(name)
    clashes = [
        (key, command.id, holder.id)
        for command in window.commands
        for key in command.keys
        if (holder := window.commands.action_with_key(key, command.id))
    ]
    assert clashes == []


def test_every_action_in_the_table_has_a_slot(driver, folder):
    driver.open(folder)
    driver.press("Ctrl+T")
    driver.press("F1")
    assert {command.id for command in driver.window.commands} == set(read_table())


def test_every_workspace_fits_a_small_laptop(driver, folder):
    driver.open(folder)
    for name in features.WORKSPACES:
        driver.window.body.show_workspace(name)
        driver.settle()
        least = driver.window.minimumSizeHint()
        assert least.width() <= 1366 and least.height() <= 700, name
