"""The Step tab: the formulas with the numbers of the current iteration, and its prices."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QWidget

from detangle_core.explain.narration import formulas
from detangle_core.explain.phrases import SOLVER_TERMS, SYMBOLS, define, sentence
from detangle_core.explain.steps import violated_rows
from detangle_core.solver import NOBODY
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.inspect.tables import Table
from detangle_gui.widgets.controls import column, heading, label, note, plain_tip, widget_of

_LINES = {"update": 3, "P1": 1, "P2": 1, "P3": 1, "dual": 2}
"""The lines kept for each formula, so that the table below stays put while stepping."""
_ADVICE = "A ⚠ marks what is broken. Choose a row for its regions and its update."
_UNFAITHFUL = "Another version recorded this trace, so its iterations differ from these."


class NodePage(QWidget):
    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self._inspection = inspection
        self.title, self.chosen = heading(""), note(_ADVICE)
        self._warning = label(_UNFAITHFUL, "warning", wrap=True)
        self.formulas: dict[str, tuple[QLabel, QLabel]] = {}
        lines = column(margin=0, spacing=0)
        for term, line_count in _LINES.items():
            symbols, numbers = self.formulas[term] = label(role="note"), label(wrap=True)
            numbers.setAlignment(Qt.AlignmentFlag.AlignTop)
            numbers.setContentsMargins(10, 0, 0, 3)
            numbers.setMinimumHeight(line_count * self.fontMetrics().lineSpacing() + 3)
            terms = ("dual", "constant") if term == "dual" else (term,)
            for line in (symbols, numbers):
                line.setToolTip(plain_tip(f"{define(*terms)}\n{SYMBOLS[term]}"))
                lines.addWidget(line)
        self._formula_box = widget_of(lines)
        self.multipliers = Table(choosable=True, sorted_by=1)
        self.multipliers.set_columns(("Constraint", "Price", "Excess"), 62)
        self.multipliers.wrap_words()
        self.multipliers.rows.header_tips = (
            "A constraint that the relaxation prices instead of keeping",
            SOLVER_TERMS["price"],
            SOLVER_TERMS["excess"],
        )
        layout = column(
            self.title,
            self._warning,
            self._formula_box,
            self.multipliers,
            self.chosen,
            stretch=[self.multipliers],
        )
        self.setLayout(layout)
        self.multipliers.chosen.connect(self._light_up)
        inspection.problem_changed.connect(self._forget_choice)
        inspection.sight_changed.connect(self._show)
        inspection.selection.changed.connect(self._show_formulas)

    def _forget_choice(self) -> None:
        self.multipliers.key = None
        self.chosen.setText(_ADVICE)

    def _show(self) -> None:
        sight, rows = self._inspection.sight, self.multipliers.rows
        decisions = sight.decisions() if sight else []
        depth = f", at depth {len(decisions)}" if decisions else ", the root"
        self.title.setText(f"Node {sight.position.node:,}{depth}" if sight else "")
        self._warning.setVisible(bool(sight and not sight.faithful))
        self._show_formulas()
        path = "\n".join(["Decisions from the root:", *map(sentence, decisions[-40:])])
        self.title.setToolTip(plain_tip(path if decisions else define("node")))
        if not sight or not (moment := sight.moment):
            self.multipliers.fill(np.zeros(0, int), np.zeros((0, 2)))
            return
        self.title.setText(f"{self.title.text()}: iteration {sight.iteration:,}")
        rows.words = lambda row: sight.row_words(row, 3)
        rows.tip = lambda row: sentence(sight.row_words(row))
        rows.alarming = frozenset(violated_rows(sight.replay, moment).tolist())
        self.multipliers.fill(moment.rows, np.column_stack([moment.multipliers, moment.excess]))

    def _show_formulas(self) -> None:
        sight, region = self._inspection.sight, self._inspection.followed
        shown = formulas(sight, self.multipliers.key, region) if sight else []
        self._formula_box.setVisible(bool(shown))
        for term, symbols, numbers in shown:
            for line, text in zip(self.formulas[term], (symbols, numbers), strict=True):
                line.setText(text)

    def _light_up(self, row: int) -> None:
        self._show_formulas()
        if sight := self._inspection.sight:
            self.chosen.setText(sentence(sight.row_words(row)) + ".")
            self._inspection.select_regions(sight.row_regions(row))
            if (person := sight.replay.row(row)[1]) != NOBODY:
                self._inspection.selection.select_person(sight.problem.people[person].number)
