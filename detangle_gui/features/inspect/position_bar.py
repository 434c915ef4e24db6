"""The bar above the photo, which says where one is: the problem, the node and the iteration."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QAction, QActionGroup, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QToolBar, QToolButton

from detangle_core.explain.phrases import define
from detangle_core.explain.steps import StepLevel
from detangle_core.words import counted
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.controls import Glyph, plain_tip, row, switcher, widget_of

_PROBLEMS = ("torso", "hand", "arm", "foot", "leg")
"""Each has a button, and an action `inspect.NAME`."""
_OPTIONAL = ("hand", "foot")  # shown only if the photo has them
_ROOMY = 780  # pixels
_LEVELS = {  # each one's tip, and the widest text that it is likely to have
    StepLevel.NODES: (
        f"Step through the nodes in the order that the search visited them.\n{define('node')}",
        "Node 000 (0–000)",
    ),
    StepLevel.ITERATIONS: (
        f"Step through the iterations inside this node.\n{define('iteration')}",
        "Iteration 000 (0–000)",
    ),
    StepLevel.ANSWER: ("The assignment that the solver returned, and its energy", "Answer"),
}


class PositionBar(QToolBar):
    """Buttons for the problems, and `levels` that choose what the slider steps through."""

    def __init__(
        self, commands: Actions, inspection: Inspection, show_maps: Callable[[bool], None]
    ) -> None:
        super().__init__()
        self._inspection, self._show_maps = inspection, show_maps
        self.maps = commands.add("inspect.maps", partial(show_maps, True))
        self._problems = {
            name: commands.add(f"inspect.{name}", partial(self._choose, name)) for name in _PROBLEMS
        }
        problems = switcher(self.maps, *self._problems.values())
        self._buttons = dict(zip(_PROBLEMS, problems.findChildren(QToolButton)[1:], strict=True))
        self._levels = QActionGroup(self)
        for level, (tip, _) in _LEVELS.items():
            action = self._levels.addAction(QAction(level.value, self, checkable=True))
            action.setToolTip(plain_tip(tip))
            action.triggered.connect(lambda _=False, level=level: inspection.move(level=level))
        self._steps = switcher(*self._levels.actions())
        self.levels = dict(zip(_LEVELS, self._steps.findChildren(QToolButton), strict=True))
        line = self._steps.layout()
        for place in (2, 1):
            line.insertWidget(place, Glyph("mdi6.chevron-right"))  # type: ignore[union-attr]
        self._arrow = Glyph("mdi6.chevron-right")
        whole = widget_of(row(problems, self._arrow, self._steps, None))
        # A tool bar would hide it whole if it did not fit.
        whole.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.addWidget(whole)
        for signal in (
            inspection.problem_changed,
            inspection.search_grew,
            inspection.position_changed,
            inspection.sight_changed,
        ):
            signal.connect(self.follow)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Where there is room, the buttons keep their widths from step to step."""
        for level, (_, widest) in _LEVELS.items():
            width = self.fontMetrics().horizontalAdvance(widest) + 22
            self.levels[level].setMinimumWidth(width if self.width() >= _ROOMY else 0)

    def follow(self) -> None:
        inspection = self._inspection
        case, position, sight = inspection.case, inspection.position, inspection.sight
        for name, action in self._problems.items():
            action.setEnabled(bool(case and case.problem_named(name)))
            self._buttons[name].setVisible(action.isEnabled() or name not in _OPTIONAL)
            action.setChecked(name == inspection.problem_name and not self.maps.isChecked())
        for widget in (self._arrow, self._steps):
            widget.setVisible(inspection.problem is not None and not self.maps.isChecked())
        nodes, iterations, _ = actions = self._levels.actions()
        actions[list(_LEVELS).index(position.level)].setChecked(True)
        if position.level == StepLevel.ANSWER:
            nodes.setText(counted(inspection.node_count, "node"))
        else:
            nodes.setText(_place("node", position.node, inspection.node_count))
        if sight is None or position.level == StepLevel.ANSWER:
            iterations.setText("Iterations")
        elif position.level == StepLevel.NODES or not sight.moment:
            iterations.setText(counted(len(sight.iterations), "iteration"))
        else:
            iterations.setText(_place("iteration", position.iteration, len(sight.iterations)))

    def _choose(self, name: str) -> None:
        self._show_maps(False)
        if name != self._inspection.problem_name:
            self._inspection.show_problem(name)


def _place(term: str, step: int, count: int) -> str:
    if count <= 1:
        return f"The only {term}"
    return f"{term.capitalize()} {min(step, count - 1):,} (0–{count - 1:,})"
