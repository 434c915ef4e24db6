import subprocess
import sys
import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Status
from detangle_core.storage.store import LabelStore
from detangle_gui.features.label.tools import brush
from detangle_gui.widgets import theme
from tests.gui.conftest import Driver, paint
from tests.gui.exchange.forms import said

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton


@pytest.fixture
def user(driver, folder):
    driver.open(folder)
    return driver


def press(user, *keys):
    for key in keys:
        user.press(key)


def label_at(user, x, y):
    labelling = user.session.document.labelling
    return labelling.people[y, x], labelling.parts[y, x]


def before_done(user):
    """The warning in the Review panel, or "" if none is in view."""
    warning = user.window.body.workspace.panel.review.before_done
    return warning.text.text() if warning.isVisible() else ""


def two_people(user):
    paint(user.session.document, (20, 20, 100, 80), person=1)
    paint(user.session.document, (20, 80, 100, 140), person=2, part=Part.ARM)


def test_n_b_2_and_a_drag_paint_a_torso_that_reaches_the_disk(user, folder):
    press(user, "N", "B", "2")
    user.drag((20, 60), (80, 60), (140, 60))
    red, green, blue = user.colour_at(50, 60)
    assert red > 120 and green > 120 and blue < 80
    user.wait(lambda: not user.session.document.dirty)
    saved = LabelStore(folder).load(folder / "1.png")
    assert (saved.labelling.people[60, 20:140] == 1).all()
    assert set(np.unique(saved.labelling.parts)) == {0, Part.TORSO}
    assert saved.status is Status.IN_PROGRESS
    press(user, "Ctrl+Z")
    assert user.colour_at(50, 60) == (60, 60, 60)
    press(user, "Ctrl+Y")
    assert label_at(user, 50, 60) == (1, Part.TORSO)


@pytest.mark.parametrize("zoom", [1, 2.7, 40])
def test_the_finest_brush_paints_the_pixel_that_is_shown_under_the_cursor(user, zoom):
    press(user, "B", "1", *"[" * 14)
    canvas = user.window.canvas
    canvas.zoom_by(zoom / canvas.zoom)
    spot = canvas.viewport().rect().center() + QPoint(17, -9)
    QTest.mouseClick(canvas.viewport(), LEFT, pos=spot)
    assert np.count_nonzero(user.session.document.labelling.people) == 1
    assert canvas.viewport().cursor().shape() == Qt.CursorShape.CrossCursor
    press(user, "I")
    assert canvas.viewport().grab().toImage().pixelColor(spot).getRgb()[:3] != (60, 60, 60)


def test_the_cursor_is_as_large_as_the_brush(user):
    press(user, "B", "]", "]")
    user.click(80, 60)
    ring = user.window.canvas.tool.guide.path.boundingRect()
    rows, columns = np.nonzero(user.session.document.labelling.people)
    assert ring.getCoords() == (columns.min(), rows.min(), columns.max() + 1, rows.max() + 1)
    assert ring.width() > 15


@pytest.mark.parametrize("key", ["Ctrl+Z", "Esc"])
def test_cancelling_in_mid_stroke_keeps_the_earlier_work(user, key):
    press(user, "B")
    user.click(20, 20)
    viewport = user.window.canvas.viewport()
    QTest.mousePress(viewport, LEFT, pos=user.spot(60, 60))
    QTest.mouseMove(viewport, user.spot(90, 60))
    press(user, key)
    QTest.mouseMove(viewport, user.spot(120, 60))
    QTest.mouseRelease(viewport, LEFT, pos=user.spot(120, 60))
    assert label_at(user, 20, 20)[0] == 1
    assert not user.session.document.labelling.people[40:].any()


def test_leaving_in_mid_stroke_keeps_it_on_its_own_photo(user, folder):
    press(user, "B")
    viewport = user.window.canvas.viewport()
    QTest.mousePress(viewport, LEFT, pos=user.spot(60, 60))
    press(user, "D")
    user.settle()
    QTest.mouseMove(viewport, user.spot(120, 60))
    QTest.mouseRelease(viewport, LEFT, pos=user.spot(120, 60))
    press(user, "D")
    user.settle()
    store = LabelStore(folder)
    assert [path.name for path in store.labelled()] == ["1.png"]
    assert store.load(folder / "1.png").labelling.people[60, 60] == 1


def test_polygon_eraser_fill_and_picker_work_together(user):
    press(user, "P", "4")
    for corner in [(20, 20), (140, 20), (140, 100), (150, 115)]:
        user.click(*corner)
    press(user, "Ctrl+Z")
    user.click(20, 100)
    press(user, "Return")
    assert [label_at(user, 80, 60), label_at(user, 143, 108)] == [(1, Part.LEG), (0, 0)]
    press(user, "E")
    user.click(80, 60)
    press(user, "N", "F", "1")
    user.click(80, 60)
    assert [label_at(user, x, 60) for x in (76, 30, 5)] == [(2, Part.HEAD), (1, Part.LEG), (0, 0)]
    press(user, "I")
    user.click(30, 60)
    press(user, "B")
    user.click(5, 60)
    assert label_at(user, 5, 60) == (1, Part.LEG)


@pytest.mark.parametrize("patient", [True, False])
def test_the_superpixel_brush_paints_the_patches_that_it_crosses(user, monkeypatch, patient):
    found, real = threading.Event(), brush.Superpixels
    monkeypatch.setattr(brush, "Superpixels", lambda *inputs: found.wait(20) and real(*inputs))
    for key in ("W", "3"):
        user.press(key)
    if patient:
        found.set()
        user.settle()
    user.drag((20, 60), (140, 60))
    found.set()
    user.settle()
    people = user.session.document.labelling.people
    assert people[60, 20:140].all() and people.sum() > 400 and not people[:45].any()


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("Shift+O", [(0, 0), (1, Part.TORSO), (1, Part.ARM)]),
        ("Shift+P", [(0, 0), (1, Part.LEG), (2, Part.ARM)]),
        ("Shift+L", [(1, Part.LEG), (1, Part.LEG), (2, Part.ARM)]),
        ("5", [(0, 0), (0, 0), (0, 0)]),
    ],
)
def test_modes_have_keys(user, key, expected):
    two_people(user)
    press(user, "Tab", "B", "4", key)
    user.drag((5, 60), (155, 60))
    assert [label_at(user, x, 60) for x in (5, 50, 110)] == expected
    assert user.session.document.labelling.ignore.any() == (key == "5")


def test_the_list_selects_hides_and_locks_people(user):
    two_people(user)
    people = user.window.body.workspace.panel.people

    def click(row, column):
        spot = people.visualRect(people.model().index(row, column)).center()
        QTest.mouseClick(people.viewport(), LEFT, pos=spot)

    click(0, 2)
    assert user.colour_at(50, 60) == (60, 60, 60)
    click(1, 3)
    click(1, 0)
    assert user.session.selection.person == 2
    press(user, "B")
    user.click(150, 110)
    assert "Person 2 is locked" in said(user) and label_at(user, 150, 110) == (0, 0)
    press(user, "E")
    user.drag((50, 60), (110, 60))
    assert [label_at(user, x, 60)[0] for x in (50, 110)] == [1, 2]
    assert people.topLevelItem(1).icon(0).pixmap(16).toImage().pixelColor(8, 8) == (
        theme.person_colour(2)
    )


def test_split_merge_and_delete(user):
    two_people(user)
    press(user, "X")
    user.drag((10, 10), (70, 10), (70, 50), (40, 50), (10, 50))
    assert [label_at(user, 40, y) for y in (30, 80)] == [(3, Part.TORSO), (1, Part.TORSO)]
    press(user, "M")
    QTest.keyClick(user.window.body.workspace.people.merge_menu, "2")
    assert label_at(user, 40, 30) == (2, Part.TORSO)
    user.window.activateWindow()
    user.wait(user.window.isActiveWindow)
    press(user, "Del")
    assert user.session.document.person_ids() == [1]


def test_done_warns_of_a_speck_once_and_then_moves_on(user, folder):
    two_people(user)
    paint(user.session.document, (5, 5, 6, 6))
    paint(user.session.document, (30, 30, 32, 35), part=Part.UNKNOWN)
    press(user, "Ctrl+Return")
    assert "1 stray speck, 10 pixels with no part" in before_done(user)
    assert user.session.document.record.status is Status.IN_PROGRESS
    press(user, "Ctrl+Return")
    user.settle()
    assert user.session.path.name == "2.png"
    assert LabelStore(folder).status(folder / "1.png") is Status.DONE


def test_notes_take_every_letter_and_are_saved_with_the_flag(user, folder):
    notes = user.window.body.workspace.panel.review.notes
    QTest.mouseClick(notes.viewport(), LEFT)
    QTest.keyClicks(notes, "bad <b>1</b>")
    press(user, "Esc", "Ctrl+G", "D")
    user.settle()
    assert notes.toPlainText() == ""
    assert LabelStore(folder).summary(folder / "1.png")[:2] == (Status.FLAGGED, "bad <b>1</b>")


def test_a_damaged_file_is_explained_and_left_alone(driver, folder):
    path = LabelStore(folder).path_for(folder / "1.png")
    path.parent.mkdir()
    path.write_text("{")
    driver.open(folder)
    press(driver, "N", "B")
    driver.click(50, 50)
    press(driver, "Ctrl+Return", "Ctrl+S")
    assert "1.png.json: not valid JSON" in said(driver)
    assert path.read_text() == "{" and driver.session.document.blank


def test_a_second_window_is_told_and_cannot_paint_over_the_first(user, make_window, folder, qtbot):
    press(user, "B")
    user.click(20, 20)
    second = Driver(make_window(), qtbot)
    second.open(folder)
    assert "also open in another window" in said(second)
    press(second, "B")
    second.click(90, 90)
    assert "being edited in another window" in said(second)
    assert label_at(second, 90, 90) == (0, 0)


VICTIM = """
import os, sys
sys.path[:0] = {path!r}
from pathlib import Path
from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from detangle_gui.app.run import handle_exception
from detangle_gui.state.settings import Settings
from detangle_gui.app.window import MainWindow

app = QApplication([])
window = MainWindow(Settings(Path({home!r}, "settings.json")), Path({home!r}))
window.predictions.automatic = False
window.show()

def die(*_):
    os._exit(9)

def work():
    window.commands["tool.brush"].trigger()
    spot = window.canvas.to_viewport(80, 60).toPoint()
    QTest.mousePress(window.canvas.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    if {fault}:
        raise RuntimeError("unexpected")
    QTimer.singleShot(1000, die)

sys.excepthook = lambda kind, error, trace: die(handle_exception(window, error))
window.session.photo_opened.connect(lambda: window.session.document and QTimer.singleShot(0, work))
window.session.open(Path({folder!r}))
app.exec()
"""


@pytest.mark.parametrize("fault", [False, True], ids=["a second later", "on an exception"])
def test_a_window_that_dies_in_mid_stroke_has_saved_it(folder, tmp_path, fault):
    code = VICTIM.format(path=sys.path, home=str(tmp_path / "u"), folder=str(folder), fault=fault)
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 9
    assert LabelStore(folder).load(folder / "1.png").labelling.people[60, 80] == 1
