from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from detangle_core import detangle
from detangle_core.explain.case import case_of
from detangle_core.explain.trace_file import load_trace, save_trace
from detangle_core.labels.labelling import Part
from detangle_core.networks.part_maps import CLASS_NAMES
from detangle_core.solver import FAST, PLAIN
from tests.explain.test_trace_files import FIXTURE
from tests.gui.app.test_side_tabs import open_panel
from tests.gui.inspect.test_inspect import LEFT, keys
from tests.scenes import two_people


@pytest.fixture
def inspect(predicted):
    keys(predicted, "Ctrl+2")
    predicted.wait(lambda: predicted.window.body.workspace.inspection.sight)
    return predicted.window.body.workspace


def click_cell(table, row, column):
    middle = table.visualRect(table.model().index(row, column)).center()
    QTest.mouseClick(table.viewport(), LEFT, pos=middle)


def test_it_opens_on_the_plain_solve_with_the_fast_one_a_key_away(inspect, driver):
    inspection, panel = inspect.inspection, inspect.solve_panel
    predicted = driver.session.result.assembly.problems[0].solution
    assert panel.title.text().startswith("Plain solve: ") and "torso" in panel.title.text()
    assert inspection.problem.solution.objective == pytest.approx(predicted.objective, rel=1e-4)
    assert inspection.problem.solution.iterations > predicted.iterations
    keys(driver, "Home")
    assert inspect.timeline.story.text().startswith("Every price starts at zero")
    keys(driver, ".")
    assert "rose" in inspect.timeline.story.text()
    assert inspect.node_page.formulas["update"][1].text().startswith("max(0, 0 + ")
    keys(driver, "6")
    assert inspection.problem.solution is predicted
    assert "This solve made the prediction" in panel.summary.text()


def test_a_switch_gives_the_solve_that_the_table_promised(inspect, driver):
    page, result = inspect.shortcuts_page, driver.session.result
    open_panel(driver.window, "Shortcuts")
    driver.settle()
    assert page.table.rows.words(1) == "With starting prices"
    promised = page.table.rows.values[1, :2].tolist()
    QTest.mouseClick(page.switches["starting_prices"], LEFT, pos=QPoint(6, 8))
    driver.settle()
    solution = inspect.inspection.problem.solution
    assert (
        [solution.iterations, solution.nodes] == promised == page.table.rows.values[0, :2].tolist()
    )
    assert inspect.solve_panel.title.text().startswith("Custom solve")
    assert driver.session.result is result


def test_the_ownership_term_opens_that_persons_evidence(inspect, driver):
    driver.click(180, 150)
    costs = inspect.region_page.costs
    click_cell(costs, costs.rows.link, 2)
    assert (driver.session.selection.person, inspect.ownership.isVisible()) == (2, True)
    driver.settle()
    (_, theirs, _), (_, others, _) = driver.colour_at(304, 150), driver.colour_at(180, 150)
    assert theirs > 150 > others
    driver.hover(304, 150)
    assert inspect.ownership.readout.text() == "Person 1: 0.02 · Person 2: 0.99"
    keys(driver, "Esc")
    assert not inspect.ownership.isVisible()


def test_a_trace_keeps_the_solve_in_view_and_the_maps(inspect, driver, tmp_path, monkeypatch):
    path = tmp_path / "kept.dtrace"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    driver.window.commands["trace.save"].trigger()
    driver.settle()
    assert load_trace(path).problems[0].solution.trace.strategy == FAST
    keys(driver, "6")
    driver.drop(path)
    assert inspect.inspection.problem.solution.trace.strategy == PLAIN
    assert "Preset: default" in inspect.solve_panel.made_with.text()

    keys(driver, "1", "Ctrl+=")
    panes = inspect.maps.panes
    assert inspect.maps.isVisible() and not driver.window.canvas.isVisible()
    assert len({pane.canvas.zoom for pane in panes.values()}) == 1
    scales = inspect.maps.scales
    QTest.mouseClick(scales.viewport(), LEFT, pos=scales.visualItemRect(scales.item(1)).center())
    assert scales.currentItem().text() == "100%"
    arms = panes[Part.ARM].canvas
    QTest.mouseMove(arms.viewport(), arms.to_viewport(180, 150).toPoint())
    assert [panes[part].caption.text() for part in (Part.TORSO, Part.ARM)] == [
        "Torso  0.96",
        "Arm  0.01",
    ]
    keys(driver, "3")
    assert driver.window.canvas.isVisible()


def test_each_class_of_the_papers_network_can_be_viewed_in_a_trace(driver, tmp_path):
    photo, maps, _ = two_people()
    points = np.zeros((len(CLASS_NAMES), 8, 8), np.float32)
    points[CLASS_NAMES.index("Left elbow")], points[0] = 0.4, 0.6
    maps = replace(maps, points=(points,) * len(maps.levels))
    save_trace(case_of(detangle(photo, maps=maps)), tmp_path / "paper.dtrace")
    driver.drop(tmp_path / "paper.dtrace")
    keys(driver, "1")
    panes = driver.window.body.workspace.maps.panes
    lists = [pane.point for pane in panes.values()]
    assert all(each.isVisible() for each in lists)
    assert {each.itemText(i) for each in lists for i in range(1, each.count())} == set(CLASS_NAMES)
    arms = panes[Part.ARM]
    driver.settle()
    for x, name, shown in ((150, "Right elbow", "0.00"), (300, "Left elbow", "0.40")):
        for _ in range(arms.point.findText(name) - arms.point.currentIndex()):
            QTest.keyClick(arms.point, Qt.Key.Key_Down)
        driver.hover(x, 150, arms.canvas)
        assert (arms.point.currentText(), arms.caption.text()) == (name, f"Arm  {shown}")
    arms.point.showPopup()
    driver.settle()
    for key in (Qt.Key.Key_Down, Qt.Key.Key_Return):
        QTest.keyClick(arms.point.view(), key)
    assert arms.point.currentText() == "Left forearm"


def test_a_released_trace_has_no_maps_but_a_plain_solve(driver):
    driver.drop(FIXTURE)
    inspect = driver.window.body.workspace
    assert inspect.inspection.problem.solution is inspect.inspection.recorded
    keys(driver, "1")
    assert inspect.maps.empty.text.text() == "This trace was saved without them."
    keys(driver, "5")
    assert inspect.inspection.sight.faithful
    assert inspect.inspection.problem.solution.trace.strategy == PLAIN


def test_no_key_covers_the_photo_and_the_list_makes_way(inspect, driver):
    window = driver.window
    window.layers.show("probability")
    driver.settle()
    assert window.legend.isVisible() and not window.canvas.isAncestorOf(window.legend)
    assert not window.photo_list.isVisible()
    keys(driver, "Ctrl+1")
    assert window.photo_list.isVisible()
