"""The side panel's first page: how the solve ended, and the level's plot, tree or energies."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QFrame,
    QMenu,
    QStackedWidget,
    QToolButton,
    QWidget,
    QWidgetAction,
)

from detangle_core.explain import phrases
from detangle_core.explain.alternatives import energy_by_term
from detangle_core.explain.phrases import RULES, define
from detangle_core.explain.steps import StepLevel
from detangle_core.method.provenance import parameter_rows, provenance_rows
from detangle_core.solver import SolveStatus
from detangle_core.solver.relaxation import StepRule
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.inspect.plots import IterationPlots, SearchPlot, rule_colour
from detangle_gui.features.inspect.tree import TreePanel
from detangle_gui.features.inspect.widgets import TermTable, drop_down
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    column,
    heading,
    note,
    plain_tip,
    row,
    scrolled,
)

_ONLY_ROOT = "The root settled it, so there is no tree."


class SolvePanel(QFrame):
    def __init__(self, inspection: Inspection, tree: TreePanel) -> None:
        super().__init__()
        self.setProperty("role", "panel")
        self._inspection, self._tree = inspection, tree
        self.title, self.summary = heading(""), note()
        self.title.setWordWrap(True)
        self.summary.setToolTip(plain_tip(define("iteration", "node", "gap")))
        self.iterations, self.search = IterationPlots(inspection), SearchPlot(inspection)
        self.energies, self.made_with = TermTable(), note()
        answer = QWidget()
        answer.setLayout(column(self.energies, heading("The prediction"), self.made_with, None))
        self._pages = QStackedWidget()
        for page in (self._iterations_page(), self._nodes_page(), scrolled(answer)):
            self._pages.addWidget(page)
        words = column(self.title, self.summary)
        words.setContentsMargins(8, 2, 8, 4)
        words.setSpacing(0)
        layout = column(words, self._pages, margin=0)
        layout.setSpacing(0)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        inspection.position_changed.connect(self._follow)
        for signal in (inspection.problem_changed, inspection.search_grew):
            signal.connect(self._show_solve)

    @property
    def shows_tree(self) -> bool:
        return (
            self._inspection.node_count > 1 and self._inspection.position.level == StepLevel.NODES
        )

    def _nodes_page(self) -> QWidget:
        self._no_tree = note()
        self._no_tree.setContentsMargins(8, 8, 8, 0)
        self._no_tree.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.bounds = _switch("Plot the bounds", self.search.setVisible)
        self.search.hide()
        page = QWidget()
        layout = column(self._no_tree, self._tree, self.search, self.bounds, margin=0)
        for place, stretch in enumerate((3, 3, 2)):
            layout.setStretch(place, stretch)
        page.setLayout(layout)
        return page

    def _iterations_page(self) -> QWidget:
        self.rule = drop_down("The step rule whose iterations the photo and the table show")
        self.compare: dict[StepRule | None, QCheckBox] = {}
        menu = QMenu(self)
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
        others = _button("Compare", "Draw other step rules' curves too")
        others.setMenu(menu)
        others.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        tip = "Plot how far each best dual value is below the LP bound, on a log scale"
        self.log_gap = _button("Gap", tip)
        self.log_gap.setCheckable(True)
        self.log_gap.toggled.connect(self.iterations.show_gap)
        controls = row(self.rule, others, None, self.log_gap)
        controls.setContentsMargins(8, 3, 4, 0)
        self.steps = _switch("Plot the step size and norm", self.iterations.show_steps)
        page, layout = QWidget(), column(controls, self.iterations, self.steps, None, margin=0)
        layout.setStretch(1, 1)
        layout.setSpacing(0)
        page.setLayout(layout)
        return page

    def _compare(self, rule: StepRule | None, _checked: bool = False) -> None:
        position = self._inspection.position
        self._inspection.move(compared=position.compared ^ ({rule} - {position.rule}))

    def _follow(self) -> None:
        position = self._inspection.position
        self._pages.setCurrentIndex(list(StepLevel).index(position.level))
        self._tree.setVisible(self.shows_tree)
        self._no_tree.setVisible(not self.shows_tree)
        self.rule.setCurrentIndex(list(RULES).index(position.rule))
        for rule, box in self.compare.items():
            box.setChecked(rule == position.rule or rule in position.compared)

    def _show_solve(self) -> None:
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
        self._no_tree.setText(
            "It has not left the root." if solution.status == SolveStatus.LIMIT else _ONLY_ROOT
        )
        self.summary.setText("\n".join(lines))
        self.energies.set_people_columns(problem.people, "All")
        terms = energy_by_term(problem, solution)
        self.energies.fill_named(
            [(name, [v.sum(), *v]) for name, v in terms.items()], total="Energy"
        )
        self.energies.fit_height()
        record = inspection.case.provenance
        self.made_with.setText(_lines(provenance_rows(record)) or "Its settings were not recorded.")
        tip = ", ".join(f"{key} = {value}" for key, value in parameter_rows(record))
        self.made_with.setToolTip(plain_tip(tip) if tip else "")
        self._follow()


def _lines(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name}: {value}" for name, value in rows)


def _switch(text: str, slot: Callable[[bool], object]) -> QCheckBox:
    box = QCheckBox(text)
    box.setStyleSheet("QCheckBox { margin: 4px 8px 6px; }")
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    box.toggled.connect(slot)
    return box


def _button(text: str, tip: str) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setToolTip(plain_tip(tip))
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return button
