import threading

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from detangle_core.explain.pixel_path import path_of
from detangle_core.explain.steps import StepLevel
from detangle_gui.features.inspect import why_panel
from detangle_gui.features.inspect.entry import WhyTab
from detangle_gui.widgets import theme
from tests.evaluation.faults import FAULTS, PHOTO, PLACE
from tests.explain.test_trace_files import SECOND, THIRD
from tests.gui.inspect.test_inspect import LEFT, keys


def why(driver):
    return driver.window.findChild(WhyTab).panel


def open_line(driver, title):
    (line,) = (each for each in why(driver).lines if each.line.title == title)
    QTest.mouseClick(line, LEFT)
    driver.settle()
    return line.line.link


def ask(driver, x, y):
    driver.hover(x, y)
    keys(driver, "Y")
    driver.settle()


def should_be(driver, name):
    choice = why(driver).person
    for _ in range(choice.findText(name)):
        QTest.keyClick(choice, Qt.Key.Key_Down)
    driver.settle()


@pytest.fixture
def faulty(driver):
    """The close looks give the second person's arm to the first, and the user has said so."""
    driver.session.show_detached(PHOTO, "drawn", FAULTS["close look"]())
    driver.settle()
    ask(driver, *PLACE)
    assert why(driver).path.culprit is None
    should_be(driver, "Person 2")
    return driver


def test_any_workspace_explains_the_pixel_under_the_cursor(predicted):
    for key, x, answer in (
        ("Ctrl+1", 180, "person 1's torso"),
        ("Ctrl+2", 255, "person 2's arm"),
        ("Ctrl+3", 20, "background"),
    ):
        keys(predicted, key)
        ask(predicted, x, 150)
        assert why(predicted).isVisible()
        assert why(predicted).answer.text() == f"Predicted as {answer}."


def test_from_the_menu_it_takes_the_next_click_from_the_tool_in_hand(predicted):
    keys(predicted, "B")
    window, tool = predicted.window, predicted.window.canvas.tool
    window.canvas.left.emit()
    window.commands["why.ask"].trigger()
    keys(predicted, "Esc")
    assert window.messages.texts() == []
    window.commands["why.ask"].trigger()
    predicted.click(304, 150)
    predicted.settle()
    predicted.wait(lambda: why(predicted).path)
    assert predicted.session.document.blank and window.canvas.tool is tool
    predicted.click(20, 20)
    predicted.settle()
    assert not predicted.session.document.blank


def test_each_line_opens_its_own_place_in_inspect(faulty):
    window, session = faulty.window, faulty.session
    (marked,) = (each.line for each in why(faulty).lines if each.is_culprit)
    assert marked.stage == "close look"
    open_line(faulty, "Part")
    inspect = window.body.workspace
    assert inspect.maps.isVisible() and why(faulty).isVisible()
    pane = inspect.maps.canvas
    QTest.mouseClick(pane.viewport(), LEFT, pos=pane.to_viewport(*PLACE).toPoint())
    faulty.settle()
    assert why(faulty).path.culprit is None and session.selection.question[:2] == pytest.approx(
        PLACE, abs=2
    )
    should_be(faulty, "Person 2")
    open_line(faulty, "People proposed")
    assert (inspect.inspection.problem.name, session.selection.person) == ("torso", 2)

    claims = {}
    for title in ("Whole photo", "Close look at person 2"):
        open_line(faulty, title)
        claims[title] = faulty.colour_at(PLACE[0], 170)[1]  # the heat map grows greener
    assert claims["Whole photo"] > 120 > claims["Close look at person 2"]

    open_line(faulty, "Regions")
    assert inspect.inspection.problem.name == "arm" and not inspect.ownership.isVisible()
    assert session.result.pool.mask(session.selection.regions[0])[PLACE[::-1]]
    link = open_line(faulty, "Search")
    position = inspect.inspection.sight.position
    assert (position.level, position.node) == (StepLevel.ITERATIONS, link.node)

    open_line(faulty, "Costs")
    page = inspect.region_page
    assert page.isVisible() and page.person.currentText() == "Person 2"
    QTest.mouseClick(page.ask, LEFT)
    faulty.settle()
    assert "evidence against person 2 comes from the close look" in page.verdict.text()


def test_a_saved_trace_opens_on_the_same_path(faulty, tmp_path, monkeypatch):
    path, file = why(faulty).path, tmp_path / "kept.dtrace"
    keys(faulty, "Ctrl+2")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(file), ""))
    faulty.window.commands["trace.save"].trigger()
    faulty.settle()
    faulty.drop(SECOND)
    ask(faulty, *PLACE)
    assert "kept too little" in why(faulty).empty.text.text()
    faulty.drop(file)
    faulty.wait(lambda: why(faulty).path)
    assert why(faulty).path == path
    faulty.click(180, 150)
    faulty.settle()
    assert why(faulty).answer.text() == "Predicted as person 1's torso."


def test_the_people_proposed_show_the_boxes_that_a_trace_kept(driver):
    driver.drop(THIRD)
    driver.wait(lambda: why(driver).path)

    def right_side_of_the_box():
        return [driver.colour_at(366 + aside, 300) for aside in (-0.5, 0, 0.5)]

    second = theme.person_colour(2).getRgb()[:3]
    assert second not in right_side_of_the_box()
    open_line(driver, "People proposed")
    assert second in right_side_of_the_box()
    keys(driver, "Ctrl+1")
    assert second not in right_side_of_the_box()


def test_the_path_is_worked_out_off_the_ui_thread(predicted, monkeypatch):
    threads = []

    def watched(pixel):
        threads.append(threading.current_thread())
        return path_of(pixel)

    monkeypatch.setattr(why_panel, "path_of", watched)
    ask(predicted, *PLACE)
    assert threads and threading.main_thread() not in threads
