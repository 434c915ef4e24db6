"""The Solver tab: which solve is shown, its tree, and a plot of the steps or else the energies."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QFrame,
    QLayout,
    QSpinBox,
    QToolButton,
    QWidget,
    QWidgetAction,
)

from detangle_core.explain import phrases
from detangle_core.explain.alternatives import energy_by_term
from detangle_core.explain.phrases import RULES, define
from detangle_core.explain.steps import StepLevel
from detangle_core.method.provenance import parameter_rows, provenance_rows
from detangle_core.solver import FAST, PLAIN, SolveStatus
from detangle_core.solver.relaxation import StepRule
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.inspect.plots import IterationPlots, SearchPlot, rule_colour
from detangle_gui.features.inspect.tables import TermTable
from detangle_gui.features.inspect.tree_panel import TreePanel
from detangle_gui.features.inspect.widgets import drop_down
from detangle_gui.features.services import Workspace
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    column,
    flat_button,
    heading,
    menu_button,
    note,
    pages,
    plain_tip,
    row,
    scrolled,
    switcher,
    tool_button,
    widget_of,
)

_ONLY_ROOT = "The root settled it, so there is no tree."


class SolvePanel(QFrame):
    def __init__(self, workspace: Workspace, inspection: Inspection, tree: TreePanel) -> None:
        super().__init__()
        self.setProperty("role", "panel")
        self._inspection, self._tree = inspection, tree
        self.title, self.summary = heading(""), note()
        self.title.setWordWrap(True)
        self.summary.setToolTip(plain_tip(define("iteration", "node", "gap")))
        self.iterations, self.search = IterationPlots(inspection), SearchPlot(inspection)
        self.energies, self.made_with = TermTable(), note()
        answer = widget_of(column(self.energies, heading("The prediction"), self.made_with, None))
        self._pages = pages(self._iterations_page(), self.search, scrolled(answer))
        controls = self._solve_controls(workspace)
        words = column(controls, self.title, self.summary, margin=(8, 6, 8, 4), spacing=0)
        layout = column(words, tree, self._pages, margin=0, spacing=0, stretch=[tree, self._pages])
        self.setLayout(layout)
        inspection.position_changed.connect(self._follow)
        for signal in (inspection.problem_changed, inspection.search_grew):
            signal.connect(self._show_solve)
        inspection.strategy_changed.connect(self._show_controls)

    @property
    def shows_tree(self) -> bool:
        inspection = self._inspection
        return inspection.node_count > 1 and inspection.position.level != StepLevel.ANSWER

    def _solve_controls(self, workspace: Workspace) -> QLayout:
        add, inspection = workspace.commands.add, self._inspection
        self._strategies = {
            strategy: add(f"inspect.{name}", lambda _, chosen=strategy: inspection.choose(chosen))
            for name, strategy in (("plain", PLAIN), ("fast", FAST))
        }
        self._solve = add("inspect.solve", self._solve_or_stop)
        self.seconds = QSpinBox(minimum=1, maximum=3600, value=30, prefix="max ", suffix=" s")
        self.seconds.setFixedWidth(self.fontMetrics().horizontalAdvance("max 3600 s") + 30)
        self.seconds.setToolTip("The time limit for solving again")
        self.seconds.editingFinished.connect(workspace.canvas.setFocus)
        again = tool_button(self._solve, text=True)
        return row(
            switcher(*self._strategies.values()), None, again, self.seconds, margin=(0, 0, 0, 4)
        )

    def _solve_or_stop(self) -> None:
        if self._inspection.solving:
            self._inspection.stop_solving()
        else:
            self._inspection.solve_again(self.seconds.value())

    def _iterations_page(self) -> QWidget:
        self.rule = drop_down("The step rule whose iterations the photo and the table show")
        self.compare: dict[StepRule | None, QCheckBox] = {}
        others = menu_button("Compare", tip="Draw other step rules' curves too")
        menu = others.menu()
        for rule, (name, tip) in RULES.items():
            swatch = theme.swatch(rule_colour(rule))
            self.rule.addItem(swatch, name)
            self.rule.setItemData(self.rule.count() - 1, tip, Qt.ItemDataRole.ToolTipRole)
            box = self.compare[rule] = QCheckBox(name)
            box.setIcon(swatch)
            box.setToolTip(plain_tip(tip))
            box.setStyleSheet("QCheckBox { padding: 4px; }")
            box.clicked.connect(partial(self._compare, rule))
            entry = QWidgetAction(menu)
            entry.setDefaultWidget(box)
            menu.addAction(entry)
        self.rule.activated.connect(lambda index: self._inspection.move(rule=list(RULES)[index]))
        tip = "Plot how far each best dual value is below the LP bound, on a log scale"
        self.log_gap = _switch("Gap", tip, self.iterations.show_gap)
        tip = "Plot the step size and the subgradient's norm too"
        self.steps = _switch("Steps", tip, self.iterations.show_steps)
        controls = row(self.rule, others, None, self.log_gap, self.steps, margin=(8, 3, 4, 0))
        plots = self.iterations
        return widget_of(column(controls, plots, None, margin=0, spacing=0, stretch=[plots]))

    def _compare(self, rule: StepRule | None, _checked: bool = False) -> None:
        position = self._inspection.position
        self._inspection.move(compared=position.compared ^ ({rule} - {position.rule}))

    def _follow(self) -> None:
        position = self._inspection.position
        self._pages.setCurrentIndex(list(StepLevel).index(position.level))
        self._tree.setVisible(self.shows_tree)
        self.rule.setCurrentIndex(list(RULES).index(position.rule))
        for rule, box in self.compare.items():
            box.setChecked(rule == position.rule or rule in position.compared)

    def _show_controls(self) -> None:
        inspection = self._inspection
        for strategy, action in self._strategies.items():
            action.setEnabled(bool(inspection.case and inspection.case.problems))
            action.setChecked(strategy == inspection.strategy)
        self._solve.setText("Stop solving" if inspection.solving else "Solve again")
        self._solve.setIcon(theme.icon("mdi6.stop" if inspection.solving else "mdi6.restart"))
        self._solve.setEnabled(inspection.problem is not None)
        self.seconds.setEnabled(not inspection.solving)

    def _show_solve(self) -> None:
        self._show_controls()
        inspection = self._inspection
        problem, recorded = inspection.problem, inspection.recorded
        if not (problem and recorded and inspection.case):
            return
        solution, running = problem.solution, inspection.solving
        kind = phrases.strategy_name(solution.trace.strategy)
        self.title.setText(f"{kind} solve: {phrases.size_words(problem)}")
        lines = [phrases.solution_words(problem, running=running)]
        if not running:
            lines.append(phrases.agreement_words(solution, recorded))
        if solution.nodes == 1 and solution.status != SolveStatus.LIMIT:
            lines.append(_ONLY_ROOT)
        self.summary.setText("\n".join(lines))
        self.energies.set_people_columns(problem.people, "All")
        terms = energy_by_term(problem, solution)
        self.energies.fill_named(
            [(name, [v.sum(), *v]) for name, v in terms.items()], total="Energy"
        )
        self.energies.fit_height()
        record = inspection.case.provenance
        facts = dict(provenance_rows(record))
        weights = facts.pop("Weights", "")
        told = "\n".join(f"{name}: {value}" for name, value in facts.items())
        self.made_with.setText(told or "Its settings were not recorded.")
        values = ", ".join(f"{key} = {value}" for key, value in parameter_rows(record))
        tip = f"Weights: {weights}\n\nParameters: {values}"
        self.made_with.setToolTip(plain_tip(tip) if weights or values else "")
        self._follow()


def _switch(text: str, tip: str, slot: Callable[[bool], object]) -> QToolButton:
    button = flat_button(text, tip=tip)
    button.setCheckable(True)
    button.toggled.connect(slot)
    return button
