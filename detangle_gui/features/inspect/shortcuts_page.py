"""The Shortcuts tab: a switch for each of the solver's shortcuts, and what each buys."""

from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QCheckBox, QSpinBox, QWidget

from detangle_core.explain.alternatives import FIRST_LOOK, SWITCHES, Trial, trials
from detangle_core.explain.phrases import SHORTCUTS, SOLVER_TERMS
from detangle_core.progress import Progress
from detangle_core.solver import SolveStatus
from detangle_core.solver.solution import MOST_ITERATIONS
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.inspect.tables import Table
from detangle_gui.state.tasks import LatestTask
from detangle_gui.widgets.controls import column, heading, label, note, plain_tip, row

_STOPPED = (
    f"* Stopped before the proof, after {FIRST_LOOK.nodes:,} nodes or {FIRST_LOOK.seconds:g} s."
)


def _milliseconds(seconds: float) -> float:
    return round(1000 * seconds, 1 if seconds < 0.1 else 0)


class ShortcutsPage(QWidget):
    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self._inspection = inspection
        self._measuring = LatestTask(inspection.tasks)
        self._trials: list[Trial] = []
        self.switches = {name: QCheckBox(SHORTCUTS[name][0]) for name in SWITCHES}
        for name, switch in self.switches.items():
            switch.setToolTip(plain_tip(SHORTCUTS[name][1]))
            switch.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            switch.clicked.connect(partial(self._switch, name))
        self.iterations = QSpinBox(maximum=MOST_ITERATIONS)
        self.iterations.setSpecialValueText("automatic")
        self.iterations.setKeyboardTracking(False)
        self.iterations.valueChanged.connect(lambda count: self._change(iterations=count or None))
        caption, meaning = SHORTCUTS["iterations"]
        self.iterations.setToolTip(plain_tip(meaning))
        self.table, self._state = Table(), note()
        self.table.set_columns(("", "Iterations", "Nodes", "ms"), 52)
        self.table.horizontalHeader().resizeSection(1, 70)
        self.table.wrap_words()
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table.rows.header_tips = (
            "The solve that is shown, and the same with one switch changed",
            f"Summed over all nodes. {SOLVER_TERMS['iteration']}",
            SOLVER_TERMS["node"],
            "The solver's time in milliseconds, which varies from run to run",
        )
        self.setLayout(
            column(
                note("They change the solver's work, never the optimum or the prediction."),
                *self.switches.values(),
                row(label(caption, tip=meaning), None, self.iterations),
                *(heading("What each one buys"), self.table, self._state, None),
            )
        )
        inspection.strategy_changed.connect(self._show_strategy)
        inspection.problem_changed.connect(self._measure)
        inspection.search_grew.connect(self._measure)
        self._show_strategy()

    def showEvent(self, event: QShowEvent) -> None:
        self._measure()

    def hideEvent(self, event: QHideEvent) -> None:
        self._measuring.cancel()

    def _switch(self, name: str, _checked: bool = False) -> None:
        self._change(**{name: self.switches[name].isChecked()})

    def _change(self, **changes: Any) -> None:
        self._inspection.choose(replace(self._inspection.strategy, **changes))

    def _show_strategy(self) -> None:
        strategy = self._inspection.strategy
        for name, switch in self.switches.items():
            switch.setChecked(getattr(strategy, name))
        with QSignalBlocker(self.iterations):
            self.iterations.setValue(strategy.iterations or 0)

    def _measure(self) -> None:
        self._measuring.cancel()
        problem, tasks = self._inspection.problem, self._inspection.tasks
        if not problem or not self.isVisible():
            return
        done = self._trials = [Trial("This solve", problem.solution)]
        self._fill(done, finished=False)
        if self._inspection.solving:
            return

        def arrive(trial: Trial) -> None:
            if self._measuring.busy and done is self._trials:
                done.append(trial)
                self._fill(done, finished=False)

        def work(progress: Progress) -> None:
            for trial in trials(problem, watch=lambda _: progress("", 0.0)):
                progress("", 0.0)
                tasks.post(partial(arrive, trial))

        self._measuring.run(work, lambda _: self._fill(done, finished=True))

    def _fill(self, done: list[Trial], *, finished: bool) -> None:
        rows, footnote = [], ""
        for change, each in done:
            if each.status == SolveStatus.LIMIT:
                change, footnote = f"{change} *", _STOPPED
            rows.append((change, (each.iterations, each.nodes, _milliseconds(each.seconds))))
        self.table.fill_named(rows)
        self.table.fit_height()
        self._state.setText(footnote if finished else "Measuring…")
