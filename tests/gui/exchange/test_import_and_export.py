import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from detangle_core.formats.png import write_png
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import assert_same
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


def start_import(driver, tmp_path):
    for stem in ("1", "2", "10", "gone"):
        write_png(block(9), tmp_path / "theirs", stem)
    dialog = dialog_after(driver, "Ctrl+I")
    assert not dialog.go.isEnabled()
    dialog.format.box.setCurrentText("Label PNGs")
    enter(dialog.source, tmp_path / "theirs")
    push(dialog, "Import")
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
