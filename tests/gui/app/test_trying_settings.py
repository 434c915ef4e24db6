import json

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from detangle_core.method.predicting import OwnFiles
from detangle_core.method.presets import DEFAULT, PAPER
from tests.gui.conftest import Driver
from tests.gui.state.test_predicting import type_value


def push(driver, button):
    assert button.isVisible()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    driver.settle()


def try_in_inspect(driver):
    driver.press("Ctrl+2")
    type_value(driver.window, "costs.theta", "77")
    driver.settle()
    assert driver.session.result.parameters.costs.theta == 77


def test_settings_tried_in_inspect_reach_neither_label_nor_the_next_run(predicted, make_window):
    window, session, draft = predicted.window, predicted.session, predicted.session.result
    try_in_inspect(predicted)
    assert window.settings_notice.text.text().startswith("Trying costs.theta = 77")
    predicted.press("Ctrl+1")
    assert (session.tuning.parameters, session.result) == (DEFAULT, draft)
    predicted.press("Ctrl+2")
    window.body.show_panel(window.parameters_panel)
    push(predicted, window.parameters_panel.retry_button)
    assert session.result.parameters.costs.theta == 77
    window.close()
    assert make_window().session.tuning.parameters == DEFAULT


def test_another_photos_trial_is_never_its_draft(predicted):
    try_in_inspect(predicted)
    predicted.session.go_to(predicted.session.photos[1])
    predicted.settle()
    predicted.press("Ctrl+R")
    predicted.settle()
    assert predicted.session.result.parameters.costs.theta == 77
    predicted.press("Ctrl+1")
    assert predicted.session.editor.draft is None
    predicted.settle()
    assert predicted.session.editor.draft.parameters == DEFAULT


def test_settings_reach_label_when_asked_for_and_are_announced_there(predicted):
    notice = predicted.window.settings_notice
    try_in_inspect(predicted)
    push(predicted, notice.keep)
    predicted.press("Ctrl+1")
    assert predicted.session.editor.draft.parameters.costs.theta == 77
    assert notice.text.text().startswith("Drafts come from costs.theta = 77.0 and the maps in")


def test_a_preset_left_on_is_announced_with_the_way_back(make_window, qtbot, folder, tmp_path):
    (tmp_path / "user").mkdir()
    (tmp_path / "user/settings.json").write_text(json.dumps({"version": 1, "parameters": "paper"}))
    driver = Driver(make_window(), qtbot)
    driver.open(folder)
    notice = driver.window.settings_notice
    assert driver.session.tuning.parameters == PAPER
    assert notice.text.text() == "Drafts come from the paper preset, not the defaults."
    push(driver, notice.back)
    assert not notice.isVisible()
    driver.window.close()
    assert make_window().session.tuning.parameters == DEFAULT


def test_other_weights_are_announced_with_the_way_back(driver, folder, tmp_path, monkeypatch):
    predictions, notice = driver.window.predictions, driver.window.settings_notice
    predictions.source = OwnFiles(weights=tmp_path / "mine.safetensors")
    driver.open(folder)
    assert "the weights in “mine.safetensors”" in notice.text.text()
    asked = []
    monkeypatch.setattr(predictions, "start", lambda: asked.append(predictions.source))
    push(driver, notice.back)
    assert (asked, notice.isVisible()) == ([OwnFiles()], False)
