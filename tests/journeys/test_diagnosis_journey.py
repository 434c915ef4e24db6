"""Find the worst photo of a set, learn which stage failed, and step through its solve."""

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from detangle_core.evaluation.mistakes import MISTAKE_COLOURS, Mistake
from detangle_core.explain.stepping import Level
from detangle_core.predictor import Source
from tests.evaluation.conftest import mixed_set

__all__ = ["mixed_set"]


def test_from_a_set_to_the_solve_that_lost_a_person(driver, mixed_set, tmp_path, monkeypatch):
    window, session = driver.window, driver.session
    driver.window.predictions.predictor.source = Source(maps=mixed_set / "maps")
    driver.window.predictions.automatic = True
    driver.open(mixed_set / "images")

    # The label PNGs beside the photos are found, and the worst photo comes to the front.
    driver.press("Ctrl+3")
    evaluate = window.body.workspace
    driver.wait(lambda: evaluate.evaluation.other)
    driver.press("Ctrl+Return")
    driver.wait(lambda: session.name == "b.png" and evaluate.findings.finding)
    assert window.photo_list.shown()[0].name == "b.png"
    assert evaluate.summary.causes.topLevelItem(0).text(0) == "Objective"

    # The error layer shows the torso that went to the wrong person, and a click on it says why.
    driver.press("3")
    shown, wrong_owner = driver.colour_at(304, 150), MISTAKE_COLOURS[Mistake.WRONG_OWNER]
    assert max(abs(a - b) for a, b in zip(shown, wrong_owner, strict=True)) < 50
    driver.click(304, 150)
    finding = evaluate.findings.finding
    assert (finding.true_person, finding.cause) == (2, "objective")
    assert evaluate.findings.terms.rows[0][0] == "Ownership"

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "r.html"), ""))
    window.commands["evaluate.export"].trigger()
    driver.settle()
    assert "ownership term" in (tmp_path / "r.html").read_text("utf-8")

    # One click opens that region of that stage in Inspect.
    table = evaluate.findings.table
    QTest.mouseClick(table.itemWidget(table.currentItem(), 3), Qt.MouseButton.LeftButton)
    assert window.body.workspace.name == "Inspect"
    inspection = window.body.workspace.inspection
    driver.wait(lambda: session.regions == (finding.spot.region,))
    driver.settle()
    assert inspection.problem.name == finding.spot.problem
    assert session.result.pool.mask(finding.spot.region)[:, 242:].any()

    # From the answer, go to the iterations that led to it, and walk from the first to the last.
    timeline = window.body.workspace.timeline
    tab = timeline.levels.tabRect(list(Level).index(Level.ITERATIONS))
    QTest.mouseClick(timeline.levels, Qt.MouseButton.LeftButton, pos=tab.center())
    driver.settle()
    driver.press("Home")
    driver.settle()
    assert (inspection.position.level, inspection.position.iteration) == (Level.ITERATIONS, 0)
    last = timeline.slider.maximum()
    for step in range(1, 4):
        driver.press(".")
        driver.settle()
        assert timeline.slider.value() == min(step, last)
    driver.press("End")
    driver.settle()
    assert timeline.slider.value() == last

    # Back in Evaluate, the ownership term leads on to the evidence behind it.
    driver.press("Ctrl+3")
    driver.settle()
    driver.click(304, 150)
    QTest.mouseClick(evaluate.findings.terms, Qt.MouseButton.LeftButton, pos=QPoint(20, 5))
    driver.settle()
    assert window.body.workspace.ownership.person.currentData() == finding.spot.person
    assert window.body.workspace.ownership.item.isVisible()
