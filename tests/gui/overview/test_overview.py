import json
import os
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu

from detangle_core.datasets.overview import census
from detangle_core.datasets.overview.figures import Topic
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from detangle_gui.widgets import thumbnails
from tests.gui.conftest import Driver, paint
from tests.gui.exchange.forms import dialog_after, enter, finish, push, said
from tests.overview.sets import MARKUP, files_below, people, write_set

LEFT, PLAIN, CTRL = (
    Qt.MouseButton.LeftButton,
    Qt.KeyboardModifier(0),
    Qt.KeyboardModifier.ControlModifier,
)


class Browser(Driver):
    def browse(self, root):
        self.open(root)
        self.press("Ctrl+4")
        self.overview = self.window.body.workspace
        self.grid, self.store = self.overview.grid, self.session.store
        self.settle()
        return self

    def settle(self):
        """The end of one task may lead to the next, by way of a timer."""
        for _ in range(3):
            super().settle()

    def tiles(self):
        """Such as "2" for a photo, and "2.1" for its first person."""
        tiles, photos = self.grid.tiles, self.overview.survey.photos
        pairs = zip(tiles.photos, tiles.people, strict=True)
        return " ".join(photos[n].stem + f".{person}" * bool(person) for n, person in pairs)

    def cell(self, tile):
        return self.grid.visualRect(self.grid.model().index(self.tiles().split().index(tile)))

    def select(self, *tiles):
        for number, tile in enumerate(tiles):
            keys = CTRL if number else PLAIN
            QTest.mouseClick(self.grid.viewport(), LEFT, keys, self.cell(tile).center())

    def double_click(self, tile):
        spot = self.cell(tile).center()
        self.select(tile)
        QTest.mouseDClick(self.grid.viewport(), LEFT, PLAIN, spot)
        self.settle()

    def click_bar(self, topic, name):
        bars, item = self.overview.figures.bars, self.overview.figures.item_of((topic, name))
        bars.scrollToItem(item)
        QTest.mouseClick(bars.viewport(), LEFT, PLAIN, bars.visualItemRect(item).center())

    def choose(self, button, *texts):
        menu = button.menu()
        menu.aboutToShow.emit()
        for text in texts:
            (action,) = [each for each in menu.actions() if each.text().split("\t")[0] == text]
            # `action.menu()` makes PySide 6.9 delete the menu with Python's object for the action.
            submenus = {each.menuAction(): each for each in menu.findChildren(QMenu)}
            menu = submenus.get(action) or action.trigger()
        self.settle()

    def mark(self, text):
        self.choose(self.overview.set_status, text)

    def statuses(self):
        self.session.folder.save_all()
        return " ".join(self.store.status(photo) for photo in self.session.photos)

    def colours(self, tile):
        self.settle()
        picture = self.grid.viewport().grab(self.cell(tile)).toImage()
        spots = (
            (x, y) for x in range(0, picture.width(), 2) for y in range(0, picture.height(), 2)
        )
        return [picture.pixelColor(x, y) for x, y in spots]

    def shows(self, tile, colour):
        """Whether the tile has this colour's hue over its grey photo."""
        hue = QColor(*colour).hue()
        return any(c.saturation() > 100 and abs(c.hue() - hue) < 3 for c in self.colours(tile))


RED, MAGENTA, CYAN = (0xF0, 0x3E, 0x3E), (255, 0, 255), (0x19, 0xC8, 0xE6)
AT_FIRST = "approved done in-progress done unlabelled"


@pytest.fixture
def user(window, qtbot, tmp_path):
    return Browser(window, qtbot).browse(write_set(tmp_path / "set").root)


def test_tiles_show_the_labels_and_browsing_writes_nothing(user):
    before = files_below(user.store.root)
    assert user.tiles() == "1 2 3 4 5"
    assert user.overview.figures.headline.text() == "5 photos, 3 done, 6 people"
    assert user.shows("1", RED) and not user.shows("5", RED)
    user.press("2")
    assert user.tiles() == "1.1 2.1 2.2 3.1 3.2 3.3"
    assert user.shows("2.1", RED) and not user.shows("2.2", RED)
    user.window.commands["overview.colour_person"].trigger()
    assert user.shows("2.1", CYAN) and not user.shows("2.1", RED)
    user.window.commands["overview.colour_class"].trigger()
    assert user.shows("2.1", MAGENTA) and not user.shows("3.1", MAGENTA)
    user.double_click("3.2")
    user.window.close()
    assert files_below(user.store.root) == before


def test_a_bar_leads_to_its_photos_and_people_and_filters_combine(user):
    user.click_bar(Topic.OUTLIERS, "No head")
    assert user.tiles() == "2"
    user.click_bar(Topic.OUTLIERS, "Three or more arms")
    user.press("2")
    assert user.tiles() == "2.2 3.1"
    user.click_bar(Topic.STATUS, "Done")
    assert user.tiles() == "2.2"
    assert user.overview.showing.text().startswith("1 of 6 people. Outliers: No head or Three")
    user.press("0")
    assert len(user.tiles().split()) == 6


def test_every_filter_and_order(user):
    bar = user.overview.bar
    for choice, tiles in {
        ("Status", "Done"): "2 4",
        ("Author", MARKUP.replace("&", "&&")): "2",
        ("Comments", "Some are open"): "3",
        ("People per photo", "0"): "4",
        ("Class", "bag"): "1",
        ("Draft corrected", "Not at all"): "1",
    }.items():
        user.choose(bar.filter, *choice)
        assert user.tiles() == tiles, choice
        user.press("0")
    for choice, tiles in {
        ("Status",): "5 3 2 4 1",
        ("Author",): "2 1 3 4 5",
        ("Open comments",): "3 1 2 4 5",
        ("Share corrected",): "1 2 3 4 5",
        ("Area of parts", "Arm"): "3 2 1 4 5",
        ("Area of classes", "hat"): "1 2 3 4 5",
        ("Number of people",): "3 2 1 4 5",
    }.items():
        user.choose(bar.sort, *choice)
        assert user.tiles() == tiles, choice
    user.press("S")
    assert user.tiles() == "4 1 2 3 5"


def test_doubt_is_rated_when_it_is_asked_for(predicted, monkeypatch):
    monkeypatch.setattr("detangle_gui.state.drafts.sureness", lambda result: 0.01)  # of b.png
    user = Browser(predicted.window, predicted.qtbot).browse(predicted.session.root)
    user.choose(user.overview.bar.sort, "Doubt")
    assert user.tiles() == "b a"
    user.click_bar(Topic.DOUBT, "Under 10%")
    assert user.tiles() == "a"


def test_a_double_click_opens_the_person_and_the_list_goes_on_as_the_grid_does(user):
    user.press("2")
    user.click_bar(Topic.AUTHOR, "first")
    user.press("S")
    user.double_click("3.2")
    assert user.window.body.workspace.name == "Label"
    assert (user.session.name, user.session.selection.person) == ("3.png", 2)
    assert [photo.stem for photo in user.window.photo_list.shown()] == ["3", "1"]
    for keys in ("Ctrl+4", "0", "S", "1"):
        user.press(keys)
    user.double_click("5")
    assert [photo.stem for photo in user.window.photo_list.shown()] == list("12345")


def test_marking_many_can_be_undone_and_redone(user):
    paint(user.session.document)  # the open photo now holds its lock, and is no longer approved
    labels = user.store.load(Path("2.png")).labelling
    user.press("Ctrl+A")
    user.mark("Flag")
    assert user.statuses() == " ".join(["flagged"] * 5)
    assert "Marked 5 photos flagged" in said(user)
    assert user.window.commands["edit.undo"].text() == "Undo marking 5 photos flagged"
    user.press("Ctrl+Z")
    user.settle()
    assert user.statuses() == AT_FIRST.replace("approved", "done")
    assert user.session.document.area(1, 2) > 4000
    user.press("Ctrl+Shift+Z")
    user.settle()
    assert user.overview.figures.headline.text() == "5 photos, 0 done, 6 people"
    record = user.store.load(Path("2.png"))
    assert record.author == MARKUP and (record.labelling.classes == labels.classes).all()


def test_locked_and_unfinished_photos_are_left_and_undo_keeps_later_work(user):
    lock = LabelStore(user.store.root).edit_lock(Path("4.png"))
    assert lock.take()
    user.select("2", "4")
    user.mark("Approve")
    assert "4.png is being edited in another window" in said(user)
    assert user.store.load(Path("2.png")).reviewer == user.session.user
    user.select("3")
    user.mark("Send back")
    assert "3.png is not done yet" in said(user)
    user.select("5")
    user.mark("Mark done")
    assert "5.png has no labels yet" in said(user)
    assert user.statuses() == "approved approved in-progress done unlabelled"
    user.store.change(Path("2.png"), lambda record: replace(record, status=Status.FLAGGED))
    user.press("Ctrl+Z")
    user.settle()
    assert "2.png has been changed since" in said(user)
    assert user.store.status(Path("2.png")) is Status.FLAGGED


def test_the_selection_is_exported(user, tmp_path):
    user.press("2")
    user.select("2.1", "2.2", "3.3")
    dialog = dialog_after(user, "Ctrl+E")
    enter(dialog.destination, tmp_path / "out.json")
    push(dialog, "Export 2 photos")
    finish(user)
    images = json.loads((tmp_path / "out.json").read_text())["images"]
    assert [each["file_name"] for each in images] == ["2.png", "3.png"]


def test_it_follows_another_process_and_keeps_the_selection(user):
    user.choose(user.overview.bar.sort, "Number of people")
    user.select("2")
    assert not user.shows("5", RED)
    program = (
        "import sys; from tests.overview.sets import *; from pathlib import Path\n"
        "LabelStore(Path(sys.argv[1])).save(Path('5.png'), Record(people(4), Status.DONE))"
    )
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run(
        [sys.executable, "-c", program, user.store.root], check=True, env=os.environ | paths
    )
    user.wait(lambda: user.overview.figures.headline.text() == "5 photos, 4 done, 10 people")
    assert user.tiles() == "5 3 2 1 4" and user.shows("5", RED)
    assert [photo.stem for photo in user.overview.selected_photos()] == ["2"]


def test_unreadable_files_do_not_hide_the_grid(window, qtbot, tmp_path):
    store = write_set(tmp_path / "set")
    (store.root / "1.png").write_bytes(b"no photo")
    store.path_for(Path("2.png")).write_text("{")
    user = Browser(window, qtbot).browse(store.root)
    assert user.session.problem and user.grid.isVisible() and user.shows("3", RED)
    user.click_bar(Topic.OUTLIERS, "Unreadable label file")
    assert user.tiles() == "2"
    user.press("Ctrl+1")
    assert window.body.centre.notice.isVisible()


@pytest.fixture
def store(tmp_path):
    """With 300 photos."""
    store = write_set(tmp_path / "set")
    store.save(store.root / "5.png", Record(people(1)))
    for number in range(6, 301):
        (store.root / f"{number}.png").hardlink_to(store.root / "5.png")
        store.path_for(Path(f"{number}.png")).hardlink_to(store.path_for(Path("5.png")))
    return store


def test_measuring_can_be_cancelled_and_taken_up_again(window, qtbot, store, monkeypatch):
    gate, measure = threading.Event(), census.measure_people
    monkeypatch.setattr(census, "measure_people", lambda labels: gate.wait(60) and measure(labels))
    user = Browser(window, qtbot)
    user.open(store.root)
    user.press("Ctrl+4")
    user.wait(lambda: window.status.task.text.text().startswith("Measuring labels"))
    QTest.mouseClick(window.status.task.stop, LEFT)
    gate.set()
    user.settle()
    figures = window.body.workspace.figures
    assert figures.remark.text() == "The people of 300 photos are not counted yet."
    push(figures, "Measure the rest")
    user.settle()
    assert figures.headline.text() == "300 photos, 3 done, 302 people"


def test_a_large_set_is_drawn_only_near_the_view_and_measured_once(
    make_window, qtbot, store, monkeypatch
):
    drawn, draw = set(), thumbnails.draw_thumbnails
    monkeypatch.setattr(
        thumbnails, "draw_thumbnails", lambda photo, *rest: drawn.add(photo) or draw(photo, *rest)
    )
    user = Browser(make_window(), qtbot).browse(store.root)
    assert user.overview.figures.headline.text() == "300 photos, 3 done, 302 people"
    user.press("End")
    assert user.shows("300", RED) and len(drawn) < 100
    wide, middle = user.cell("300").width(), QPointF(100, 100)
    wheel = middle, middle, QPoint(), QPoint(0, -240), Qt.MouseButton.NoButton, CTRL
    QApplication.sendEvent(
        user.grid.viewport(), QWheelEvent(*wheel, Qt.ScrollPhase.NoScrollPhase, False)
    )
    assert user.cell("300").width() < wide
    user.press("Ctrl++")
    user.press("Ctrl++")
    assert user.cell("300").width() > wide
    user.window.close()

    monkeypatch.setattr(census, "measure_people", None)
    again = Browser(make_window(), qtbot).browse(store.root)
    assert again.overview.figures.headline.text() == "300 photos, 3 done, 302 people"
