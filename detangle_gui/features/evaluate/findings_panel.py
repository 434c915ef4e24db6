"""The panel by the photo: its mistakes, and what was mended and broke since the kept run."""

from dataclasses import replace

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QBoxLayout, QStackedWidget, QTabBar

from detangle_core.evaluation.assessment import PhotoReport
from detangle_core.evaluation.findings import Finding
from detangle_core.evaluation.metrics import summarise
from detangle_core.explain.phrases import signed
from detangle_core.explain.stages import stage_meaning
from detangle_gui.features.evaluate.evaluation import Evaluation
from detangle_gui.features.evaluate.terms import Side
from detangle_gui.features.evaluate.views import mistake_icon
from detangle_gui.state.session import Session
from detangle_gui.widgets.controls import EmptyState, column, note, plain_tip, row, widget_of
from detangle_gui.widgets.tables import PlainTable

_SIDES = {
    Side.MISTAKES: "All of this run's",
    Side.MENDED: "Wrong in the kept run, and right in this one",
    Side.BROKEN: "Right in the kept run, and wrong in this one",
}


class FindingsPanel(QStackedWidget):
    chosen = Signal()
    """The user picked a finding."""

    def __init__(self, evaluation: Evaluation, session: Session) -> None:
        super().__init__()
        self._evaluation, self._session, self._upright = evaluation, session, False
        self.empty = EmptyState("mdi6.scale-balance", "", "")
        self.table = PlainTable(("Finding", "Stage", "Pixels"), wide=0, numbers=(2,))
        self.table.setUniformRowHeights(False)
        self.table.setIconSize(QSize(14, 14))
        self.table.itemClicked.connect(lambda: self.chosen.emit())
        self.table.itemActivated.connect(lambda: self.chosen.emit())
        self.score = note()
        self.sides = QTabBar(expanding=False, usesScrollButtons=False)
        self.sides.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        for side, tip in _SIDES.items():
            self.sides.setTabToolTip(self.sides.addTab(side), tip)
        self.sides.currentChanged.connect(lambda _: self._list())
        self._head = row(self.score, self.sides, stretch=[self.score])
        self._listing = widget_of(column(self._head, self.table, margin=6))
        self.addWidget(self.empty)
        self.addWidget(self._listing)
        evaluation.photo_changed.connect(self._fill)
        session.activity_changed.connect(self._explain_emptiness)
        self._fill()

    @property
    def side(self) -> Side:
        return list(_SIDES)[self.sides.currentIndex() if self._evaluation.photo_change else 0]

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The findings that are listed."""
        return self._findings_of(self.side)

    @property
    def finding(self) -> Finding | None:
        place = self.table.current_row()
        return self.findings[place] if place is not None and place < len(self.findings) else None

    def show_side(self, side: Side) -> None:
        self.sides.setCurrentIndex(list(_SIDES).index(side))

    def turn(self, upright: bool) -> None:
        """Lay out as a column beside the photo, with two lines to a finding, or as a row below."""
        self._upright, place = upright, self.table.current_row()
        ways = QBoxLayout.Direction
        self._head.setDirection(ways.TopToBottom if upright else ways.LeftToRight)
        self.table.setHeaderHidden(upright)
        self.table.setColumnHidden(2, upright)
        self._list()
        if place is not None:
            self.table.choose_row(place)

    def step(self, by: int) -> None:
        if not self.findings:
            return
        place = self.table.current_row()
        if place is None:
            self.choose(0 if by > 0 else len(self.findings) - 1)
        else:
            self.choose((place + by) % len(self.findings))

    def choose(self, place: int) -> None:
        self.table.choose_row(place)
        self.chosen.emit()

    def _findings_of(self, side: Side) -> tuple[Finding, ...]:
        comparison, change = self._evaluation.comparison, self._evaluation.photo_change
        if change and side != Side.MISTAKES:
            return change.mended if side == Side.MENDED else change.broken
        return comparison.report.findings if comparison else ()

    def _fill(self) -> None:
        comparison, change = self._evaluation.comparison, self._evaluation.photo_change
        anything = any(map(self._findings_of, _SIDES))
        self.setCurrentWidget(self._listing if anything else self.empty)
        self._explain_emptiness()
        self.score.setText(self._scores() if comparison else "")
        self.sides.setVisible(change is not None)
        for place, side in enumerate(_SIDES):
            self.sides.setTabText(place, f"{side} {len(self._findings_of(side))}")
        self._list()

    def _list(self) -> None:
        self.table.clear()
        comparison, terms = self._evaluation.comparison, self._evaluation.terms
        self.table.setColumnHidden(1, self._upright or self._evaluation.truth.is_peer)
        shown_as = comparison.report.mistakes.shown_as if comparison else {}
        for finding in self.findings:
            if self.side == Side.MENDED:  # the kept run's numbers mean nothing on this photo
                finding = replace(finding, predicted=0)
            words, stage = terms.finding(finding, shown_as), finding.stage.capitalize()
            tips = [f"{words}.", terms.kinds[finding.kind][1]]
            if stage:
                tips.append(f"{stage}: {stage_meaning(finding.stage)}")
            if stage and shown_as.get(finding.person, finding.person) != finding.person:
                tips.append(
                    f"Person {shown_as[finding.person]} is number {finding.person} in the truth."
                )
            if self._upright:
                words += "\u2028" + " · ".join(filter(None, (stage, f"{finding.pixels:,} pixels")))
            item = self.table.add_row(
                words, stage, f"{finding.pixels:,}", tip=plain_tip("\n".join(tips))
            )
            item.setIcon(0, mistake_icon(finding.kind))
        self.table.itemSelectionChanged.emit()

    def _scores(self) -> str:
        comparison, change = self._evaluation.comparison, self._evaluation.photo_change
        assert comparison
        now = _known_scores(comparison.report)
        before = _known_scores(change.before) if change else {}
        words = [
            f"{name} {now[key]:.0f}"
            + (f" ({signed(now[key] - before[key])})" if key in before else "")
            for key, name in self._evaluation.terms.photo_scores.items()
            if key in now
        ]
        return f"{self._evaluation.terms.photo}: {', '.join(words) or 'nothing to score'}."

    def _explain_emptiness(self) -> None:
        self.empty.set_text(*self._reason())

    def _reason(self) -> tuple[str, str]:
        evaluation, session = self._evaluation, self._session
        if session.path is None:
            return "No photo is open", "Open a folder of photos that have ground truth."
        if evaluation.problem:
            return "This photo cannot be compared", evaluation.problem
        if not evaluation.truth.is_known:
            return evaluation.terms.no_truth
        if evaluation.comparison is None:
            if not (session.result or session.activity or evaluation.truth.is_peer):
                return "This photo has no prediction", "Choose Tools > Predict this photo."
            return "Comparing…", "The differences are being worked out."
        return evaluation.terms.no_findings, self._scores()


def _known_scores(report: PhotoReport) -> dict[str, float]:
    return summarise([report.score]).to_json()
