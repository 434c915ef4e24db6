"""Defining, painting and showing classes and attributes."""

from functools import partial
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox

from detangle_core.labels import class_edits
from detangle_core.labels.class_file import SIDES
from detangle_core.labels.class_set import Attribute, AttributeKind, ClassSet, LabelClass
from detangle_core.labels.labelling import Part
from detangle_core.storage.store import LabelStore
from tests.editing.drawing import class_ids
from tests.gui.exchange.forms import push, said
from tests.gui.label.test_label_by_hand import press, two_people

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
HAIR = LabelClass("hair", Part.HEAD, (255, 0, 0), "6")
COAT = LabelClass("coat", None, (0, 0, 255), "7")
ATTRIBUTES = (
    Attribute("seated"),
    Attribute("age", AttributeKind.CHOICE, ("child", "adult")),
    Attribute("role", AttributeKind.TEXT),
)
OWN = ClassSet((HAIR, COAT, *SIDES.classes), ATTRIBUTES)


@pytest.fixture
def user(driver, folder):
    LabelStore(folder).change_classes(lambda _: OWN)
    driver.open(folder)
    two_people(driver)
    driver.session.selection.select_person(1)
    return driver


def strip_of(user):
    return user.window.body.workspace.classes.strip


def listed(user):
    return [item.text() for item in strip_of(user).chips.items_shown()]


def at(user, x, y):
    labels = user.session.document.labelling
    return labels.people[y, x], labels.parts[y, x], class_ids(labels)[y, x]


def tint(user, x, y):
    red, green, blue = user.colour_at(x, y)
    return "red" if red > green + 50 else "blue" if blue > green + 50 else "grey"


def click_row(view, row):
    QTest.mouseClick(view.viewport(), LEFT, pos=view.visualItemRect(view.item(row)).center())


def dialog_of(user):
    user.window.commands["class.edit"].trigger()
    return user.window.body.workspace.classes.dialog


def enter(user, field, text):
    field.selectAll()
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)
    user.settle()


def test_a_folder_without_a_set_shows_nothing_of_classes(driver, folder):
    driver.open(folder)
    two_people(driver)
    workspace = driver.window.body.workspace
    assert not strip_of(driver).isVisible() and not workspace.panel.attributes.isVisible()
    seen = [driver.press("C") or workspace.colouring.by for _ in range(3)]
    assert seen == ["part", "person", "part"]
    dialog_of(driver).close()
    driver.settle()
    assert not (folder / "detangle-labels/classes.json").exists()


@pytest.mark.parametrize("tool", "BWPF")
def test_every_hand_tool_paints_the_class_and_shows_it(user, tool, folder):
    press(user, tool, "6")
    user.settle()
    if tool == "P":
        user.drag((30, 40), (60, 40), (60, 80), (30, 80), (30, 50))
    else:
        user.click(45, 60)
    assert at(user, 45, 60) == (1, Part.HEAD, "hair")
    user.hover(150, 110)
    assert [tint(user, 45, 60), tint(user, 120, 60)] == ["red", "grey"]
    press(user, "Ctrl+S")
    assert class_ids(LabelStore(folder).load(Path("1.png")).labelling)[60, 45] == "hair"
    press(user, "Ctrl+Z")
    assert at(user, 45, 60) == (1, Part.TORSO, "") and tint(user, 45, 60) == "grey"


def test_a_class_is_chosen_by_click_key_or_pick_until_a_part_is(user):
    context = user.window.body.workspace.context
    press(user, "E")
    click_row(strip_of(user).chips, 1)
    user.click(45, 60)
    assert at(user, 45, 60) == (1, Part.TORSO, "coat")
    user.hover(45, 60)
    assert "Person 1, torso · coat" in user.window.statusBar().readout.text()
    press(user, ",")
    assert context.label_class == HAIR
    press(user, "I")
    user.click(45, 60)
    assert context.label_class == COAT
    press(user, "B", "4")
    user.click(45, 30)
    assert at(user, 45, 30) == (1, Part.LEG, "")


def test_a_click_names_the_class_of_anybody_and_gives_what_is_nobodys(predicted):
    user = predicted
    user.session.store.change_classes(lambda _: OWN)
    user.session.refresh_status()
    user.settle()
    left, right = (user.window.layers.label_at(x, 150)[0] for x in (180, 304))
    user.session.selection.select_person(left)
    press(user, "7")
    user.click(304, 150)
    user.settle()
    assert at(user, 304, 150) == at(user, 272, 196) == (right, Part.TORSO, "coat")
    assert at(user, 255, 140)[2] == at(user, 180, 150)[2] == "" and not user.session.pins.regions
    user.drag((260, 220), (350, 300), modifiers=Qt.KeyboardModifier.ShiftModifier)
    user.settle()
    assert [at(user, 290, y)[2] for y in (250, 320)] == ["coat", ""]
    press(user, "6")
    user.click(304, 40)
    user.settle()
    assert at(user, 304, 40) == (right, Part.HEAD, "hair")


def test_a_key_swaps_the_current_persons_sides(user):
    press(user, "Shift+S")
    assert "no class with a left and a right" in said(user)
    press(user, "B", "7", ".")
    user.click(45, 60)
    press(user, "Shift+S")
    assert at(user, 45, 60) == (1, Part.ARM, "right arm")


def test_attributes_are_set_saved_and_undone(user, folder):
    seated, age, role = user.window.body.workspace.panel.attributes.fields.values()
    QTest.mouseClick(seated, Qt.MouseButton.LeftButton, pos=QPoint(8, seated.height() // 2))
    QTest.keyClick(age, Qt.Key.Key_End)
    QTest.wheelEvent(
        user.window.windowHandle(), age.mapTo(user.window, QPoint(5, 5)), QPoint(0, 120)
    )
    role.setFocus()
    QTest.keyClicks(role, "=bride <3")
    press(user, "Esc", "Ctrl+S", "Tab")
    assert LabelStore(folder).load(Path("1.png")).attributes == {
        1: {"seated": True, "age": "adult", "role": "=bride <3"}
    }
    assert (seated.isChecked(), age.currentText(), role.text()) == (False, "", "")
    press(user, "Tab", "Ctrl+Z")
    assert (seated.isChecked(), age.currentText(), role.text()) == (True, "adult", "")


def test_a_set_is_built_in_the_dialog(driver, folder):
    driver.open(folder)
    dialog = dialog_of(driver)
    page = dialog.classes
    enter(driver, page.new, "<b>hair</b> &c")
    QTest.keyClicks(page.part, "h")
    QTest.keyClicks(page.key, "b")
    assert "B is the key for “Brush”" in dialog.problem.text()
    dialog.sets.actions()[1].trigger()
    driver.settle()
    push(page, "Up")
    enter(driver, page.name, "right arm")
    assert "two classes have the name 'right arm'" in dialog.problem.text()
    assert page.name.text() == "left arm"
    dialog.tabs.setCurrentIndex(1)
    QTest.keyClicks(dialog.attributes.kind, "c")
    enter(driver, dialog.attributes.new, "age")
    dialog.attributes.choices.setFocus()
    dialog.attributes.choices.selectAll()
    QTest.keyClicks(dialog.attributes.choices, "child")
    push(dialog, "Close")
    driver.settle()
    stored = LabelStore(folder).classes()
    assert listed(driver)[:3] == ["left arm (6)", "<b>hair</b> &c", "right arm (7)"]
    assert stored.classes[1].part is Part.HEAD
    assert stored.attributes == (Attribute("age", AttributeKind.CHOICE, ("child",)),)


def test_merging_and_deleting_ask_first_and_can_be_restored(user, monkeypatch):
    press(user, "B", "6")
    user.click(45, 60)
    user.hover(150, 110)
    page = dialog_of(user).classes
    buttons = QMessageBox.StandardButton
    answers = [buttons.Cancel, buttons.Yes, buttons.Yes]
    monkeypatch.setattr(QMessageBox, "exec", lambda _: answers.pop(0))
    for step, expected in (
        (partial(push, page, "Delete"), "red"),
        (partial(push, page, "Delete"), "grey"),
        (partial(push, page, "Restore"), "red"),
        (partial(QTest.keyClicks, page.merge, "c"), "blue"),
        (partial(push, page, "Restore"), "red"),
    ):
        step()
        user.settle()
        assert tint(user, 45, 60) == expected
    assert not answers


def test_another_windows_change_arrives_with_the_next_photo(user, folder):
    press(user, "6")
    LabelStore(folder).change_classes(partial(class_edits.merged, item=HAIR, into=COAT))
    press(user, "D")
    user.settle()
    assert listed(user)[0] == "coat (7)"
    assert user.window.body.workspace.context.label_class == COAT


def test_a_damaged_set_is_reported_and_loses_nothing(user, folder):
    press(user, "B", "6")
    user.click(45, 60)
    (path := folder / "detangle-labels/classes.json").write_text('{"format": "detangle-cl')
    for key in "DA":
        press(user, key)
        user.settle()
    assert "classes.json: not valid JSON" in said(user)
    assert listed(user) == ["hair (6)", "No class"] and at(user, 45, 60)[2] == "hair"
    push(user.window, "Set aside")
    user.settle()
    assert path.with_name("classes.json.kept-1").read_text() == '{"format": "detangle-cl'
    assert "classes.json" not in said(user)


def test_one_of_hundreds_of_classes_is_found_by_name(driver, folder):
    many = [LabelClass("taken", key="B"), *(LabelClass(f"class {n}") for n in range(400))]
    LabelStore(folder).change_classes(lambda _: ClassSet(tuple(many)))
    driver.open(folder)
    strip = strip_of(driver)
    assert strip.height() < 100
    strip.search.setFocus()
    enter(driver, strip.search, "SS 321")
    press(driver, "B")
    driver.click(45, 60)
    assert at(driver, 45, 60) == (1, Part.UNKNOWN, "class 321")
