import dataclasses

import numpy as np
import pytest
from PIL import Image, ImageQt
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from detangle_gui.widgets.photo_list import WORST_FIRST
from detangle_gui.widgets.thumbnails import Thumbnails
from tests.gui.conftest import paint


@pytest.fixture
def reviewed(driver, folder):
    """2.png is done, with a note."""
    done = dataclasses.replace(Record.empty((120, 160)), status=Status.DONE, notes="Blurry <b>legs")
    LabelStore(folder).save(folder / "2.png", done)
    driver.open(folder)
    return driver


def listed(driver):
    model = driver.window.photo_list.view.model()
    return [model.index(row).data() for row in range(model.rowCount())]


def test_the_count_follows_the_open_photo_at_once(reviewed):
    count = reviewed.window.photo_list.count
    assert count.text() == "1 of 3 done"
    reviewed.session.document.update("Done", status=Status.DONE)
    assert count.text() == "2 of 3 done"
    reviewed.session.document.undo()
    assert count.text() == "1 of 3 done"


def test_next_unreviewed_skips_what_is_done_and_goes_round(reviewed):
    for expected in ("10.png", "1.png"):
        reviewed.press("Ctrl+Shift+D")
        reviewed.settle()
        assert reviewed.session.path.name == expected


def test_search_looks_in_notes_and_enter_opens_the_match(reviewed):
    reviewed.press("Ctrl+K")
    QTest.keyClicks(reviewed.window.focusWidget(), "LEGS blurry")
    assert listed(reviewed) == ["2.png"]
    assert reviewed.session.path.name == "1.png"
    reviewed.press("Return")
    reviewed.settle()
    assert reviewed.session.path.name == "2.png"
    assert reviewed.window.canvas.hasFocus()


def test_notes_stay_text_in_tooltips(reviewed):
    tip = reviewed.window.photo_list.view.model().index(1).data(Qt.ItemDataRole.ToolTipRole)
    assert "Blurry &lt;b&gt;legs" in tip


def test_stepping_goes_on_from_a_photo_that_has_just_left_the_filter(reviewed):
    reviewed.window.photo_list.choose_filter("Unlabelled")
    assert listed(reviewed) == ["1.png", "10.png"]
    paint(reviewed.session.document)
    assert listed(reviewed) == ["10.png"]
    assert reviewed.session.target.name == "1.png"
    reviewed.press("D")
    reviewed.settle()
    assert reviewed.session.path.name == "10.png"


def test_scores_sort_worst_first_and_leave_with_their_folder(reviewed, folder):
    photos = reviewed.window.photo_list
    photos.offer_order(WORST_FIRST, {folder / "2.png": 71.0, folder / "10.png": 12.5}, "Score")
    photos.choose_order(WORST_FIRST)
    assert listed(reviewed) == ["10.png", "2.png", "1.png"]
    reviewed.open(folder)
    assert listed(reviewed) == ["1.png", "2.png", "10.png"]


def test_a_click_on_a_row_opens_its_photo(reviewed):
    view = reviewed.window.photo_list.view
    middle = view.visualRect(view.model().index(2)).center()
    QTest.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=middle)
    reviewed.settle()
    assert reviewed.session.path.name == "10.png"


def test_only_photos_in_view_are_read(driver, folder, monkeypatch):
    from detangle_core import photos

    for number in range(100, 400):
        (folder / f"{number}.png").hardlink_to(folder / "1.png")
    opened, open_image = set(), photos.open_image
    monkeypatch.setattr(photos, "open_image", lambda path: opened.add(path) or open_image(path))
    driver.open(folder)
    driver.wait(lambda: len(opened) > 5)
    driver.settle()
    assert len(listed(driver)) == 303
    assert len(opened) < 20


def test_a_click_on_a_photo_leaves_the_keys_with_the_canvas(driver, folder):
    driver.open(folder)
    view = driver.window.photo_list.view
    view.setFocus()
    second = view.visualRect(view.model().index(1, 0)).center()
    QTest.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=second)
    driver.settle()
    assert driver.session.name == "2.png" and driver.window.canvas.hasFocus()


def test_painting_the_list_redraws_no_progress_bar(driver, folder):
    """A progress bar repaints at once, which Qt forbids in the middle of other painting."""
    driver.open(folder)
    window, redrawn = driver.window, []
    window.tasks.changed.connect(lambda: redrawn.append(True))
    window.photo_list.findChild(Thumbnails).clear()
    window.photo_list.view.grab()
    assert window.tasks.running and not redrawn


def test_a_thumbnail_shows_the_top_of_an_upright_photo(driver, tmp_path):
    photo = np.full((300, 150, 3), 90, np.uint8)
    photo[:40] = 255, 0, 255
    Image.fromarray(photo).save(tmp_path / "tall.png")
    driver.open(tmp_path / "tall.png")
    view = driver.window.photo_list.view
    driver.wait(lambda: (255, 0, 255) in colours_in(view))


def colours_in(widget):
    picture = ImageQt.fromqpixmap(widget.grab()).convert("RGB")
    return [colour for _, colour in picture.getcolors(2**24)]
