"""The panel by the photo: who is poorly matched in it, and why."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QBoxLayout, QStackedWidget, QToolButton, QWidget

from detangle_core.diagnosis.columns import CSV_COLUMNS
from detangle_core.diagnosis.comparison import Comparison
from detangle_core.diagnosis.findings import MEANINGS, POOR_IOU, Cause, Finding
from detangle_core.evaluation.metrics import summarise
from detangle_core.explain.glossary import energy_term
from detangle_gui.evaluate.charts import Bars
from detangle_gui.evaluate.evaluation import Evaluation
from detangle_gui.state.session import Session
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    ActionButton,
    ElidedLabel,
    EmptyState,
    Splitter,
    column,
    heading,
    label,
    note,
    plain_tip,
    primary,
    row,
    scrolled,
)
from detangle_gui.widgets.tables import PlainTable

_PHOTO_SCORES = {"forward": "forward", "backward": "backward", "part_miou": "part mIoU"}


class FindingsPanel(QStackedWidget):
    chosen = Signal()
    """The user picked a finding."""

    def __init__(self, evaluation: Evaluation, session: Session, inspect: QAction) -> None:
        super().__init__()
        self._evaluation, self._session, self._inspect = evaluation, session, inspect
        self.empty = EmptyState("mdi6.scale-balance", "", "")
        self.table = PlainTable(("Who", "IoU", "Lost to", ""), wide=2, numbers=(1,))
        for place, key in enumerate(("side", "iou", "cause")):
            self.table.headerItem().setToolTip(place, plain_tip(CSV_COLUMNS[key]))
        self.table.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.table.itemSelectionChanged.connect(self._show_finding)
        self.table.itemClicked.connect(lambda: self.chosen.emit())
        self._score = note()
        self._title, self.explanation = heading(""), label(wrap=True)
        self.losses, self.terms = (
            Bars(".0f", lambda name: MEANINGS[Cause(name.lower())]),
            Bars("+,.0f", energy_term, link="Ownership"),
        )
        self._loss_box = _captioned(
            "IoU points lost to",
            "What this person gains as the truth takes each stage's place.",
            self.losses,
        )
        self._term_box = _captioned(
            "Truth's energy, less the answer's",
            "The best assembly that gets this person right, less the one that was chosen. "
            "A positive term speaks against the truth.",
            self.terms,
        )
        details, listing = QWidget(), QWidget()
        self._title.setWordWrap(True)
        top = row(self._title, primary(ActionButton(inspect)))
        top.setStretch(0, 1)
        story = column(top, self.explanation, self._loss_box, None, margin=0)
        self._details = row(story, self._term_box)
        self._details.setSpacing(18)
        details.setLayout(column(self._details, None, margin=6))
        listing.setLayout(column(self._score, self.table))
        self._split = Splitter(Qt.Orientation.Horizontal, listing, scrolled(details))
        self.addWidget(self.empty)
        self.addWidget(self._split)
        evaluation.photo_changed.connect(self._fill)
        session.activity_changed.connect(self._explain_emptiness)
        self._fill()

    @property
    def findings(self) -> tuple[Finding, ...]:
        comparison = self._evaluation.comparison
        return comparison.report.findings if comparison else ()

    @property
    def finding(self) -> Finding | None:
        place = self.table.current_row()
        return self.findings[place] if place is not None and place < len(self.findings) else None

    def turn(self, upright: bool) -> None:
        """As a column next to the photo, or as a row under it."""
        ways = QBoxLayout.Direction
        self._details.setDirection(ways.TopToBottom if upright else ways.LeftToRight)
        for place, stretch in enumerate((3, 2)):
            self._details.setStretch(place, 0 if upright else stretch)
        self._split.setOrientation(
            Qt.Orientation.Vertical if upright else Qt.Orientation.Horizontal
        )
        self._split.setSizes([3800, 6200] if upright else [3000, 7000])

    def step(self, by: int) -> None:
        if self.findings:
            self.choose(((self.table.current_row() or 0) + by) % len(self.findings))

    def choose(self, place: int) -> None:
        self.table.choose_row(place)
        self.chosen.emit()

    def _fill(self) -> None:
        self.table.clear()
        comparison = self._evaluation.comparison
        self.setCurrentWidget(self._split if self.findings else self.empty)
        self._explain_emptiness()
        self._score.setText(f"This photo: {_scores(comparison)}" if comparison else "")
        for place, finding in enumerate(self.findings):
            who = finding.who.replace(" person", "")
            tip = plain_tip(MEANINGS[finding.cause])
            item = self.table.add_row(who, f"{100 * finding.iou:.1f}", finding.cause.words, tip=tip)
            button = QToolButton()
            button.setToolTip(self._inspect.toolTip())
            button.setIcon(
                theme.icon(
                    "mdi6.view-grid-outline"
                    if finding.cause == Cause.MAPS
                    else "mdi6.graph-outline"
                )
            )
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            button.clicked.connect(partial(self._open, place))
            self.table.setItemWidget(item, 3, button)
        self.table.choose_row(0)

    def _open(self, place: int) -> None:
        self.table.choose_row(place)
        self._inspect.trigger()

    def _show_finding(self) -> None:
        finding = self.finding
        if finding is None:
            return
        self._title.setText(f"{finding.who}: {finding.cause}")
        self.explanation.setText(finding.explanation)
        self.losses.set_rows(
            [
                (cause.words, 100 * loss)
                for cause, loss in finding.losses.items()
                if abs(loss) > 0.005
            ]
        )
        self.terms.set_rows([(name.capitalize(), value) for name, value in finding.changed_terms()])
        self._loss_box.setVisible(bool(self.losses.rows))
        self._term_box.setVisible(bool(self.terms.rows))

    def _explain_emptiness(self) -> None:
        self.empty.set_text(*self._reason())

    def _reason(self) -> tuple[str, str]:
        evaluation, session = self._evaluation, self._session
        comparison = evaluation.comparison
        if session.path is None:
            return "No photo is open", "Open a folder of photos that have ground truth."
        if evaluation.problem:
            return "This photo cannot be compared", evaluation.problem
        if not evaluation.has_truth:
            return (
                "This photo has no ground truth",
                "Label it in the Label workspace, or choose a folder of labels in the Set panel.",
            )
        if comparison is None:
            if session.result is None and not session.activity:
                return "This photo has no prediction", "Choose Tools > Predict this photo."
            return "Comparing…", "The prediction is being set against the truth."
        scores = f"This photo: {_scores(comparison)}."
        if comparison.report.score.detections is None:
            return "The truth does not tell people apart", f"{scores} Only parts are compared."
        if comparison.report.diagnosis is None:
            return "A baseline has no stages", f"{scores} Choose the assembly under Parameters."
        return f"Everyone is matched to {POOR_IOU:.0%} IoU or better", scores


def _scores(comparison: Comparison) -> str:
    known = summarise([comparison.report.score]).to_json()
    words = [f"{name} {known[key]:.0f}" for key, name in _PHOTO_SCORES.items() if key in known]
    return ", ".join(words) or "nothing to score"


def _captioned(caption: str, tip: str, bars: Bars) -> QWidget:
    box = QWidget(toolTip=plain_tip(tip))
    title = ElidedLabel()
    title.setText(caption)
    layout = column(title, bars, None, margin=0)
    layout.setSpacing(2)
    box.setLayout(layout)
    return box
