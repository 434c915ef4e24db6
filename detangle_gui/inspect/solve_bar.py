"""The bar above the photo: the problem, how its solve ended, and solving it again."""

from collections.abc import Iterable
from functools import partial

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSizePolicy, QSpinBox, QToolBar

from detangle_core.explain.wording import solution_words
from detangle_gui.feature import Workspace
from detangle_gui.inspect.inspection import Inspection
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import ElidedLabel, tool_button


class SolveBar(QToolBar):
    def __init__(
        self, workspace: Workspace, inspection: Inspection, trailing: Iterable[QAction]
    ) -> None:
        super().__init__()
        self._inspection, commands = inspection, workspace.commands
        self._problems = {
            name: commands.add(f"inspect.{name}", partial(self._choose, name))
            for name in ("torso", "arm", "leg")
        }
        for action in self._problems.values():
            self.addWidget(tool_button(action))
        self.addSeparator()
        self.summary = ElidedLabel()
        self.summary.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.summary.setMinimumWidth(1)
        self.addWidget(self.summary)
        self._solve = commands.add("inspect.solve", self._solve_or_stop)
        self.addWidget(tool_button(self._solve, text=True))
        self.seconds = QSpinBox(minimum=1, maximum=3600, value=30, prefix="max ", suffix=" s")
        self.seconds.setFixedWidth(self.fontMetrics().horizontalAdvance("max 3600 s") + 30)
        self.seconds.setToolTip("The time limit for solving again")
        self.seconds.editingFinished.connect(workspace.canvas.setFocus)
        self.addWidget(self.seconds)
        self.addSeparator()
        for action in trailing:
            self.addWidget(tool_button(action))
        inspection.problem_changed.connect(self._follow)
        inspection.search_grew.connect(self._follow)

    def _choose(self, name: str) -> None:
        if name != self._inspection.problem_name:
            self._inspection.show_problem(name)

    def _solve_or_stop(self) -> None:
        if self._inspection.solving:
            self._inspection.stop_solving()
        else:
            self._inspection.solve_again(self.seconds.value())

    def _follow(self) -> None:
        case, problem = self._inspection.case, self._inspection.problem
        running = self._inspection.solving is not None
        for name, action in self._problems.items():
            action.setEnabled(bool(case and any(each.name == name for each in case.problems)))
            action.setChecked(name == self._inspection.problem_name)
        self.summary.setText(solution_words(problem, running=running) if problem else "")
        self.summary.setToolTip(self.summary.text())
        self._solve.setText("Stop solving" if running else "Solve again")
        self._solve.setIcon(theme.icon("mdi6.stop" if running else "mdi6.restart"))
        self._solve.setEnabled(problem is not None)
        self.seconds.setEnabled(problem is not None and not running)
