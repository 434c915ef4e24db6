import json
import threading
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QPlainTextEdit

from detangle_core.formats.png import write_png
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.pins import NO_PINS, Pins
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import assert_same, write_json, write_mask, write_photo
from tests.gui.conftest import paint
from tests.gui.exchange.forms import dialog_after, enter, finish, push, question, said


def block(person):
    labelling = Labelling.empty((120, 160))
    labelling.people[10:30, 10:50], labelling.parts[10:30, 10:50] = person, 3
    return labelling


@pytest.fixture
def labelled(driver, folder):
    """1.png is open with person 1 just painted, 2.png is done, and 10.png has no labels."""
    LabelStore(folder).save(folder / "2.png", Record(block(2), Status.DONE, notes="mine"))
    driver.open(folder)
    paint(driver.session.document)
    return driver


def previewed(driver, source):
    dialog = dialog_after(driver, "Ctrl+I")
    assert not dialog.go.isEnabled()
    enter(dialog.source, source)
    driver.wait(lambda: dialog.go.isEnabled() or dialog.remark.text())
    return dialog


def start_import(driver, tmp_path):
    for stem in ("1", "2", "10", "gone"):
        write_png(block(9), tmp_path / "theirs", stem)
    push(previewed(driver, tmp_path / "theirs"), "Import")
    box = question(driver)
    assert "covers 3 photos, and you already have labels for 2." in box.text()
    return box


def people(driver):
    driver.session.folder.save_all()
    records = map(driver.session.store.load, driver.session.photos)
    return [record.labelling.person_ids() if record else [] for record in records]


@pytest.mark.parametrize(
    ("answer", "expected"),
    [("Cancel", [[1], [2], []]), ("Keep", [[1], [2], [9]]), ("Replace", [[9], [9], [9]])],
)
def test_an_import_asks_before_replacing(labelled, tmp_path, answer, expected):
    push(start_import(labelled, tmp_path), answer)
    finish(labelled)
    assert people(labelled) == expected
    assert labelled.session.document.person_ids() == expected[0]
    assert ("gone: there is no such photo" in said(labelled)) == (answer != "Cancel")


def test_ctrl_z_takes_an_import_off_the_open_photo(labelled, tmp_path):
    before = labelled.session.document.labelling.copy()
    push(start_import(labelled, tmp_path), "Replace")
    finish(labelled)
    labelled.press("Ctrl+Z")
    assert_same(labelled.session.document.labelling, before)


def test_importing_the_same_pixels_keeps_status_and_pins(driver, folder, tmp_path):
    store, pins = LabelStore(folder), Pins(reserved=3)
    for stem in ("1", "2"):  # the open photo and another
        store.save(folder / f"{stem}.png", Record(block(2), Status.FLAGGED, pins=pins))
        write_png(block(2), tmp_path / "theirs", stem)
    driver.open(folder)
    push(previewed(driver, tmp_path / "theirs"), "Import")
    push(question(driver), "Replace")
    finish(driver)
    assert "Imported 2 photos" in said(driver)
    for record in (driver.session.document.record, store.load(folder / "2.png")):
        assert (record.status, record.pins) == (Status.FLAGGED, pins)


def test_undo_import_restores_every_photo_not_edited_since(labelled, tmp_path, folder):
    push(start_import(labelled, tmp_path), "Replace")
    finish(labelled)
    store = labelled.session.store
    store.save(folder / "10.png", replace(store.load(folder / "10.png"), labelling=block(5)))
    push(labelled.window, "Undo")
    finish(labelled)
    assert people(labelled) == [[1], [2], [5]]
    assert store.summary(folder / "2.png")[:2] == (Status.DONE, "mine")
    assert "10.png: was edited after the import" in said(labelled)
    assert not labelled.window.commands["file.undo_import"].isEnabled()


@pytest.mark.parametrize(
    ("scope", "search", "expected"),
    [(0, "", ["1.png"]), (1, "", ["1.png", "2.png"]), (1, "mine", ["2.png"]), (2, "", ["2.png"])],
)
def test_export_takes_one_photo_the_list_or_all_that_are_done(
    labelled, tmp_path, scope, search, expected
):
    labelled.window.photo_list.search.setText(search)
    dialog = dialog_after(labelled, "Ctrl+E")
    dialog.scope.setCurrentIndex(scope)
    push(dialog, f"Export {len(expected)} photo")
    finish(labelled)
    content = json.loads((tmp_path / "photos-coco.json").read_text())
    assert [image["file_name"] for image in content["images"]] == expected
    assert f"Exported {len(expected)} photo" in said(labelled)


def test_export_warns_before_replacing_a_file(labelled, tmp_path):
    (tmp_path / "photos-cvat.xml").touch()
    dialog = dialog_after(labelled, "Ctrl+E")
    assert dialog.remark.text() == ""
    dialog.format.box.setCurrentText("CVAT XML")
    assert dialog.remark.text() == "photos-cvat.xml exists and will be replaced."
    push(dialog, "Cancel")


def test_predictions_are_exported_for_photos_not_yet_seen(predicted, tmp_path):
    dialog = dialog_after(predicted, "Ctrl+E")
    assert dialog.predicted
    dialog.layer.setCurrentIndex(0)
    assert not dialog.go.isEnabled()
    dialog.layer.setCurrentIndex(1)
    dialog.scope.setCurrentIndex(1)
    dialog.format.box.setCurrentText("Label PNGs")
    push(dialog, "Export 2 photos")
    finish(predicted)
    expected = predicted.session.result.full_labelling().people
    for stem in "ab":
        np.testing.assert_array_equal(
            Image.open(tmp_path / f"scenes-png/people/{stem}.png"), expected
        )
    assert predicted.session.store.labelled() == []


def test_the_preview_shows_a_class_map_once_the_user_says_what_its_values_are(
    driver, folder, tmp_path
):
    classes = np.zeros((120, 160), np.uint8)
    classes[10:50, 10:50], classes[60:, 90:] = 15, 6
    driver.open(folder)
    dialog = previewed(driver, write_mask(tmp_path / "masks/2_mask.png", classes).parent)
    panel = dialog.panel
    assert dialog.format.box.currentText() == "Label PNGs" and not dialog.go.isEnabled()
    assert "look like classes" in panel.account.toPlainText()
    assert "--map" not in panel.account.toPlainText()

    QTest.keyClicks(panel.classes.choices["15"], "p")
    driver.wait(dialog.go.isEnabled)
    (sample,) = [sample for sample in panel.samples if sample.isVisible()]
    assert (sample.name.text(), sample.people.text()) == ("2.png", "1 person")
    is_grey = [sample.photo.image.pixelColor(*at).saturation() == 0 for at in ((30, 30), (99, 99))]
    assert is_grey == [False, True]
    assert driver.session.store.labelled() == []

    push(dialog, "Import")
    finish(driver)
    found = driver.session.store.load(folder / "2.png").labelling
    np.testing.assert_array_equal(found.people, classes == 15)
    push(driver.window, "Show all")
    assert "Skipped shapes of the class '6': 1" in listed_lines(driver)


def listed_lines(driver):
    (text,) = [t for t in driver.window.findChildren(QPlainTextEdit) if t.window() != driver.window]
    return text.toPlainText()


def test_a_format_that_is_not_read_is_named_and_cannot_be_imported(driver, folder, tmp_path):
    driver.open(folder)
    dialog = previewed(driver, write_json(tmp_path / "a.json", [{"data": {}, "annotations": []}]))
    assert "Label Studio" in dialog.panel.message.text() and not dialog.go.isEnabled()
    push(dialog, "Cancel")


def exported_people(driver, tmp_path, count):
    push(dialog_after(driver, "Ctrl+E"), f"Export {count} photo")
    finish(driver)
    content = json.loads((tmp_path / "photos-coco.json").read_text())
    names = {image["id"]: image["file_name"] for image in content["images"]}
    return {names[each["image_id"]]: each["person_id"] for each in content["annotations"]}


def test_renamed_and_replaced_photos_are_noticed_without_opening_them(driver, folder, tmp_path):
    for person in (2, 10):
        LabelStore(folder).save(folder / f"{person}.png", Record(block(person), Status.DONE))
    (folder / "2.png").rename(folder / "3.png")
    write_photo(folder / "10.png", (120, 160))
    driver.open(folder)
    assert driver.session.folder.worklist.summary(folder / "3.png").status is Status.DONE
    assert "10.png has changed" in said(driver)
    assert exported_people(driver, tmp_path, 1) == {"3.png": 2}
    assert "Not exported: 10.png" in said(driver)

    for name in ("3.png", "1.png"):  # which saves the labels under the new name
        driver.session.go_to(folder / name)
        finish(driver)
    push(driver.window, "Review")
    assert listed_lines(driver) == "10.png"
    push(driver.window, "The labels still fit")
    finish(driver)
    assert exported_people(driver, tmp_path, 2) == {"3.png": 2, "10.png": 10}


def test_predictions_are_scored_and_take_the_ids_of_the_truth(predicted, tmp_path):
    truth = {
        "images": [{"id": 42, "file_name": "a.png"}],
        "categories": [{"id": 0, "name": "person"}],
        "annotations": [],
    }
    dialog = dialog_after(predicted, "Ctrl+E")
    dialog.format.box.setCurrentText("COCO results")
    assert not dialog.go.isEnabled()
    enter(dialog.truth, write_json(tmp_path / "truth.json", truth))
    push(dialog, "Export 1 photo")
    finish(predicted)
    results = json.loads((tmp_path / "scenes-coco-results.json").read_text())
    people = [each for each in results if each["category_id"] == 0]
    assert [(each["image_id"], 0 < each["score"] < 1) for each in people] == [(42, True)] * 2


def test_coco_results_are_imported_once_their_ids_are_given(driver, folder, tmp_path):
    result = {"image_id": 77, "category_id": 3, "segmentation": [[2, 2, 20, 2, 20, 20]], "score": 1}
    truth = {
        "images": [{"id": 77, "file_name": "2.png"}],
        "categories": [{"id": 3, "name": "person"}],
        "annotations": [],
    }
    driver.open(folder)
    dialog = previewed(driver, write_json(tmp_path / "results.json", [result]))
    account = dialog.panel.account.toPlainText()
    assert "the id 77" in account and "--" not in account and dialog.ids.isVisible()
    enter(dialog.ids, write_json(tmp_path / "truth.json", truth))
    driver.wait(dialog.go.isEnabled)
    push(dialog, "Import")
    finish(driver)
    assert people(driver) == [[], [1], []]


def test_an_export_keeps_the_settings_and_seeds_that_it_began_with(
    predicted, tmp_path, monkeypatch
):
    session, predictor = predicted.session, predicted.window.predictions.cache
    before, changed, asked = (session.tuning.parameters, NO_PINS), threading.Event(), []

    def save_all():  # the export's first step, which here waits for the change
        assert changed.wait(60)

    def predict(request, progress, predict=predictor.predict):
        if request.photo.path.name == "b.png":
            asked.append((request.setup.parameters, request.photo.pins))
        return predict(request, progress)

    dialog = dialog_after(predicted, "Ctrl+E")
    dialog.scope.setCurrentIndex(1)
    dialog.format.box.setCurrentIndex(dialog.format.box.findData("coco"))
    enter(dialog.destination, tmp_path / "out.json")
    with monkeypatch.context() as patch:
        patch.setattr(session.folder, "save_all", save_all)
        patch.setattr(predictor, "predict", predict)
        push(dialog, "Export 2")
        session.tuning.set_parameters(session.tuning.parameters.with_value("costs.xi", 123.0))
        session.seeds.use(lambda photo: Pins(reserved=3))
        changed.set()
        finish(predicted)
    assert asked == [before]
    found = json.loads((tmp_path / "out.json").read_text())["annotations"]
    scores = [[each["score"] for each in found if each["image_id"] == n] for n in (1, 2)]
    assert scores[0] == scores[1] and min(scores[0]) > 0.3  # confidences, and not shares
