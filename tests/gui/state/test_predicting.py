import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from detangle_core import DetangleError, save_maps
from detangle_core.labels.pins import Pins
from detangle_core.method import pipeline, predicting
from detangle_core.method.parameters_file import load_parameters
from detangle_core.method.predicting import Photo, PredictionRequest, Setup
from detangle_core.method.presets import DEFAULT, PAPER
from detangle_core.networks.loading import load
from detangle_core.storage.store import file_stamp
from tests.scenes import two_people


def type_value(window, key, text):
    window.body.show_panel(window.parameters_panel)
    editor = window.parameters_panel.rows[key].editor
    editor.setFocus()
    editor.selectAll()
    QTest.keyClicks(editor, text)
    QTest.keyClick(editor, Qt.Key.Key_Return)


def request_for(driver, photo, method):
    setup = Setup(DEFAULT, method, load("light"), driver.window.predictions.source.maps)
    return PredictionRequest(Photo(photo, photo.stem, stamp=file_stamp(photo)), setup)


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
    assert window.session.tuning.parameters == DEFAULT
    assert float(row.editor.text()) == DEFAULT.costs.alpha


def test_parameters_are_saved_loaded_and_kept_for_the_next_run(make_window, tmp_path, monkeypatch):
    window, file = make_window(), tmp_path / "mine.json"
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(file), ""))
    window.body.show_panel(window.parameters_panel)
    mine = PAPER.with_value("costs.beta", 12.5)
    window.session.tuning.set_parameters(mine)
    window.parameters_panel.save_button.click()
    assert load_parameters(file) == mine
    window.session.tuning.set_parameters(DEFAULT)
    window.parameters_panel.load_button.click()
    assert window.parameters_panel.rows["costs.beta"].editor.text() == "12.5"
    file.write_text("{")
    window.parameters_panel.load_button.click()
    assert "mine.json" in window.messages.texts()[-1]
    window.close()
    assert make_window().session.tuning.parameters == mine


def test_the_next_photo_is_predicted_before_it_is_opened(predicted):
    session = predicted.session
    predicted.window.predictions.automatic = True
    predicted.window.predictions.start()
    request = request_for(predicted, session.photos[1], "assembly")
    predicted.wait(lambda: predicted.window.predictions.cache.cached(request))
    predicted.press("D")
    predicted.wait(lambda: session.path.name == "b.png")
    assert session.result is predicted.window.predictions.cache.cached(request)


def test_a_late_result_goes_to_its_own_photo(predicted, monkeypatch):
    session, real = predicted.session, pipeline.detangle
    started, gate = threading.Event(), threading.Event()

    def slow(*arguments, **options):
        result = real(*arguments, **options)
        started.set()
        gate.wait(30)
        return result

    monkeypatch.setattr(pipeline, "detangle", slow)
    session.tuning.set_parameters(DEFAULT, "vote")
    predicted.wait(started.is_set)
    predicted.press("D")
    predicted.wait(lambda: session.path.name == "b.png" and not session.activity)
    gate.set()
    request = request_for(predicted, session.photos[0], "vote")
    predicted.wait(lambda: predicted.window.predictions.cache.cached(request))
    QTest.qWait(30)
    assert (session.path.name, session.result) == ("b.png", None)
    predicted.press("A")
    predicted.settle()
    assert session.result is predicted.window.predictions.cache.cached(request)


def test_a_failed_prediction_is_reported_and_labelling_goes_on(driver, folder, tmp_path):
    driver.window.predictions.source = predicting.OwnFiles(maps=tmp_path)
    driver.open(folder)
    driver.press("Ctrl+R")
    driver.settle()
    assert "1.npz" in driver.window.messages.texts()[-1]
    assert driver.session.document is not None


def test_the_cache_keeps_only_the_photos_used_last(tmp_path):
    cache = predicting.PredictionCache()
    result = SimpleNamespace(
        drafter=None, parameters=DEFAULT, method="vote", pins=Pins(), networks=load("light")
    )
    requests = [
        PredictionRequest(Photo(tmp_path / str(n), str(n)), Setup(DEFAULT, "vote", load("light")))
        for n in range(50)
    ]
    for request in requests:
        cache.remember(request, result)
        cache.cached(requests[0])
    kept = [request for request in requests if cache.cached(request)]
    assert kept == [requests[0], *requests[1 - predicting.CAPACITY :]]


def test_each_photo_gets_the_maps_that_a_run_would_give_it_and_no_others(driver, tmp_path):
    photo, maps, _ = two_people()
    stems = {"1.jpg": "1", "a/1.jpg": "a/1", "b/1.jpg": "b/1.jpg", "b/1.png": "b/1.png"}
    for scale, stem in enumerate(stems.values(), 1):
        save_maps(replace(maps, scales=(scale,)), tmp_path / f"maps/{stem}.npz")
    for name in (*stems, "c/1.jpg"):
        (tmp_path / "photos" / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(photo).save(tmp_path / "photos" / name)
    driver.window.predictions.source = predicting.OwnFiles(maps=tmp_path / "maps")
    driver.open(tmp_path / "photos")
    predict = driver.window.predictions.for_many_photos()
    assert [predict(tmp_path / "photos" / name).maps.scales[0] for name in stems] == [1, 2, 3, 4]
    with pytest.raises(DetangleError, match=r"1\.jpg: has no maps"):
        predict(tmp_path / "photos/c/1.jpg")


def test_a_task_never_takes_the_pixels_of_a_photo_that_is_just_being_opened(predicted):
    session = predicted.session
    predict, (_, second) = predicted.window.predictions.for_many_photos(), session.photos
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(session, "path", second)  # its pixels are still the first photo's
        patch.setattr(session, "pixels", session.pixels // 2)
        result = predict(second)
    assert np.array_equal(result.photo, two_people()[0])
