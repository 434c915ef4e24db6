"""The bar above the photo: the maps or a problem, which solve of it, and solving it again."""

from collections.abc import Callable, Iterable
from functools import partial

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSizePolicy, QSpinBox, QToolBar, QWidget

from detangle_core.solver import FAST, PLAIN, Strategy
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.services import Workspace
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import label, tool_button

_PROBLEMS = ("torso", "hand", "arm", "foot", "leg")
"""Each has a button, and an action `inspect.NAME`."""
_OPTIONAL = ("hand", "foot")  # shown only if the photo has them


class SolveBar(QToolBar):
    def __init__(
        self,
        workspace: Workspace,
        inspection: Inspection,
        trailing: Iterable[QAction],
        show_maps: Callable[[bool], None],
    ) -> None:
        super().__init__()
        self._inspection, commands = inspection, workspace.commands
        self._show_maps = show_maps
        self.maps = commands.add("inspect.maps", partial(show_maps, True))
        self._problems = {
            name: commands.add(f"inspect.{name}", partial(self._choose, name)) for name in _PROBLEMS
        }
        self.addWidget(tool_button(self.maps))
        self._buttons = {
            name: self.addWidget(tool_button(action)) for name, action in self._problems.items()
        }
        self.addSeparator()
        self._strategies = {
            strategy: commands.add(f"inspect.{name}", partial(self._choose_strategy, strategy))
            for name, strategy in (("plain", PLAIN), ("fast", FAST))
        }
        self.addWidget(label(" Solve ", "note"))
        for action in self._strategies.values():
            self.addWidget(tool_button(action))
        space = QWidget()
        space.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.addWidget(space)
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
        inspection.problem_changed.connect(self.follow)
        inspection.search_grew.connect(self.follow)
        inspection.strategy_changed.connect(self.follow)

    def _choose(self, name: str) -> None:
        self._show_maps(False)
        if name != self._inspection.problem_name:
            self._inspection.show_problem(name)

    def _choose_strategy(self, strategy: Strategy, _checked: bool) -> None:
        self._show_maps(False)
        self._inspection.choose(strategy)

    def _solve_or_stop(self) -> None:
        if self._inspection.solving:
            self._inspection.stop_solving()
        else:
            self._inspection.solve_again(self.seconds.value())

    def follow(self) -> None:
        case, problem = self._inspection.case, self._inspection.problem
        running = self._inspection.solving
        for name, action in self._problems.items():
            action.setEnabled(bool(case and case.problem_named(name)))
            self._buttons[name].setVisible(action.isEnabled() or name not in _OPTIONAL)
            action.setChecked(name == self._inspection.problem_name and not self.maps.isChecked())
        for strategy, action in self._strategies.items():
            action.setEnabled(bool(case and case.problems))
            action.setChecked(strategy == self._inspection.strategy)
        self._solve.setText("Stop solving" if running else "Solve again")
        self._solve.setIcon(theme.icon("mdi6.stop" if running else "mdi6.restart"))
        self._solve.setEnabled(problem is not None)
        self.seconds.setEnabled(problem is not None and not running)
