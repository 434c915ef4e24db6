"""Learn my classes, and the drafts that follow. The shirts are red and blue."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QToolButton

from detangle_core.labels.class_set import ClassSet, LabelClass
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from detangle_gui.features.label.classes.learning import LessonDialog
from tests.editing.drawing import class_ids
from tests.gui.exchange.forms import dialog_after, enter, finish, push, said
from tests.scenes import two_people

SHIRTS = ClassSet((LabelClass("<b>red"), LabelClass("blue"), LabelClass("hat")))
CHESTS = 150, [180, 304]


def shirts():
    truth = two_people()[2]
    return replace(truth, classes=truth.people * (truth.parts == Part.TORSO), class_set=SHIRTS)


@pytest.fixture
def user(predicted):
    predicted.session.classes.change(lambda _: SHIRTS)
    predicted.settle()
    return predicted


def learn(user):
    buttons = user.window.body.workspace.classes.strip.findChildren(QToolButton)
    (button,) = [each for each in buttons if each.text() == "Learn"]
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    finish(user)


def test_learned_classes_are_drafted_and_replace_none_of_the_users(user):
    store, session = user.session.store, user.session
    learn(user)
    assert "mark them done first" in said(user)
    store.save(store.root / "b.png", Record(shirts(), Status.DONE))
    finished = store.path_for(store.root / "b.png").read_bytes()
    learn(user)
    dialog = user.window.findChild(LessonDialog)
    rows = [[dialog.table.topLevelItem(row).text(n) for n in (0, 1, 3)] for row in (0, 2)]
    assert rows == [["<b>red", "1", "Needs more examples"], ["hat", "0", "Has no examples"]]
    assert "light networks" in dialog.notes.text()
    dialog.close()
    assert class_ids(session.result.full_labelling())[CHESTS].tolist() == ["<b>red", "blue"]
    assert session.document.blank and store.path_for(store.root / "b.png").read_bytes() == finished

    mine = shirts()
    mine.classes[:] = 3 * (mine.classes == 1)
    session.document.replace(Record(mine), "Paint")
    user.settle()
    user.window.commands["class.fill"].trigger()
    user.settle()
    assert class_ids(session.document.labelling)[CHESTS].tolist() == ["hat", "blue"]
    assert (session.document.labelling.people == mine.people).all()


def test_damaged_learning_is_named_and_drafts_go_on(user):
    (user.session.store.folder / "classes.safetensors").write_text("cut short")
    user.press("D")
    user.settle()
    user.window.predictions.start()
    user.settle()
    assert "classes.safetensors: not a readable" in said(user) and user.session.result


def test_an_import_offers_to_keep_the_sources_classes(driver, folder, tmp_path):
    (source := tmp_path / "Category_ids").mkdir()
    Image.fromarray(np.tile(np.uint8([2, 13]).repeat(80), (120, 1))).save(source / "1.png")
    driver.open(folder)
    dialog = dialog_after(driver, "Ctrl+I")
    enter(dialog.source, source)
    dialog.keep_classes.click()
    driver.wait(dialog.go.isEnabled)
    assert "Kept the classes and attributes hat, hair" in dialog.panel.account.toPlainText()
    push(dialog, "Import")
    finish(driver)
    assert class_ids(driver.session.document.labelling)[9, [9, 99]].tolist() == ["hair", "face"]
    assert driver.session.classes.set == LabelStore(folder).classes() != ClassSet()
