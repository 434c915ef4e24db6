import threading
import time

import pytest
from PySide6.QtWidgets import QMessageBox

from detangle_core.errors import Cancelled, DetangleError
from detangle_gui.state.tasks import LatestQueue, LatestTask, LookAheadQueue, OrderedQueue
from tests.gui.conftest import paint


def test_work_runs_off_the_ui_thread_and_answers_on_it(driver):
    threads = []
    driver.window.tasks.run(
        lambda _: threading.current_thread(),
        lambda worker: threads.extend([worker, threading.current_thread()]),
    )
    driver.settle()
    assert threads[0] is not threads[1] is threading.main_thread()


def test_the_status_bar_shows_progress_and_cancels(driver):
    def endless(progress):
        while True:
            progress("photo 3", 0.5)
            time.sleep(0.005)

    answers, meter = [], driver.window.status.task
    driver.window.tasks.run(endless, answers.append, title="Exporting")
    driver.wait(lambda: meter.text.text() == "Exporting: photo 3")
    meter.stop.click()
    driver.settle()
    assert answers == [] and meter.isHidden()


def test_an_error_for_the_user_becomes_a_message(driver):
    def failing(_):
        raise DetangleError("out.json: cannot be written")

    driver.window.tasks.run(failing)
    driver.settle()
    assert driver.window.messages.texts() == ["out.json: cannot be written"]


def test_closing_asks_before_losing_edits_that_no_disk_accepts(driver, folder, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    driver.open(folder)
    asked = []
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        patch.setattr(QMessageBox, "exec", lambda box: asked.append(box.text()))
        paint(driver.session.document)
        assert not driver.window.close()
    assert "1.png" in asked[0]
    assert driver.window.close()
    assert driver.session.store.load(folder / "1.png").labelling.person_ids() == [1]


@pytest.mark.parametrize(
    ("kind", "expected"), [(OrderedQueue, [0, 1, 2, 3]), (LatestQueue, [0, 3])]
)
def test_a_queue_runs_all_its_jobs_in_order_or_only_the_latest(driver, kind, expected):
    queue, answers = kind(driver.window.tasks), []
    for number in range(4):
        queue.run(lambda number=number: number, answers.append)
    driver.settle()
    assert answers == expected and not queue.busy


@pytest.mark.parametrize(("by_user", "expected"), [(False, ["second"]), (True, ["cancelled"])])
def test_only_the_latest_task_answers_or_says_that_the_user_cancelled(driver, by_user, expected):
    latest, go, heard = LatestTask(driver.window.tasks), threading.Event(), []
    for name in ("first", "second"):
        latest.run(
            lambda _, name=name: go.wait(20) and name,
            heard.append,
            title=name,
            on_cancel=lambda: heard.append("cancelled"),
        )
    if by_user:
        driver.window.status.task.stop.click()
    assert latest.busy is not by_user
    go.set()
    driver.settle()
    assert heard == expected and not latest.busy


def test_looking_ahead_gives_way_to_what_is_more_urgent_and_then_goes_on(driver):
    reordered, answers = threading.Event(), []

    def work(item, _progress):
        reordered.wait(20)
        if item != queue.wanted[0]:
            raise Cancelled
        return item.upper()

    queue = LookAheadQueue(driver.window.tasks, work, lambda _, answer: answers.append(answer))
    queue.want("ab")
    queue.want("ca")
    reordered.set()
    driver.settle()
    assert answers == ["C", "A"]


def test_chores_wait_for_what_is_urgent_and_for_each_other(driver):
    tasks, done, over = driver.window.tasks, [], threading.Event()
    tasks.urgent = lambda: not over.is_set()
    for patience in (2, 1, 0):
        tasks.run(lambda _, patience=patience: done.append(patience), patience=patience)
    driver.wait(lambda: 0 in done)
    assert done == [0]
    over.set()
    driver.settle()
    assert done == [0, 1, 2]
