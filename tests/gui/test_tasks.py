import threading
import time

from PySide6.QtWidgets import QMessageBox

from detangle_core.errors import DetangleError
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
