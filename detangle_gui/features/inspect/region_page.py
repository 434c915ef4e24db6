"""The Region tab: one region's costs, its conflicts, and "why not?"."""

from functools import partial

import numpy as np
from PySide6.QtWidgets import QStackedWidget

from detangle_core.explain.alternatives import conflicts_of, evidence_by_source, evidence_words
from detangle_core.explain.case import OWNERSHIP_TERM, CaseProblem
from detangle_core.explain.phrases import regions_words, sentence
from detangle_core.explain.steps import StepLevel
from detangle_core.solver import NOBODY, Constraint
from detangle_core.words import counted
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.inspect.tables import Table, TermTable
from detangle_gui.features.inspect.widgets import drop_down
from detangle_gui.widgets.controls import (
    EmptyState,
    column,
    heading,
    label,
    note,
    primary,
    push_button,
    row,
    scrolled,
    show_text,
    widget_of,
)

_COLUMNS = 3  # as many people as fit side by side
_ROUNDING = 1e-6  # what is left of a term that only moved from one person to another


class RegionPage(QStackedWidget):
    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self._inspection = inspection
        self._showing: object = None
        self._offered = 0
        self.title, self._facts, self._barred = heading(""), note(), note()
        self.costs, self.changes, self.conflicts = TermTable(), TermTable(), Table(choosable=True)
        self.evidence, self._evidence_title = Table(), heading("Ownership evidence, in log odds")
        self._evidence_title.setToolTip(
            "Each source's mean over the region. Their sum makes the ownership term."
        )
        from_the_start = partial(inspection.move, level=StepLevel.ITERATIONS, node=0, iteration=0)
        self.follow = push_button("Follow it through the solve", from_the_start)
        self.changes.set_columns(("Term", "Change"), 80)
        self.conflicts.set_columns(("",), 0)
        self.conflicts.horizontalHeader().hide()
        self._conflicts_title = heading("")
        self.person = drop_down("Whom to compare with its owner, and to give the region to")
        tip = "Solve again with the region given to them, and compare"
        self.ask = primary(push_button("Why not?", self._ask, tip=tip))
        self.verdict = label(wrap=True)
        self.back = push_button("Back to the solver's view", inspection.forget_alternative)
        page = column(
            *(self.title, self._facts, self.costs, self._barred),
            row(self.person, self.ask),
            *(self.verdict, self.changes, self.back),
            *(self._evidence_title, self.evidence, self.follow),
            *(self._conflicts_title, self.conflicts, None),
        )
        advice = "Click a region on the photo to see what it costs each person, and to ask why not."
        self.addWidget(EmptyState("mdi6.cursor-default-click-outline", "No region chosen", advice))
        self.addWidget(scrolled(widget_of(page)))

        self.person.activated.connect(lambda _: self._show_costs())
        self.conflicts.chosen.connect(lambda region: inspection.select_regions([region]))
        inspection.selection.changed.connect(self._show)
        inspection.problem_changed.connect(self._show)
        inspection.search_grew.connect(self._show)
        inspection.alternative_changed.connect(self._show_alternative)

    def _ask(self) -> None:
        self._inspection.ask_why_not(self._inspection.regions[0], self.person.currentData())

    def _show(self) -> None:
        problem, region = self._inspection.problem, self._inspection.followed
        self.setCurrentIndex(0 if region is None else 1)
        if not problem or region is None:
            return
        showing = (problem.program, region, problem.solution.owner.tobytes())
        if showing != self._showing:
            self._showing = showing
            self._show_region(problem, region)

    def offer(self, number: int) -> None:
        """Make the person with this number the one to ask "why not?" about, now or once solved."""
        self._offered = number
        problem = self._inspection.problem
        column = problem.column_of(number, self._inspection.followed) if problem else None
        if column is not None and (index := self.person.findData(column)) >= 0:
            self.person.setCurrentIndex(index)
            self._show_costs()

    def _show_region(self, problem: CaseProblem, region: int) -> None:
        owner, facts = int(problem.solution.owner[region]), problem.regions[region]
        fate = "is left out" if owner == NOBODY else f"goes to {problem.person_name(owner)}"
        self.title.setText(f"{sentence(problem.region_name(region))} {fate}")
        self._facts.setText(f"{sentence(facts.source)}, {counted(facts.area, 'pixel')}.")

        people = range(len(problem.people))
        barred = [problem.person_name(j) for j in people if problem.program.fixed[region, j] == 0]
        self._barred.setText(f"A pin or a labelled joint denies it to {', '.join(barred)}.")
        self._barred.setVisible(bool(barred))

        self.person.clear()
        for person in (*people, NOBODY):
            if person != owner:
                self.person.addItem(sentence(problem.person_name(person)), person)
        others = [person for person in people if person != owner]
        cheapest = min(
            others, key=lambda person: problem.program.cost[region, person], default=NOBODY
        )
        self.person.setCurrentIndex(max(0, self.person.findData(cheapest)))
        self._show_costs()
        self.offer(self._offered)
        self.ask.setEnabled(self.person.count() > 0)
        self._show_conflicts(problem, region)
        self._show_alternative()

    def _show_costs(self) -> None:
        """Show the costs for the owner, the person chosen in the list and the cheapest others."""
        inspection = self._inspection
        case, problem, region = inspection.case, inspection.problem, inspection.followed
        if not (case and problem) or region is None:
            return
        first = problem.solution.owner[region], self.person.currentData()
        ranked = sorted(np.argsort(problem.program.cost[region]), key=lambda j: j not in first)
        people, sources = sorted(ranked[:_COLUMNS]), evidence_by_source(case, problem, region)
        for table in (self.costs, self.evidence):
            table.set_people_columns([problem.people[person] for person in people])
        terms = [(name, term[region, people]) for name, term in problem.terms.items()]
        self.costs.fill_named(terms, total="Cost")
        self.evidence.fill_named([(name, odds[people].round(1)) for name, odds in sources.items()])
        for table in (self.costs, self.evidence):
            table.fit_height()
        for widget in (self._evidence_title, self.evidence):
            widget.setVisible(bool(sources))

    def _show_conflicts(self, problem: CaseProblem, region: int) -> None:
        conflicts = dict(conflicts_of(problem, region))

        def words(rival: int) -> str:
            owner = int(problem.solution.owner[rival])
            held = "" if owner == NOBODY else f", given to {problem.person_name(owner)}"
            how = "overlap" if conflicts[rival] == Constraint.OVERLAP else "colour clash"
            return f"{sentence(problem.region_name(rival))}: {how}{held}"

        self._conflicts_title.setText(f"Conflicts with {counted(len(conflicts), 'region')}")
        keys = np.array(list(conflicts), int)
        self.conflicts.key = None
        self.conflicts.rows.words = self.conflicts.rows.tip = words
        self.conflicts.fill(keys, np.zeros((len(keys), 0)))
        self.conflicts.fit_height()
        for widget in (self._conflicts_title, self.conflicts):
            widget.setVisible(not problem.gives_out_ends)

    def _show_alternative(self) -> None:
        alternative, problem = self._inspection.alternative, self._inspection.problem
        words = "Solving…" if self._inspection.asked else ""
        if alternative and problem:
            words, case, asked = alternative.verdict, self._inspection.case, self._inspection.asked
            largest = max(alternative.changes, key=lambda change: change[1], default=("", 0))[0]
            if case and asked and largest == OWNERSHIP_TERM:
                words = f"{words} {evidence_words(case, problem, *asked)}".strip()
            if alternative.moved:
                moved = regions_words(problem, alternative.moved, 6)
                words += f" The photo shows it, with {moved} changed."
            changed = [each for each in alternative.changes if abs(each[1]) > _ROUNDING]
            self.changes.fill_named(changed, total="Energy")
            self.changes.fit_height()
        show_text(self.verdict, words)
        for widget in (self.changes, self.back):
            widget.setVisible(bool(alternative and alternative.solution))
