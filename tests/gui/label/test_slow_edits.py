"""Edits of a whole large photo, and solver clicks, are worked out in the background."""

import threading

import numpy as np
import pytest

from detangle_core.editing import adoption
from detangle_core.editing.document import Document
from detangle_core.editing.requests import Stroke
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Status
from detangle_core.storage.store import LabelStore
from detangle_gui.state import edit_queue
from tests.gui.conftest import paint
from tests.gui.exchange.forms import push, said
from tests.gui.label.test_label_with_solver import INNER_ARM, LEFT_TORSO, held_solver, user

__all__ = ["held_solver", "user"]


@pytest.fixture
def large(monkeypatch):
    """Every photo counts as large. Edits wait while the event is clear."""
    go, real = threading.Event(), Document.prepare
    monkeypatch.setattr(edit_queue, "QUICK_PIXELS", 0)
    monkeypatch.setattr(Document, "prepare", lambda *inputs: go.wait(20) and real(*inputs))
    go.set()
    yield go
    go.set()


@pytest.fixture
def filling(driver, folder, large):
    """A box has been painted as torso, and is waiting to be filled as leg."""
    driver.open(folder)
    paint(driver.session.document)
    large.clear()
    for key in ("F", "4"):
        driver.press(key)
    driver.click(50, 50)
    assert driver.session.document.labelling.parts[50, 50] == Part.TORSO
    return driver


def test_a_stroke_made_while_a_fill_waits_is_kept(filling, large):
    document = filling.session.document
    paint(document, (0, 0, 30, 30), part=Part.ARM)
    large.set()
    filling.settle()
    assert document.labelling.parts[[25, 50], [25, 50]].tolist() == [Part.ARM, Part.LEG]
    assert document.area(1, Part.LEG) == 80 * 60 - 100
    filling.press("Ctrl+Z")
    filling.settle()
    assert document.labelling.parts[[25, 50], [25, 50]].tolist() == [Part.ARM, Part.TORSO]


def test_a_brush_stroke_takes_its_turn_after_a_waiting_edit(filling, large):
    filling.window.commands["labels.clear"].trigger()
    for key in ("B", "3"):
        filling.press(key)
    filling.drag((30, 50), (60, 50))
    filling.press("1")
    large.set()
    filling.settle()
    parts = filling.session.document.labelling.parts
    assert parts[[50, 50, 90], [30, 60, 50]].tolist() == [Part.ARM, Part.ARM, 0]


def test_whole_photo_edits_and_their_undoing_stay_off_the_ui_thread(filling, large, monkeypatch):
    threads, real = set(), Document._flip
    monkeypatch.setattr(
        Document, "_flip", lambda *inputs: threads.add(threading.current_thread()) or real(*inputs)
    )
    document = filling.session.document
    large.set()
    filling.press("P")
    filling.drag((5, 5), (150, 5), (150, 110), (5, 110))
    filling.window.commands["labels.clear"].trigger()
    filling.settle()
    assert not document.labelling.people.any()
    for key in ("Ctrl+Z", "Ctrl+Z", "Ctrl+Z", "Ctrl+Y"):
        filling.press(key)
    filling.settle()
    assert document.area(1, Part.LEG) == np.count_nonzero(document.labelling.people) == 80 * 60
    assert threads and threading.main_thread() not in threads


def test_an_edit_that_follows_a_waiting_undo_is_not_the_one_undone(driver, folder, large):
    driver.open(folder)
    document = driver.session.document
    paint(document)
    large.clear()
    for key in ("Ctrl+Z", "Ctrl+G"):
        driver.press(key)
    large.set()
    driver.settle()
    assert document.record.status is Status.FLAGGED and not document.labelling.people.any()


@pytest.mark.parametrize("how", ["undo", "cancel"])
def test_a_waiting_fill_can_be_taken_back(filling, large, how):
    filling.press("Ctrl+Z") if how == "undo" else filling.window.status.task.stop.click()
    large.set()
    filling.settle()
    assert filling.session.document.labelling.parts[50, 50] == Part.TORSO
    assert not filling.window.edits.busy


@pytest.mark.parametrize("speck", [False, True])
def test_done_follows_the_fill_even_after_moving_on(filling, large, speck):
    session, first = filling.session, filling.session.path
    if speck:
        paint(session.document, (110, 150, 111, 151))
    filling.press("Ctrl+Return")
    filling.press("D")
    filling.wait(lambda: session.path != first)
    large.set()
    filling.settle()
    saved = session.store.load(first)
    assert saved.labelling.parts[50, 50] == Part.LEG
    assert saved.status is (Status.IN_PROGRESS if speck else Status.DONE)
    assert session.folder.worklist.summary(first).status is saved.status
    assert ("1.png is not done: 1 stray speck" in said(filling)) == speck
    assert session.name == "2.png"


def test_the_prediction_is_taken_over_off_the_ui_thread(large, user, monkeypatch):
    threads, real = [], adoption.accept_prediction

    def watched(*inputs, **options):
        threads.append(threading.current_thread())
        real(*inputs, **options)

    monkeypatch.setattr(adoption, "accept_prediction", watched)
    user.press("Ctrl+G")  # an edit that voids what was worked out before
    user.settle()
    user.press("B")
    user.click(30, 30)
    people = user.session.document.labelling.people
    assert people[30, 30] == people[LEFT_TORSO[::-1]] == user.left
    assert threads and threading.main_thread() not in threads
    assert user.session.document.record.status is Status.FLAGGED


def test_a_click_with_no_prediction_is_refused_and_holds_nothing_up(driver, folder):
    driver.open(folder)
    assert not driver.window.edits.submit(Stroke([(50, 50)], 1))
    assert "need this photo's prediction" in said(driver) and not driver.window.edits.busy


def test_closing_waits_for_an_unanswered_click(user, held_solver):
    store, photo = LabelStore(user.session.root), user.session.path
    user.click(*INNER_ARM)
    user.window.close()
    assert user.window.isVisible() and "closes as soon as" in said(user)
    held_solver.set()
    user.wait(user.window.isHidden)
    assert store.load(photo).labelling.people[130, 255] == user.left


def test_closing_need_not_wait(user, held_solver):
    store, photo = LabelStore(user.session.root), user.session.path
    user.click(*INNER_ARM)
    user.window.close()
    held_solver.set()  # its answer cannot arrive before the button is pushed
    push(user.window, "Close without it")
    assert user.window.isHidden()
    assert store.load(photo).labelling.people[130, 255] == user.right


def test_an_unanswered_click_survives_opening_another_folder(user, held_solver, folder):
    store, photo = LabelStore(user.session.root), user.session.path
    user.click(*INNER_ARM)
    user.session.open(folder)
    user.wait(lambda: len(user.window.tasks.running) == 1)
    held_solver.set()
    user.settle()
    assert user.session.root == folder
    assert store.load(photo).labelling.people[130, 255] == user.left


def test_done_does_not_take_a_photo_for_empty_while_it_is_predicted(predicted):
    session = predicted.session
    predicted.press("D")
    predicted.settle()
    for key in ("Ctrl+R", "Ctrl+Return", "Ctrl+Return"):
        predicted.press(key)
    assert "on its way" in said(predicted)
    predicted.settle()
    assert session.result and session.document.record.status is Status.UNLABELLED
