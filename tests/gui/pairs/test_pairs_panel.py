import csv
from unittest import mock

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog, QMessageBox

from detangle_core.proxemics.forest import Forest, save_forest
from detangle_gui.features.pairs.panel import PairsPanel
from tests.formats.scenes import write_uci
from tests.gui.exchange.forms import open_with_joints, push, said


@pytest.fixture
def panel(predicted):
    predicted.press("Ctrl+T")
    panel = predicted.window.findChild(PairsPanel)
    predicted.wait(lambda: panel.pair)
    return panel


def tick(box):
    QTest.mouseClick(box, Qt.MouseButton.LeftButton, pos=QPoint(7, box.height() // 2))


def test_scores_show_and_closest_points_are_drawn_only_with_the_panel(predicted, panel):
    assert all(score.text().endswith("%") for score in panel.scores.values())
    start = panel.pair.gaps[0].start
    x, y = start.real, start.imag
    assert abs(x - 242) < 2
    marked = [predicted.colour_at(x + step, y) for step in range(-12, 13, 2)]
    predicted.window.body.tabs.setCurrentIndex(0)
    assert [predicted.colour_at(x + step, y) for step in range(-12, 13, 2)] != marked


def test_a_tick_is_saved_with_the_ground_truth_and_can_be_undone(predicted, panel):
    session = predicted.session
    tick(panel.ticks["hand-elbow"])
    tick(panel.ticks["hand-hand"])
    row = panel.table.topLevelItem(0)
    assert (row.text(2), row.toolTip(2)) == ("2 touches", "Ticked: hand-hand, hand-elbow")
    session.folder.save_all()
    record = session.store.load(session.path)
    assert record.touch == {(1, 2): {"hand-elbow", "hand-hand"}}
    assert record.labelling.person_ids() == [1, 2]
    tick(panel.none)
    assert session.document.record.touch == {(1, 2): set()}
    predicted.press("Ctrl+Z")
    predicted.wait(panel.ticks["hand-hand"].isChecked)
    assert not panel.none.isChecked()


def test_a_tick_does_not_adopt_a_prediction_made_with_temporary_settings(predicted, panel):
    session = predicted.session
    predicted.press("Ctrl+2")
    session.tuning.set_parameters(session.tuning.parameters, "vote")
    predicted.settle()
    predicted.press("Ctrl+T")
    predicted.wait(lambda: panel.pair)
    tick(panel.ticks["hand-hand"])
    predicted.settle()
    assert session.document.blank and not panel.ticks["hand-hand"].isChecked()
    assert "Label's settings" in said(predicted)


def test_uci_touches_are_imported_and_exported(predicted, panel, tmp_path, monkeypatch):
    session = predicted.session
    session.path.rename(session.root / "0001.png")
    predicted.open(session.root)
    session.go_to(session.root / "0001.png")
    predicted.settle()
    predicted.window.predictions.start()
    predicted.wait(lambda: panel.pair)
    labels = write_uci(tmp_path / "labels.mat", count=1)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(labels), ""))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "pairs"), ""))
    predicted.window.commands["pairs.import"].trigger()
    predicted.wait(panel.ticks["hand-hand"].isChecked)
    predicted.window.commands["pairs.export"].trigger()
    predicted.settle()
    (row,) = csv.DictReader((tmp_path / "pairs.csv").read_text("utf-8-sig").splitlines())
    assert (row["photo"], row["true_hand-hand"], row["true_hand-torso"]) == ("0001", "1", "0")


def test_the_file_that_is_open_is_not_asked_for_again(predicted, panel, monkeypatch):
    root = predicted.session.root
    predicted.session.path.rename(root / "0001.png")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: ("", ""))
    open_with_joints(predicted, write_uci(root / "labels.mat", count=1), "seed")
    predicted.window.predictions.start()
    predicted.wait(lambda: panel.pair)
    push(panel, "Import UCI")
    predicted.settle()
    assert predicted.session.document.record.touch == {(1, 2): {"hand-hand"}}


def test_people_are_numbered_once(predicted, panel):
    def is_tagged():
        head = panel.pair.heads[0]
        return sum(predicted.colour_at(head.real - 4, head.imag)) < 200

    assert not is_tagged()
    predicted.press("B")
    assert is_tagged()


def test_without_people_the_panel_says_what_to_do(driver, folder):
    driver.open(folder)
    driver.press("Ctrl+T")
    panel = driver.window.findChild(PairsPanel)
    driver.wait(panel.empty.isVisible)
    assert "predict or label" in panel.empty.text.text()


def test_ones_own_model_gives_the_scores(predicted, panel, tmp_path, monkeypatch):
    def use(path):
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        push(panel, "Use my own model")
        predicted.settle()
        return [score.text() for score in panel.scores.values()]

    shipped, path = [score.text() for score in panel.scores.values()], tmp_path / "own.safetensors"
    path.write_text("not a model")
    assert use(path) == shipped and "own.safetensors: not a readable" in said(predicted)
    votes = np.array([[0, 51, 102, 153, 204, 255]], np.uint8)
    save_forest(Forest(np.array([0]), np.array([-1]), np.zeros(1), np.array([0]), votes), path)
    assert use(path) == ["0%", "20%", "40%", "60%", "80%", "100%"]


@pytest.mark.parametrize("answer", ["Yes", "Cancel"])
def test_a_name_that_gains_its_suffix_replaces_nothing_unasked(
    predicted, panel, tmp_path, monkeypatch, answer
):
    tick(panel.none)
    (tmp_path / "pairs.csv").write_text("precious")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "pairs"), ""))
    with mock.patch.object(QMessageBox, "exec", lambda _: QMessageBox.StandardButton[answer]):
        push(panel, "Export CSV")
    predicted.settle()
    assert ((tmp_path / "pairs.csv").read_bytes() == b"precious") == (answer == "Cancel")
