import numpy as np
import pytest
from defusedxml import ElementTree
from PIL import Image
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog, QTabBar

from detangle_core.explain.narration import narrate
from detangle_core.explain.question import Link, View
from detangle_core.explain.steps import StepLevel
from detangle_core.explain.trace_file import load_trace, save_trace
from detangle_core.explain.tree_layout import NodeShape
from detangle_core.method.pipeline import detangle
from detangle_core.solver import NOBODY, SolveStatus
from detangle_core.solver.relaxation import PAPER_STEP
from detangle_gui.widgets import theme
from tests.explain.cases import CELL, deep_case
from tests.scenes import drawn_people, two_people

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def inspect(window, driver, tmp_path, monkeypatch):
    """The workspace, with a trace opened from the File menu."""
    path = tmp_path / "deep.dtrace"
    save_trace(deep_case(), path)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    window.commands["trace.open"].trigger()
    driver.wait(
        lambda: window.body.workspace.name == "Inspect" and window.body.workspace.inspection.sight
    )
    driver.settle()
    return window.body.workspace


def keys(driver, *pressed):
    for key in pressed:
        driver.press(key)
        driver.settle()


def push(button, driver):
    QTest.mouseClick(button, LEFT)
    driver.settle()


def centre_of(region):
    return (region % 10 + 0.5) * CELL, (region // 10 + 0.5) * CELL


def cell(table, row, column):
    return table.model().index(row, column).data()


def test_keys_step_through_iterations_and_the_photo_and_table_follow(inspect, driver):
    keys(driver, "Home", ".", ".", ",")
    sight, table = inspect.inspection.sight, inspect.node_page.multipliers
    assert inspect.bar.levels[StepLevel.ITERATIONS].text().startswith("Iteration 1 (0–")
    assert table.rows.values[0, 0] == sight.moment.multipliers.max()
    for region in (np.argmax(sight.moment.owner), np.argmin(sight.moment.owner)):
        x, y = centre_of(region)
        coloured = any(np.ptp(driver.colour_at(x + aside, y)) for aside in (0, 3))  # past a hatch
        assert coloured == (sight.moment.owner[region] != NOBODY)
    assert inspect.solve_panel.iterations.linear_bound >= sight.iterations["best"][0]


def test_the_bar_says_where_one_is_and_the_plot_follows_the_level(inspect, driver):
    panel, plots, levels = inspect.solve_panel, inspect.solve_panel.iterations, inspect.bar.levels

    def place():
        (down,) = (button.text() for button in levels.values() if button.isChecked())
        parts = {"tree": inspect.tree, "dual": plots, "bounds": panel.search, "sum": panel.energies}
        return down, [name for name, part in parts.items() if part.isVisible()]

    last_node = inspect.inspection.node_count - 1
    keys(driver, "Down", "Home", ".")
    last = len(inspect.inspection.sight.iterations) - 1
    assert place() == (f"Iteration 1 (0–{last})", ["tree", "dual"])
    assert levels[StepLevel.NODES].text() == f"Node 1 (0–{last_node:,})"
    assert plots.step.scene() is None
    push(panel.steps, driver)
    assert plots.step.scene() is plots.norm.scene() is plots.scene()
    push(levels[StepLevel.NODES], driver)
    keys(driver, ".")
    assert place() == (f"Node 2 (0–{last_node:,})", ["tree", "bounds"])
    push(levels[StepLevel.ANSWER], driver)
    assert place() == ("Answer", ["sum"])
    assert [bar for bar in driver.window.findChildren(QTabBar) if bar.isVisible()] == [
        driver.window.body.tabs.tabBar()
    ]


def test_pointing_at_a_sentence_lights_up_its_regions(inspect, driver):
    keys(driver, "Home", ".")
    label, named = inspect.timeline.story.sentences[0], narrate(inspect.inspection.sight)[0]
    assert label.text() == named.words and "price rose" in named.words
    other = next(region for region in range(24) if region not in named.regions)
    places = [centre_of(named.regions[0]), centre_of(other)]
    before = [sum(driver.colour_at(*place)) for place in places]
    handle = driver.window.windowHandle()
    QTest.mouseMove(handle, label.mapTo(driver.window, QPoint(20, 5)))
    driver.settle()
    lit, rest = (sum(driver.colour_at(*place)) for place in places)
    assert lit == before[0] and rest < before[1] / 2
    QTest.mouseMove(handle, QPoint(300, 5))
    driver.settle()
    assert [sum(driver.colour_at(*place)) for place in places] == before


def test_one_region_is_followed_from_change_to_change(inspect, driver):
    inspection = inspect.inspection
    replay, count = inspection.sight.replay, len(inspection.sight.iterations)
    owners = np.array([replay.moment(0, k).owner for k in range(count)])
    changes = np.diff(owners, axis=0) != 0
    region = int(np.where(changes.any(0), changes.sum(0), count).argmin())
    driver.click(*centre_of(region))
    QTest.mouseClick(inspect.region_page.follow, LEFT)
    driver.settle()
    assert inspect.timeline.history.owners == (owners[:, region] + 1).tolist()
    for iteration in np.flatnonzero(changes[:, region]) + 1:
        keys(driver, "N")
        assert inspection.position.iteration == iteration
        assert "The selected region went from" in inspect.timeline.story.text()
    keys(driver, "N")
    assert driver.window.messages.texts() == ["Nothing changes after this step."]


def test_play_runs_until_paused(inspect, driver):
    driver.press("P")
    driver.wait(lambda: 0 < inspect.inspection.position.iteration < 1000)
    keys(driver, "P")
    paused_at = inspect.inspection.position.iteration
    driver.qtbot.wait(200)
    assert inspect.inspection.position.iteration == paused_at


def test_multipliers_sort_and_light_up_their_regions(inspect, driver):
    driver.window.body.show_panel(inspect.node_page)
    table = inspect.node_page.multipliers
    header = table.horizontalHeader()
    QTest.mouseClick(header.viewport(), LEFT, pos=QPoint(header.sectionPosition(2) + 20, 8))
    assert (np.diff(table.rows.values[:, 1]) <= 0).all()
    QTest.mouseClick(header.viewport(), LEFT, pos=QPoint(20, 8))
    QTest.mouseClick(table.viewport(), LEFT, pos=QPoint(20, 8))
    regions, words = driver.session.selection.regions, inspect.node_page.chosen.text()
    assert len(regions) > 1
    assert words.endswith("overlap.")
    assert all(str(region) in words for region in regions)


def test_the_papers_step_can_be_stepped_through_beside_the_solvers(inspect, driver):
    inspect.solve_panel.rule.setFocus()
    driver.press("End")
    box = inspect.solve_panel.compare[None]
    box.window().popup(QPoint())
    QTest.mouseClick(box, LEFT, pos=QPoint(10, box.height() // 2))
    box.window().close()
    QTest.mouseClick(inspect.solve_panel.log_gap, LEFT)
    driver.settle()
    assert (inspect.inspection.sight.iterations["step"] == PAPER_STEP).all()
    solved, fixed = (curve.yData for curve in inspect.solve_panel.iterations.dual.listDataItems())
    assert solved[-1] < fixed[-1]


def test_gists_keys_walk_and_fold_the_tree(inspect, driver):
    view, inspection = inspect.tree.view, inspect.inspection
    tree = view.placed.tree
    keys(driver, "Backspace", "Down", "Right")
    assert inspection.position.node == tree.children[0, 1]
    assert inspect.node_page.title.text().split(":")[0].endswith("at depth 1")
    keys(driver, "R", "Shift+Right")
    assert inspection.position.node > 0
    assert "found a new incumbent" in inspect.timeline.story.text()
    keys(driver, "F")
    assert NodeShape.FOLDED in view.placed.shape
    hidden = int(np.setdiff1d(np.arange(len(tree)), view.placed.shown)[0])
    inspect.timeline.slider.setValue(hidden)
    driver.settle()
    assert hidden in view.placed.shown


def test_tree_plot_and_slider_share_the_selection(inspect, driver):
    view, plot = inspect.tree.view, inspect.solve_panel.search
    keys(driver, "Backspace")
    QTest.mouseClick(view, LEFT, pos=view.position_of(1).toPoint())
    assert inspect.timeline.slider.value() == 1
    middle = plot.mapFromScene(plot.bounds.vb.sceneBoundingRect().center())
    QTest.mouseClick(plot.viewport(), LEFT, pos=middle)
    driver.settle()
    assert inspect.inspection.sight.position.node == pytest.approx(
        len(view.placed.tree) / 2, rel=0.02
    )


def test_the_tree_zooms_about_the_cursor_and_pans(inspect, driver):
    keys(driver, "Backspace")
    view = inspect.tree.view
    root, spread = view.position_of(0), (view.position_of(1) - view.position_of(0)).x()
    view.zoom_by(2, root)
    assert (view.position_of(1) - root).x() == pytest.approx(2 * spread)
    QTest.mousePress(view, LEFT, pos=QPoint(50, 50))
    QTest.mouseMove(view, QPoint(80, 60))
    QTest.mouseRelease(view, LEFT, pos=QPoint(80, 60))
    assert (view.position_of(0) - root).toTuple() == pytest.approx((30, 10))


def test_a_clicked_region_shows_its_costs_and_why_not(inspect, driver):
    problem, page = inspect.inspection.problem, inspect.region_page
    region = int(np.argmax(problem.solution.owner))
    owner = problem.solution.owner[region]
    driver.click(*centre_of(region))
    assert page.isVisible()
    assert page.title.text() == f"Region {100 + region} goes to person {owner + 1}"
    assert cell(page.costs, 2, 0) == "Cost"
    assert page.costs.rows.values[2] == pytest.approx(problem.program.cost[region])
    assert page.costs.rows.headers[1:] == ["Person 1", "Person 2", "Person 3"] and owner > 0
    QTest.mouseClick(page.ask, LEFT)
    driver.settle()
    forced = inspect.inspection.alternative.solution
    assert forced.owner[region] == page.person.currentData() != owner
    assert page.verdict.text().startswith("The energy would rise by")
    assert page.changes.rows.values[-1, 0] == pytest.approx(
        forced.objective - problem.solution.objective
    )
    keys(driver, "Esc")
    assert not page.changes.isVisible()


def test_a_long_solve_is_shown_live_and_stops_with_its_best(inspect, driver):
    keys(driver, "3")
    driver.press("F5")
    driver.wait(lambda: inspect.tree.view.placed and len(inspect.tree.view.placed.tree) > 5)
    assert inspect.solve_panel.summary.text().startswith("Solving")
    keys(driver, "F5")
    solution = inspect.inspection.problem.solution
    assert solution.status == SolveStatus.LIMIT
    assert inspect.solve_panel.summary.text().startswith("Stopped, gap")
    assert inspect.inspection.sight.position.node == solution.nodes - 1
    assert inspect.inspection.sight.faithful


def test_plots_tree_and_trace_are_saved(inspect, driver, tmp_path, monkeypatch):
    def save(action, name):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / name), ""))
        driver.window.commands[action].trigger()
        driver.settle()
        return tmp_path / name

    for action in ("inspect.export_plot", "inspect.export_tree"):
        with Image.open(save(action, "picture.png")) as picture:
            assert len(np.unique(np.asarray(picture.convert("L")))) > 50
        drawing = ElementTree.parse(save(action, "picture.SVG"))
        assert drawing.findall(".//{http://www.w3.org/2000/svg}path")
        keys(driver, "Backspace")
    copy = load_trace(save("trace.save", "copy").with_suffix(".dtrace"))
    assert copy.problems[0].solution.nodes == deep_case().problems[0].solution.nodes


def test_reveal_waits_for_the_result_and_shows_its_own_solve(window, driver):
    photo, maps, _ = two_people()
    result = detangle(photo, maps=maps)
    arms = result.assembly.problems[1]
    region = int(arms.regions[np.argmax(arms.solution.owner)])
    inspect = window.body.show_workspace("Inspect")
    assert inspect.empty.title.text() == "Nothing to inspect"
    inspect.reveal(Link(View.COSTS, "arm", region, person=1))
    window.session.show_detached(photo, "drawn", result)
    driver.wait(lambda: inspect.inspection.sight)
    assert inspect.inspection.problem.solution is arms.solution
    assert inspect.inspection.position.level == StepLevel.ANSWER
    assert inspect.region_page.title.text().startswith(f"Region {region} goes to")
    assert inspect.region_page.person.currentText() == "Person 1"

    window.session.show_detached(photo, "drawn", detangle(photo, maps=maps, method="vote"))
    driver.settle()
    assert inspect.empty.title.text() == "This method uses no solver"


def test_a_photo_without_people_can_be_inspected(window, driver):
    photo, maps, _ = drawn_people([])
    window.session.show_detached(photo, "empty", detangle(photo, maps=maps))
    inspect = window.body.show_workspace("Inspect")
    driver.wait(lambda: inspect.inspection.sight)
    keys(driver, "Down", "Backspace", "P", "F5", "4")
    assert inspect.solve_panel.title.text().endswith("0 leg regions, 0 people")


def test_a_dropped_trace_opens_in_inspect(window, driver, tmp_path):
    save_trace(deep_case(), tmp_path / "deep.dtrace")
    driver.drop((tmp_path / "deep.dtrace").rename(tmp_path / "deep.DTRACE"))
    assert window.body.workspace.name == "Inspect"
    assert (
        window.body.workspace.inspection.problem.solution.nodes
        == deep_case().problems[0].solution.nodes
    )


def test_a_solve_that_is_still_being_replayed_says_so_in_the_themes_colours(inspect):
    fresh = type(inspect.solve_panel.iterations)(inspect.inspection)
    fresh.setParent(inspect.timeline)  # a plot that outlives its window crashes Python on exit
    assert fresh.backgroundBrush().color() == theme.colours().panel
    inspect.inspection.show_problem(inspect.inspection.problem_name)
    assert inspect.timeline.story.text() == "Replaying the solve…"
