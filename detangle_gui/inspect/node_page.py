"""The side panel's page on the current node: its story in words, and its multipliers."""

import numpy as np
from PySide6.QtWidgets import QWidget

from detangle_core.explain.marks import violated_rows
from detangle_core.explain.wording import sentence
from detangle_core.solver import NOBODY
from detangle_gui.inspect.inspection import Inspection
from detangle_gui.inspect.tables import Table
from detangle_gui.widgets.controls import column, heading, label, note, plain_tip

_ADVICE = "Choose a row to see its regions. Red is violated."


class NodePage(QWidget):
    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self._inspection = inspection
        self.title, self.story = heading(""), label(wrap=True)
        self._table_title, self.chosen = heading(""), note(_ADVICE)
        self.multipliers = Table(choosable=True, sorted_by=1)
        self.multipliers.set_columns(("Constraint", "Price", "Excess"), 62)
        self.multipliers.wrap_words()
        self.multipliers.rows.header_tips = (
            "A constraint that the relaxation prices instead of keeping",
            "Its multiplier ν: the energy charged for each unit of excess",
            "Its subgradient: how far the relaxed assignment breaks it (positive) or has room",
        )
        layout = column(self.title, self.story, self._table_title, self.multipliers, self.chosen)
        layout.setStretch(3, 1)
        self.setLayout(layout)
        self.multipliers.chosen.connect(self._light_up)
        inspection.problem_changed.connect(self._forget_choice)
        inspection.sight_changed.connect(self._show)

    def _forget_choice(self) -> None:
        self.multipliers.key = None
        self.chosen.setText(_ADVICE)

    def _show(self) -> None:
        sight, rows = self._inspection.sight, self.multipliers.rows
        decisions = sight.decisions() if sight else []
        waiting = "Replaying the solve…" if self._inspection.node_count else ""
        depth = f", at depth {len(decisions)}" if decisions else ", the root"
        self.title.setText(f"Node {sight.position.node:,}{depth}" if sight else "")
        self.story.setText(sight.node_words() if sight else waiting)
        path = "\n".join(["Decisions from the root:", *map(sentence, decisions[-40:])])
        for line in (self.title, self.story):
            line.setToolTip(plain_tip(path) if decisions else "")
        if not sight or not (moment := sight.moment):
            self._table_title.setText("No multipliers: no iteration was made" if sight else "")
            self.multipliers.fill(np.zeros(0, int), np.zeros((0, 2)))
            return
        self._table_title.setText(f"Multipliers at iteration {sight.iteration:,}")
        rows.words = lambda row: sight.row_words(row, 3)
        rows.tip = lambda row: sentence(sight.row_words(row))
        rows.alarming = frozenset(violated_rows(sight.replay, moment).tolist())
        self.multipliers.fill(moment.rows, np.column_stack([moment.multipliers, moment.excess]))

    def _light_up(self, row: int) -> None:
        if sight := self._inspection.sight:
            self.chosen.setText(sentence(sight.row_words(row)) + ".")
            self._inspection.select_regions(sight.row_regions(row))
            if (person := sight.replay.row(row)[1]) != NOBODY:
                self._inspection.session.select_person(sight.problem.people[person].number)
