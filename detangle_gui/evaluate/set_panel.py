"""The side panel: where the truth comes from, and the scores and causes of the whole set."""

from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from detangle_core.diagnosis.assessment import Assessment
from detangle_core.diagnosis.columns import SCORES
from detangle_core.diagnosis.findings import MEANINGS
from detangle_core.evaluation.metrics import Scores
from detangle_core.words import counted
from detangle_gui.evaluate.charts import Curves
from detangle_gui.evaluate.evaluation import Evaluation
from detangle_gui.widgets.controls import (
    ActionButton,
    ElidedLabel,
    column,
    heading,
    label,
    note,
    plain_tip,
    primary,
    row,
    tool_button,
)
from detangle_gui.widgets.tables import PlainTable

if TYPE_CHECKING:
    from detangle_gui.widgets.actions import Actions

_TITLES = {
    "forward": "Forward",
    "backward": "Backward",
    "reach": "Reach",
    "mask_ap": "Mask AP",
    "part_forward": "Parts fwd",
    "part_backward": "Parts back",
    "part_miou": "Part mIoU",
}
_INVITATION = (
    "Predicts every labelled photo afresh, without your corrections. Then it sorts the photos "
    "worst first, and names the stage that lost each person."
)


class SetPanel(QWidget):
    cause_chosen = Signal(object)

    def __init__(self, evaluation: Evaluation, commands: "Actions") -> None:
        super().__init__()
        self._evaluation = evaluation
        self._source = ElidedLabel()
        self._own = tool_button(commands["evaluate.own_truth"])
        self.state, self._outdated = note(), label(role="warning", wrap=True)
        self._outdated.setText("The parameters or labels have changed. Evaluate again.")
        self.values = {name: label(role="title") for name in _TITLES}
        self._tiles = {
            name: self._tile(title, name, SCORES[name]) for name, title in _TITLES.items()
        }
        self._grid = QGridLayout()
        self._grid.setSpacing(3)
        self.causes = PlainTable(("Lost to", "People", "Fwd", "Back"), wide=0, numbers=(1, 2, 3))
        for place, tip in enumerate(
            (
                "The truth takes each stage's place in turn. Click a cause to list its photos.",
                "The poorly matched people whose main cause this is.",
                "The forward points that it costs, over all people.",
                "The backward points that it costs, over all people.",
            )
        ):
            self.causes.headerItem().setToolTip(place, plain_tip(tip))
        self.causes.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.causes.itemClicked.connect(self._choose_cause)
        self.causes.itemActivated.connect(self._choose_cause)
        self._curves = Curves()
        self._chart = QWidget()
        self._chart.setLayout(column(note("People matched above each IoU"), self._curves, margin=0))
        self._results = QWidget()
        self._results.setLayout(column(self._grid, self.causes, self._chart, margin=0))
        source = row(heading("Truth"), self._source, self._own)
        source.addWidget(tool_button(commands["evaluate.choose_truth"]))
        source.setStretch(1, 1)
        self.setLayout(
            column(
                source,
                primary(ActionButton(commands["evaluate.run"])),
                self.state,
                self._outdated,
                self._results,
                None,
                row(*(ActionButton(commands[f"evaluate.{name}"]) for name in ("export", "learn"))),
            )
        )
        evaluation.set_changed.connect(self._refresh)
        evaluation.assessed.connect(self._fill)
        self._refresh()

    def _tile(self, title: str, name: str, tip: str) -> QWidget:
        tile = QWidget(self, toolTip=plain_tip(tip), visible=False)
        layout = column(self.values[name], label(title, "note"), margin=0)
        layout.setSpacing(0)
        tile.setLayout(layout)
        return tile

    def _refresh(self) -> None:
        other, assessment = self._evaluation.other, self._evaluation.assessment
        self._source.setText(f"Labels in {other.folder.name}" if other else "Your labels")
        self._source.setToolTip(plain_tip(str(other.folder)) if other else "")
        self._own.setVisible(other is not None)
        self._results.setVisible(assessment is not None)
        self._outdated.setVisible(assessment is not None and self._evaluation.outdated)
        self.state.setText(_INVITATION if assessment is None else _extent(assessment))

    def _fill(self) -> None:
        assessment = self._evaluation.assessment
        if assessment is None:
            return
        self._fill_scores(assessment.scores)
        self.causes.clear()
        for total in assessment.causes:
            points = (f"{value:z.1f}" for value in (total.forward, total.backward))
            tip = plain_tip(MEANINGS[total.cause])
            self.causes.add_row(total.cause.words, str(total.people), *points, tip=tip)
        self.causes.fit_height()
        self.causes.setVisible(bool(assessment.causes))
        self._curves.set_curves(assessment.scores.curves or {})
        self._chart.setVisible(assessment.scores.curves is not None)

    def _fill_scores(self, scores: Scores) -> None:
        known = scores.to_json()
        for tile in self._tiles.values():
            self._grid.removeWidget(tile)
            tile.hide()
        for place, name in enumerate(name for name in self._tiles if name in known):
            self.values[name].setText(f"{known[name]:.1f}")
            self._grid.addWidget(self._tiles[name], *divmod(place, 4))
            self._tiles[name].show()

    def _choose_cause(self) -> None:
        assessment, place = self._evaluation.assessment, self.causes.current_row()
        if assessment and place is not None:
            self.cause_chosen.emit(assessment.causes[place].cause)


def _extent(assessment: Assessment) -> str:
    scores = assessment.scores
    words = counted(scores.photos, "photo")
    if scores.true_people is not None:
        words += f", {counted(scores.true_people, 'person', 'people')}"
        words += f", {scores.predicted_people:,} predicted"
    return " ".join([f"{words}.", *assessment.notes])
