"""The window while the full networks download."""

import json

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from detangle_core.sample import sample_photo
from tests.gui.conftest import Driver, paint
from tests.gui.exchange.forms import dialog_after, finish, push, said
from tests.scenes import two_people
from tests.stand_in_hub import lacking_sam, stand_in  # noqa: F401


@pytest.fixture
def server(request):
    return request.getfixturevalue("stand_in")


@pytest.fixture
def waiting(server, driver, tmp_path):
    """The first of two photos has its draft, and the download is held part of the way."""
    (tmp_path / "scenes").mkdir()
    for name in ("a.png", "b.png"):
        Image.fromarray(two_people()[0]).save(tmp_path / "scenes" / name)
    server.flowing.clear()
    driver.window.predictions.automatic = True
    driver.window.networks_button.allow_downloads()
    driver.session.open(tmp_path / "scenes")
    driver.wait(lambda: driver.session.result and server.requests)
    return driver


def shown(driver):
    button = driver.window.networks_button
    return button.isVisible() and button.text()


def test_light_drafts_meanwhile_and_labels_outlast_the_full_networks_arrival(waiting, server):
    meter = waiting.window.status.task
    assert shown(waiting) == "Light networks"
    waiting.wait(lambda: meter.isVisible() and "of 2 MB" in meter.text.text())
    waiting.session.editor.accept_draft()
    paint(waiting.session.document)
    labels = waiting.session.document.labelling.copy()
    server.release()
    waiting.settle()
    assert "full networks are ready" in said(waiting) and shown(waiting) == "Light networks"
    assert np.array_equal(waiting.session.document.labelling.people, labels.people)
    waiting.press("D")
    waiting.wait(lambda: waiting.session.name == "b.png" and waiting.session.result)
    assert shown(waiting) == "Full networks"


def test_the_draft_in_view_is_made_again_only_when_asked(waiting, server):
    draft = waiting.session.result
    server.release()
    waiting.settle()
    assert waiting.session.result is draft
    push(waiting.window, "Draft this photo again")
    waiting.settle()
    assert shown(waiting) == "Full networks" and waiting.session.document.blank


def test_a_set_of_photos_keeps_the_networks_that_it_began_with(waiting, server):
    predict = waiting.window.predictions.for_many_photos()
    server.release()
    waiting.settle()
    assert predict(waiting.session.photos[1]).networks.name == "light"


def test_an_export_uses_one_set_of_networks_and_records_it(waiting, server, tmp_path):
    server.release()
    waiting.settle()
    dialog = dialog_after(waiting, "Ctrl+E")
    dialog.scope.setCurrentIndex(1)
    dialog.format.box.setCurrentText("Label PNGs")
    push(dialog, "Export 2 photos")
    finish(waiting)
    (run,) = json.loads((tmp_path / "scenes-png.about.json").read_text())["runs"]
    assert (run["networks"], run["images"]) == ("full", ["a.png", "b.png"])


def test_the_download_can_be_cancelled_for_good(waiting, server, make_window):
    meter = waiting.window.status.task
    waiting.wait(lambda: "Downloading" in meter.text.text())
    QTest.mouseClick(meter.stop, Qt.MouseButton.LeftButton)
    server.release()
    waiting.settle()
    push(waiting.window, "Always use light")
    waiting.settle()
    assert not waiting.window.settings_notice.isVisible()
    waiting.window.close()
    later = make_window()
    later.networks_button.allow_downloads()
    waiting.wait(lambda: not later.tasks.running)
    assert later.commands["networks.light"].isChecked() and len(server.requests) == 1


def test_a_failed_download_says_why_and_can_be_tried_again(server, driver):
    server.status = 503
    driver.window.networks_button.allow_downloads()
    driver.wait(lambda: "503" in said(driver))
    assert shown(driver) == "Light networks"
    server.status = 0
    push(driver.window, "Try again")
    driver.wait(lambda: shown(driver) == "Full networks")


def test_without_sam_the_full_networks_draft_and_say_so(request, make_window, qtbot):
    server = request.getfixturevalue("lacking_sam")
    driver = Driver(make_window(), qtbot)
    driver.window.networks_button.allow_downloads()
    driver.wait(lambda: "without SAM" in said(driver))
    assert shown(driver) == "Full networks, without SAM"
    server.status = 0
    push(driver.window, "Try again")
    driver.wait(lambda: shown(driver) == "Full networks")


def test_the_real_full_networks_draft_a_photo_and_answer_a_click(
    with_full_networks, driver, tmp_path
):
    (tmp_path / "photos").mkdir()
    Image.fromarray(sample_photo()).save(tmp_path / "photos/a.png")
    driver.window.networks_button.allow_downloads()
    driver.wait(lambda: shown(driver) == "Full networks")
    driver.window.predictions.automatic = True
    driver.session.open(tmp_path / "photos")
    driver.wait(lambda: driver.session.result)
    driver.settle()
    draft = driver.session.result
    assert draft.networks.name == "full" and (draft.maps.boxes[:, 4] > 0.9).sum() == 2
    before = draft.full_labelling().people
    left, right = before[130, 248], before[150, 436]
    assert 0 != left != right != 0 and before[345, 345] != right

    for x, y in ((490, 330), (345, 345)):  # choose the person on the right, and give them a place
        driver.click(x, y)
        driver.settle()
    after = driver.session.document.labelling.people
    assert after[345, 345] == right and after[130, 248] == left
    assert 100 < (before != after).sum() < 0.5 * (before == left).sum()
