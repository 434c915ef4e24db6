"""The window follows renamed photos, and confirms labels for a replaced one only on request."""

import os
import threading

import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from detangle_core.editing.review import set_status
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Record, Status
from detangle_core.storage import photo_changes
from detangle_core.storage.store import LabelStore
from tests.gui.exchange.forms import finish, push, said

STATUSES = [Status.IN_PROGRESS, Status.DONE, Status.APPROVED]


def photograph(path, colour):
    Image.new("RGB", (160, 120), (colour, 90, 120)).save(path)


@pytest.fixture
def store(tmp_path):
    """Photo k has person k + 1, and a status of its own."""
    store = LabelStore(tmp_path / "set")
    store.root.mkdir()
    for number, status in enumerate(STATUSES):
        photograph(photo := store.root / f"{number}.png", 60 * number)
        os.utime(photo, (number, number))
        labelling = Labelling.empty((120, 160))
        labelling.people[20:100, 40:90], labelling.parts[20:100, 40:90] = number + 1, Part.TORSO
        store.save(photo, Record(labelling, status))
    return store


def listed(driver):
    return [driver.session.folder.worklist.status(each) for each in driver.session.photos]


def test_photos_that_took_their_neighbours_names_show_their_own_labels(driver, store):
    for number in (2, 1, 0):
        (store.root / f"{number}.png").rename(store.root / f"{number + 1}.png")
    photograph(store.root / "0.png", 255)
    driver.open(store.root)
    assert listed(driver) == [Status.UNLABELLED, *STATUSES] and driver.session.document.blank
    driver.session.go_to(store.root / "2.png")
    driver.settle()
    assert driver.session.document.person_ids() == [2]
    set_status(Status.FLAGGED).make(driver.session.document)
    driver.wait(lambda: len(driver.session.folder.worklist.changes.renamed) == 2)
    wanted = [Status.UNLABELLED, Status.IN_PROGRESS, Status.FLAGGED, Status.APPROVED]
    assert listed(driver) == wanted
    push(driver.window, "Rename their label files")
    finish(driver)
    driver.wait(lambda: not driver.session.folder.worklist.changes.moved)
    assert listed(driver) == wanted == [store.status(each) for each in driver.session.photos]


def test_a_flag_does_not_confirm_labels_but_the_button_does(driver, store):
    photograph(photo := store.root / "0.png", 255)
    driver.open(store.root)
    assert listed(driver) == [Status.FLAGGED, *STATUSES[1:]]
    set_status(Status.FLAGGED).make(driver.session.document)
    driver.session.folder.save_all()
    assert "left out of exports" in said(driver) and store.find(photo).doubt
    push(driver.window, "Review")
    push(driver.window, "The labels still fit")
    finish(driver)
    driver.session.folder.save_all()
    assert "left out of exports" not in said(driver) and not store.find(photo).doubt


def come_back(driver, store):
    os.utime(store.root, (0, 0))  # the disk's clock may not have ticked since it was opened
    QApplication.instance().applicationStateChanged.emit(Qt.ApplicationState.ApplicationActive)
    for _ in range(3):
        driver.settle()


@pytest.mark.parametrize("opened", ["", "0.png"])
def test_the_open_photo_is_followed_to_its_new_name(driver, store, opened):
    driver.open(store.root / opened)
    for old, new in ((0, 3), (1, 0)):
        (store.root / f"{old}.png").rename(store.root / f"{new}.png")
    come_back(driver, store)
    assert (driver.session.name, driver.session.document.person_ids()) == ("3.png", [1])
    assert listed(driver) == [Status.DONE, Status.APPROVED, Status.IN_PROGRESS]


def test_other_renames_interrupt_nothing(driver, store):
    driver.open(store.root)
    for old, new in ((1, 3), (2, 1), (3, 2)):
        (store.root / f"{old}.png").rename(store.root / f"{new}.png")
    come_back(driver, store)
    assert listed(driver) == [Status.IN_PROGRESS, Status.APPROVED, Status.DONE]
    driver.open(store.root)
    document = driver.session.document
    (store.root / "2.png").rename(store.root / "9.png")
    os.utime(store.root)
    QApplication.instance().applicationStateChanged.emit(Qt.ApplicationState.ApplicationActive)
    driver.settle()
    assert driver.session.document is document
    push(driver.window, "List them again")
    driver.settle()
    assert [photo.stem for photo in driver.session.photos] == ["0", "1", "9"]


def test_opening_a_folder_hashes_no_photo_on_the_ui_thread(driver, store, monkeypatch):
    threads, hash_file = set(), photo_changes.hash_file

    def watched(path):
        threads.add(threading.current_thread())
        return hash_file(path)

    monkeypatch.setattr(photo_changes, "hash_file", watched)
    driver.open(store.root)
    assert threads and threading.main_thread() not in threads
