"""Find the worst photo of a set, learn which stage failed, and step through its solve."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from detangle_core.explain.steps import StepLevel
from detangle_core.method.predicting import OwnFiles
from tests.evaluation.conftest import mixed_set
from tests.gui.inspect.test_inspect import LEFT, keys
from tests.gui.inspect.test_why import open_line, why

__all__ = ["mixed_set"]


def test_from_a_set_to_the_solve_that_lost_a_person(driver, mixed_set, tmp_path, monkeypatch):
    window, session = driver.window, driver.session
    driver.window.predictions.source = OwnFiles(maps=mixed_set / "maps")
    driver.window.predictions.automatic = True
    driver.open(mixed_set / "images")

    # The label PNGs beside the photos are found, and the worst photo comes to the front.
    driver.press("Ctrl+3")
    evaluate = window.body.workspace
    driver.wait(lambda: evaluate.evaluation.truth.other)
    driver.press("Ctrl+Return")
    driver.wait(lambda: session.name == "b.png" and evaluate.findings.findings)
    assert window.photo_list.shown()[0].name == "b.png"

    # The set's mistakes are totalled, and a click lists the photos that have them.
    totals = evaluate.summary.totals
    assert totals.table.topLevelItem(0).text(0) == "Wrong owner"
    QTest.mouseClick(totals.tabs, LEFT, pos=totals.tabs.tabRect(1).center())
    legs = totals.table.findItems("Leg", Qt.MatchFlag.MatchExactly)[0]
    QTest.mouseClick(totals.table.viewport(), LEFT, pos=totals.table.visualItemRect(legs).center())
    driver.settle()
    assert [photo.name for photo in window.photo_list.shown()] == ["b.png"]
    assert evaluate.findings.finding.words() == "Person 2's leg went to person 1"

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "r.html"), ""))
    window.commands["evaluate.export"].trigger()
    driver.settle()
    assert "leg went to person 1" in (tmp_path / "r.html").read_text("utf-8")

    # A click on the torso that went to the wrong person chooses that finding, and says why.
    driver.click(304, 150)
    driver.settle()
    assert evaluate.findings.finding.words() == "Person 2's torso went to person 1"
    panel = why(driver)
    assert panel.isVisible() and panel.path.culprit.title == "Whole photo"

    # That line opens the evidence, and the last opens the iteration that settled the region.
    open_line(driver, "Whole photo")
    inspect = window.body.workspace
    assert inspect.ownership.item.isVisible() and inspect.ownership.person.currentData() == 2
    link = open_line(driver, "Search")
    inspection = inspect.inspection
    assert inspection.problem.solution is session.result.assembly.problems[0].solution
    assert (inspection.position.level, inspection.sight.iteration) == (
        StepLevel.ITERATIONS,
        link.iteration,
    )
    assert session.result.pool.mask(session.selection.regions[0])[150, 304]

    # The plain solve of the same problem can be walked from its first iteration to its last.
    timeline = inspect.timeline
    keys(driver, "5", "Home")
    last = timeline.slider.maximum()
    for step in range(1, 4):
        keys(driver, ".")
        assert timeline.slider.value() == step
    keys(driver, "End")
    assert timeline.slider.value() == last
