"""A message about a failure goes once the same thing has worked."""

from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record
from detangle_core.storage import label_folder
from detangle_core.storage.store import LabelStore
from tests.gui.conftest import paint
from tests.gui.exchange.forms import said


def refuse(*_, **__):
    raise DetangleError("the disk is full")


def test_a_failed_prediction_is_withdrawn_by_one_that_works(predicted, monkeypatch):
    predicted.press("D")
    predicted.settle()
    with monkeypatch.context() as patch:
        patch.setattr(predicted.window.predictions.cache, "predict", refuse)
        predicted.press("Ctrl+R")
        predicted.settle()
    assert "the disk is full" in said(predicted)
    predicted.press("Ctrl+R")
    predicted.settle()
    assert predicted.session.result and not said(predicted)


def test_failed_work_is_withdrawn_by_its_own_retry_alone(driver, folder):
    late = folder.with_name("late")
    driver.open(late)
    driver.window.tasks.run(lambda _: None, title="Something else")
    driver.settle()
    assert "cannot be opened" in said(driver)
    folder.rename(late)
    driver.open(late)
    assert not said(driver)


def test_a_failed_save_is_withdrawn_once_the_labels_are_saved(driver, folder, monkeypatch):
    driver.open(folder)
    with monkeypatch.context() as patch:
        patch.setattr(label_folder, "write_record", refuse)
        paint(driver.session.document)
        driver.press("Ctrl+S")
        driver.wait(lambda: "the disk is full" in said(driver))
        driver.settle()
    driver.press("Ctrl+S")
    driver.wait(lambda: "saved again" in said(driver))
    assert "the disk is full" not in said(driver) and "Not saved" not in said(driver)


def test_an_edit_withdraws_the_warning_that_its_photo_has_changed(driver, folder):
    LabelStore(folder).save(folder / "1.png", Record(Labelling.empty((120, 160)), photo_hash="old"))
    Image.new("RGB", (160, 120)).save(folder / "1.png")
    driver.open(folder)
    assert "left out of exports" in said(driver)
    paint(driver.session.document)
    assert "left out of exports" not in said(driver)
