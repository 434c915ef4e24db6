import threading
from types import SimpleNamespace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from detangle_core.labels.pins import Pins
from detangle_core.method import pipeline, predicting
from detangle_core.method.assembly.parameters_file import load_parameters
from detangle_core.method.assembly.presets import DEFAULT, PAPER
from detangle_core.networks.loading import load
from detangle_core.storage.store import file_stamp


def type_value(window, key, text):
    window.body.show_panel(window.parameters_panel)
    editor = window.parameters_panel.rows[key].editor
    editor.setFocus()
    editor.selectAll()
    QTest.keyClicks(editor, text)
    QTest.keyClick(editor, Qt.Key.Key_Return)


def test_a_cost_reruns_the_assembly_and_nothing_before_it(predicted):
    type_value(predicted.window, "costs.theta", "1e9")
    predicted.settle()
    result = predicted.session.result
    assert result.parameters.costs.theta == 1e9
    assert list(result.seconds) == ["assembly"]
    assert predicted.window.parameters_panel.preset.currentIndex() == -1


@pytest.mark.parametrize("text", ["-7", "nan", "lots"])
def test_a_value_out_of_range_is_explained_and_not_used(window, text):
    type_value(window, "costs.alpha", text)
    row = window.parameters_panel.rows["costs.alpha"]
    assert "must be a number from 0 to" in row.problem.text()
    assert window.session.parameters == DEFAULT
    assert float(row.editor.text()) == DEFAULT.costs.alpha


def test_parameters_are_saved_loaded_and_kept_for_the_next_run(make_window, tmp_path, monkeypatch):
    window, file = make_window(), tmp_path / "mine.json"
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(file), ""))
    window.body.show_panel(window.parameters_panel)
    mine = PAPER.with_value("costs.beta", 12.5)
    window.session.set_parameters(mine)
    window.parameters_panel.save_button.click()
    assert load_parameters(file) == mine
    window.session.set_parameters(DEFAULT)
    window.parameters_panel.load_button.click()
    assert window.parameters_panel.rows["costs.beta"].editor.text() == "12.5"
    file.write_text("{")
    window.parameters_panel.load_button.click()
    assert "mine.json" in window.messages.texts()[-1]
    window.close()
    assert make_window().session.parameters == mine


def test_the_next_photo_is_predicted_before_it_is_opened(predicted):
    session = predicted.session
    predicted.window.predictions.automatic = True
    predicted.window.predictions.start()
    request = predicting.PredictionRequest(
        session.photos[1], DEFAULT, "assembly", Pins(), load("light"), file_stamp(session.photos[1])
    )
    predicted.wait(lambda: predicted.window.predictions.predictor.cached(request))
    predicted.press("D")
    predicted.wait(lambda: session.path.name == "b.png")
    assert session.result is predicted.window.predictions.predictor.cached(request)


def test_a_late_result_goes_to_its_own_photo(predicted, monkeypatch):
    session, real = predicted.session, pipeline.detangle
    started, gate = threading.Event(), threading.Event()

    def slow(*arguments, **options):
        result = real(*arguments, **options)
        started.set()
        gate.wait(30)
        return result

    monkeypatch.setattr(pipeline, "detangle", slow)
    session.set_parameters(DEFAULT, "vote")
    predicted.wait(started.is_set)
    predicted.press("D")
    predicted.wait(lambda: session.path.name == "b.png" and not session.activity)
    gate.set()
    request = predicting.PredictionRequest(
        session.photos[0], DEFAULT, "vote", Pins(), load("light"), file_stamp(session.photos[0])
    )
    predicted.wait(lambda: predicted.window.predictions.predictor.cached(request))
    QTest.qWait(30)
    assert (session.path.name, session.result) == ("b.png", None)
    predicted.press("A")
    predicted.settle()
    assert session.result is predicted.window.predictions.predictor.cached(request)


def test_a_failed_prediction_is_reported_and_labelling_goes_on(driver, folder, tmp_path):
    driver.window.predictions.predictor.source = predicting.Source(maps=tmp_path)
    driver.open(folder)
    driver.press("Ctrl+R")
    driver.settle()
    assert "1.npz" in driver.window.messages.texts()[-1]
    assert driver.session.document is not None


def test_the_cache_keeps_only_the_photos_used_last(tmp_path):
    cache = predicting.Predictor()
    result = SimpleNamespace(
        drafter=None, parameters=DEFAULT, method="vote", pins=Pins(), networks=load("light")
    )
    requests = [
        predicting.PredictionRequest(tmp_path / str(n), DEFAULT, "vote", Pins(), load("light"))
        for n in range(50)
    ]
    for request in requests:
        cache.remember(request, result)
        cache.cached(requests[0])
    kept = [request for request in requests if cache.cached(request)]
    assert kept == [requests[0], *requests[1 - predicting.CAPACITY :]]
