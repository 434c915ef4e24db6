from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from detangle_core.labels.class_set import Attribute, ClassSet, LabelClass
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from detangle_gui.widgets import theme
from tests.gui.exchange.forms import enter, finish, push, question

ARM, THIRD = np.s_[40:60, 60:100], np.s_[0:15, 0:40]


def pair(first, second, arm, third=0):
    """Two torsos with an arm between them, and perhaps somebody's head in the corner."""
    labels = Labelling.empty((120, 160))
    for place, person, part in (
        (np.s_[20:100, 20:60], first, Part.TORSO),
        (np.s_[20:100, 100:140], second, Part.TORSO),
        (ARM, arm, Part.ARM),
        (THIRD, third, Part.HEAD if third else 0),
    ):
        labels.people[place], labels.parts[place] = person, part
    return Record(labels, Status.DONE)


@pytest.fixture
def comparing(driver, folder, tmp_path):
    """They number people otherwise. They agree on 1.png, differ on 2.png, and lack 10.png."""
    own, theirs = LabelStore(folder), LabelStore(folder, tmp_path / "theirs")
    for name in ("1.png", "2.png", "10.png"):
        own.save(folder / name, pair(1, 2, arm=1))
    theirs.save(folder / "1.png", pair(7, 5, arm=7))
    own.change_classes(lambda _: ClassSet(attributes=(Attribute("adult", id="child"),)))
    hats = ClassSet((LabelClass("hat"),), (Attribute("child"), Attribute("adult", id="grown")))
    theirs.change_classes(lambda _: hats)
    record = pair(7, 5, arm=5, third=1)
    classes = (record.labelling.people == 5).astype(np.uint16)
    labelling = replace(record.labelling, classes=classes, class_set=hats)
    record = replace(record, labelling=labelling, attributes={5: {"child": True, "grown": False}})
    theirs.save(folder / "2.png", record)
    driver.open(folder)
    driver.press("Ctrl+3")
    driver.settle()
    driver.window.commands["evaluate.agreement"].trigger()
    dialog = question(driver)
    enter(dialog.source, theirs.folder)
    driver.wait(dialog.go.isEnabled)
    push(dialog, "Compare")
    finish(driver)
    return driver


def differences(driver):
    driver.settle()
    table = driver.window.body.workspace.findings.table
    rows = map(table.topLevelItem, range(table.topLevelItemCount()))
    return [row.text(0).partition("\u2028")[0] for row in rows]


def click_theirs(driver, x, y):
    canvas = driver.window.body.workspace.views.truth_canvas
    at = canvas.to_viewport(x, y).toPoint()
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=at)


def test_the_set_is_scored_and_sorted_and_the_differences_outlined(comparing):
    workspace = comparing.window.body.workspace
    scores = workspace.evaluation.assessment.scores
    assert scores.photos == 2 and scores.backward == pytest.approx(90)
    assert scores.forward == pytest.approx(72)
    assert "Left out 1 photo" in workspace.summary.state.text()
    assert [p.name for p in comparing.window.photo_list.shown()] == ["2.png", "1.png", "10.png"]
    assert differences(comparing) == [
        "Person 2's arm is person 1's in yours",
        "Person 3's head is only in theirs",
    ]
    assert all(marks.finding_at(80, 50) for marks in workspace.views.marks.values())
    own = np.array(theme.person_colour(1).getRgb()[:3])
    assert np.abs(comparing.colour_at(25, 90) - own).sum() < np.abs(120 - own).sum() / 1.5
    for title in ("No sizeable difference", "They have not labelled this photo"):
        comparing.press("D")
        comparing.settle()
        assert workspace.findings.empty.title.text() == title


def test_people_are_taken_from_either_side(comparing, folder):
    click_theirs(comparing, 120, 80)
    comparing.press("T")
    assert differences(comparing) == ["Person 3's head is only in theirs"]
    comparing.press("N")
    comparing.press("T")
    assert differences(comparing) == []
    comparing.click(30, 80)
    comparing.press("M")
    assert differences(comparing) == ["Person 2's arm is person 1's in yours"]
    comparing.session.folder.save_all()
    final = LabelStore(folder).load(folder / "2.png").labelling
    assert np.array_equal(final.people, pair(1, 2, arm=1, third=3).labelling.people)
    assert np.array_equal(final.parts, pair(1, 2, arm=1, third=3).labelling.parts)
    comparing.press("Ctrl+Z")
    assert differences(comparing) == []


def test_classes_and_attributes_are_taken_by_name_and_go_again_with_take_mine(comparing):
    document = comparing.session.document
    click_theirs(comparing, 120, 80)
    comparing.press("T")
    comparing.settle()
    assert document.folder_classes.named(document.record.attributes[2])["adult"] is False
    assert document.labelling.classes[80, 120]
    comparing.press("M")
    comparing.settle()
    assert not document.record.attributes and not document.labelling.classes.any()


def test_evaluating_goes_on_as_before_once_the_comparison_is_ended(comparing):
    workspace = comparing.window.body.workspace
    comparing.window.commands["evaluate.own_truth"].trigger()
    comparing.settle()
    assert not workspace.take_bar.isVisible() and workspace.evaluation.assessment is None
    assert comparing.window.commands["evaluate.run"].text() == "Evaluate the set"
    assert comparing.colour_at(25, 90) == (120, 120, 120)
