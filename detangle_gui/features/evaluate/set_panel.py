"""The side panel: where the truth comes from, and the scores and mistakes of the whole set."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from detangle_core.evaluation.assessment import Assessment
from detangle_core.evaluation.metrics import Scores
from detangle_core.explain.wording import signed
from detangle_core.words import counted
from detangle_gui.features.evaluate.charts import Curves
from detangle_gui.features.evaluate.evaluation import Evaluation
from detangle_gui.features.evaluate.terms import EVALUATION
from detangle_gui.features.evaluate.totals import Totals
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

if TYPE_CHECKING:
    from detangle_gui.widgets.actions import Actions

_MOST_CLASSES = 30  # in the tooltip; a report lists them all
_INVITATION = (
    "Predicts every labelled photo afresh, without your corrections. Then it sorts the photos "
    "worst first, and totals their mistakes by kind, part and stage."
)
_AGREEMENT_INVITATION = "Scores the photos that you have both labelled, least agreement first."


class SetPanel(QWidget):
    def __init__(self, evaluation: Evaluation, commands: "Actions") -> None:
        super().__init__()
        self._evaluation = evaluation
        self._source = ElidedLabel()
        self._own = tool_button(commands["evaluate.own_truth"])
        self.state, self._outdated = note(), label(role="warning", wrap=True)
        self.values = {name: label(role="title") for name in EVALUATION.scores}
        self.gains = {name: label() for name in self.values}
        self._titles = {name: label(role="note") for name in self.values}
        self._tiles = {name: self._tile(name) for name in self.values}
        self._grid = QGridLayout()
        self._grid.setSpacing(3)
        self.totals = Totals()
        self.kept = note()
        self._curves = Curves()
        self._chart = QWidget()
        self._chart.setLayout(column(note("People matched above each IoU"), self._curves, margin=0))
        self._results = QWidget()
        self._results.setLayout(column(self._grid, self.totals, self._chart, margin=0))
        self._heading = heading("")
        source = row(self._heading, self._source, self._own)
        for id in ("evaluate.choose_truth", "evaluate.agreement"):
            source.addWidget(tool_button(commands[id]))
        self._extras = [ActionButton(commands[f"evaluate.{name}"]) for name in ("export", "learn")]
        source.setStretch(1, 1)
        run = row(primary(ActionButton(commands["evaluate.run"])))
        self.keep = tool_button(commands["evaluate.keep"], text=True)
        run.addWidget(self.keep)
        run.setStretch(0, 1)
        self.setLayout(
            column(
                source,
                run,
                self.kept,
                self.state,
                self._outdated,
                self._results,
                None,
                row(*self._extras),
            )
        )
        self._results.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        evaluation.set_changed.connect(self._refresh)
        self._refresh()

    def _tile(self, name: str) -> QWidget:
        tile = QWidget(self, visible=False)
        layout = column(self.values[name], self._titles[name], self.gains[name], margin=0)
        layout.setSpacing(0)
        tile.setLayout(layout)
        return tile

    def _refresh(self) -> None:
        evaluation = self._evaluation
        other, assessment, kept = evaluation.truth.other, evaluation.assessment, evaluation.kept
        own = "Your labels, or the joints" if evaluation.truth.joints else "Your labels"
        self._source.setText(f"Labels in {other.folder.name}" if other else own)
        self._source.setToolTip(plain_tip(str(other.folder)) if other else "")
        self._own.setVisible(other is not None)
        self._results.setVisible(assessment is not None)
        self._outdated.setVisible(assessment is not None and evaluation.outdated)
        is_peer = evaluation.truth.is_peer
        self._heading.setText(evaluation.terms.truth)
        for widget in (self.keep, *self._extras):
            widget.setVisible(not is_peer)
        invitation = _AGREEMENT_INVITATION if is_peer else _INVITATION
        self.state.setText(_extent(assessment, is_peer) if assessment else invitation)
        changed = "Your labels" if is_peer else "The parameters or labels"
        self._outdated.setText(
            f"{changed} have changed. {'Score' if is_peer else 'Evaluate'} again."
        )
        self.kept.setText(f"Compared with {kept.words}." if kept else "")
        self.kept.setVisible(kept is not None)
        self.totals.show_set(assessment, evaluation.set_change, evaluation.terms)
        if assessment:
            self._fill_scores(assessment.scores)
            self._curves.set_curves(assessment.scores.curves or {})
            self._chart.setVisible(assessment.scores.curves is not None and not is_peer)

    def _fill_scores(self, scores: Scores) -> None:
        known, change = scores.to_json(), self._evaluation.set_change
        for tile in self._tiles.values():
            self._grid.removeWidget(tile)
            tile.hide()
        shown = self._evaluation.terms.scores
        for place, name in enumerate(name for name in shown if name in known):
            self._titles[name].setText(shown[name][0])
            self._tiles[name].setToolTip(plain_tip(shown[name][1]))
            self.values[name].setText(f"{known[name]:.1f}")
            both = change.scores.get(name) if change else None
            self.gains[name].setText(signed(both[1] - both[0]) if both else "")
            self.gains[name].setVisible(both is not None)
            self._grid.addWidget(self._tiles[name], *divmod(place, 4))
            self._tiles[name].show()
        if scores.classes and "class_miou" in shown:
            each = (f"{name}: {iou:.1f}" for name, iou in scores.class_rows()[:_MOST_CLASSES])
            self._tiles["class_miou"].setToolTip(
                plain_tip("\n".join([shown["class_miou"][1], *each]))
            )


def _extent(assessment: Assessment, is_peer: bool) -> str:
    scores = assessment.scores
    words = counted(scores.photos, "photo")
    if scores.true_people is not None:
        words += f", {counted(scores.true_people, 'person', 'people')}"
        others = f"{scores.predicted_people:,}"
        words += f" in theirs and {others} in yours" if is_peer else f", {others} predicted"
    return " ".join([f"{words}.", *assessment.notes])
