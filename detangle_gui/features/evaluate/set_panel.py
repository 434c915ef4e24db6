"""The side panel: where the truth comes from, and the scores and mistakes of the whole set."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QTabBar, QWidget

from detangle_core.evaluation.assessment import GROUPINGS, Assessment
from detangle_core.evaluation.causes import MEANINGS, POOR_IOU
from detangle_core.evaluation.changes import SetChange
from detangle_core.evaluation.findings import Finding
from detangle_core.evaluation.metrics import Scores
from detangle_core.explain.phrases import sentence, signed
from detangle_core.explain.stages import stage_meaning
from detangle_core.words import counted
from detangle_gui.canvas import cosmetic_pen
from detangle_gui.features.evaluate.evaluation import Evaluation
from detangle_gui.features.evaluate.terms import EVALUATION, Side, Terms
from detangle_gui.widgets import theme
from detangle_gui.widgets.actions import Actions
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
    show_text,
    tool_button,
    widget_of,
)
from detangle_gui.widgets.tables import PlainTable

_MOST_CLASSES = 30  # in the tooltip; a report lists them all
_TABS = {
    "kind": "The mistakes by what is wrong.",
    "part": "The mistakes by body part.",
    "stage": "The mistakes by the first stage that went wrong.",
    "IoU": "The points of IoU that are gained as the truth takes each stage's place, and the "
    f"people under {POOR_IOU:.0%} whose main cause it is.",
    "change": "What was mended and what broke since the kept run.",
}


class SetPanel(QWidget):
    def __init__(self, evaluation: Evaluation, commands: Actions) -> None:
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
        chart = column(note("People matched above each IoU"), self._curves, margin=0)
        self._chart = widget_of(chart)
        self._results = widget_of(column(self._grid, self.totals, self._chart, margin=0))
        self._heading = heading("")
        others = (tool_button(commands[f"evaluate.{id}"]) for id in ("choose_truth", "agreement"))
        source = row(self._heading, self._source, self._own, *others, stretch=[self._source])
        self._extras = [ActionButton(commands[f"evaluate.{name}"]) for name in ("export", "learn")]
        start = primary(ActionButton(commands["evaluate.run"]))
        self.keep = tool_button(commands["evaluate.keep"], text=True)
        run, notes = row(start, self.keep, stretch=[start]), (self.kept, self.state, self._outdated)
        self.setLayout(column(source, run, *notes, self._results, None, row(*self._extras)))
        self._results.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        evaluation.set_changed.connect(self._refresh)
        self._refresh()

    def _tile(self, name: str) -> QWidget:
        tile = QWidget(self, visible=False)
        layout = column(
            self.values[name], self._titles[name], self.gains[name], margin=0, spacing=0
        )
        tile.setLayout(layout)
        return tile

    def _refresh(self) -> None:
        evaluation = self._evaluation
        other, assessment, kept = evaluation.truth.other, evaluation.assessment, evaluation.kept
        own = "Your labels, or the joints" if evaluation.truth.joints else "Your labels"
        self._source.setText(f"Labels in {other.source.name}" if other else own)
        self._source.setToolTip(plain_tip(str(other.source)) if other else "")
        self._own.setVisible(other is not None)
        self._results.setVisible(assessment is not None)
        self._outdated.setVisible(evaluation.outdated)
        is_peer, terms = evaluation.truth.is_peer, evaluation.terms
        self._heading.setText(terms.truth)
        for widget in (self.keep, *self._extras):
            widget.setVisible(not is_peer)
        self.state.setText(_extent(assessment, is_peer) if assessment else terms.invitation)
        self._outdated.setText(terms.outdated)
        show_text(self.kept, f"Compared with {kept.words}." if kept else "")
        self.totals.show_set(assessment, evaluation.set_change, terms)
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
            show_text(self.gains[name], signed(both[1] - both[0]) if both else "")
            self._grid.addWidget(self._tiles[name], *divmod(place, 4))
            self._tiles[name].show()
        if scores.classes and "class_miou" in shown:
            each = (f"{name}: {iou:.1f}" for name, iou in scores.class_rows()[:_MOST_CLASSES])
            self._tiles["class_miou"].setToolTip(
                plain_tip("\n".join([shown["class_miou"][1], *each]))
            )


class FindingGroup(NamedTuple):
    """The `photos`, by name, with findings on this `side` of the list that `match`."""

    name: str
    cells: tuple[str, ...]
    photos: frozenset[str]
    tip: str = ""
    side: Side = Side.MISTAKES
    matches: Callable[[Finding], bool] = lambda finding: True


class Totals(QWidget):
    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._assessment: Assessment | None = None
        self._change: SetChange | None = None
        self._terms = EVALUATION
        self._groups: list[FindingGroup] = []
        self.tabs = QTabBar(expanding=False, usesScrollButtons=False)
        self.tabs.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        for name, tip in _TABS.items():
            self.tabs.setTabToolTip(self.tabs.addTab(sentence(name)), plain_tip(tip))
        self.table = PlainTable(("",) * 4, wide=0, numbers=(1, 2, 3))
        self.tabs.currentChanged.connect(lambda _: self._fill())
        self.table.itemClicked.connect(self._choose)
        self.table.itemActivated.connect(self._choose)
        self.setLayout(column(self.tabs, self.table, margin=0, spacing=0))

    def show_set(
        self, assessment: Assessment | None, change: SetChange | None, terms: Terms
    ) -> None:
        if (assessment, change) == (self._assessment, self._change):
            return
        self._assessment, self._change, places = assessment, change, list(_TABS)
        self._terms = terms
        self.tabs.setTabVisible(places.index("stage"), terms is EVALUATION)
        self.tabs.setTabVisible(places.index("IoU"), bool(assessment and assessment.causes))
        self.tabs.setTabVisible(places.index("change"), change is not None)
        if change:
            self.tabs.setCurrentIndex(places.index("change"))
        self._fill()

    def _fill(self) -> None:
        by, assessment = list(_TABS)[self.tabs.currentIndex()], self._assessment
        headings, groups = [self._terms.findings, "Findings", "Photos", "Share"], []
        if by == "change" and self._change:
            headings = ["Since then", "Findings", "Photos", "Pixels"]
            groups = [*_changes(self._change)]
        elif by == "IoU" and assessment:
            headings, groups = ["Lost to", "People", "Fwd", "Back"], [*_causes(assessment)]
        elif assessment and by in GROUPINGS:
            groups = [*_mistakes(assessment, by, self._terms)]
        self._groups = groups
        self.table.clear()
        self.table.setHeaderLabels(headings)
        for group in groups:
            tip = plain_tip(f"{group.tip} Click to list these photos.".strip())
            self.table.add_row(sentence(group.name), *group.cells, tip=tip)
        self.table.fit_height()
        self.table.setVisible(bool(groups))

    def _choose(self) -> None:
        if (place := self.table.current_row()) is not None:
            self.chosen.emit(self._groups[place])


def _extent(assessment: Assessment, is_peer: bool) -> str:
    scores, (first, *by_joints) = assessment.scores, assessment.by_measure.values()
    words = counted(len(first), "photo")
    if scores.true_people is not None:
        words += f", {counted(scores.true_people, 'person', 'people')}"
        others = f"{scores.predicted_people:,}"
        words += f" in theirs and {others} in yours" if is_peer else f", {others} predicted"
    if by_joints:
        words += f", and {counted(len(by_joints[0]), 'photo')} with only joints, sorted apart"
    return " ".join([f"{words}.", *assessment.notes])


def _mistakes(assessment: Assessment, by: str, terms: Terms) -> Iterator[FindingGroup]:
    totals = assessment.totals(by)
    kinds = {kind.words.lower(): words.lower() for kind, (words, _) in terms.kinds.items()}
    for name, count, pixels in totals:

        def matches(finding: Finding, name: str = name) -> bool:
            return GROUPINGS[by](finding) == name

        photos = frozenset(photo for photo, finding in assessment.findings if matches(finding))
        share = pixels / max(sum(total.pixels for total in totals), 1)
        tip = f"{stage_meaning(name) if by == 'stage' else ''} The share is of all their pixels."
        cells = f"{count:,}", f"{len(photos):,}", f"{share:.0%}"
        yield FindingGroup(kinds.get(name, name), cells, photos, tip.strip(), matches=matches)


def _causes(assessment: Assessment) -> Iterator[FindingGroup]:
    for total in assessment.causes:
        photos = frozenset(
            photo.name
            for photo in assessment.photos
            if photo.diagnosis and any(each.cause == total.cause for each in photo.diagnosis.poor)
        )
        cells = str(total.people), f"{total.forward:z.1f}", f"{total.backward:z.1f}"
        yield FindingGroup(total.cause, cells, photos, MEANINGS[total.cause])


def _changes(change: SetChange) -> Iterator[FindingGroup]:
    for side, listed in change.findings.items():
        photos, pixels = frozenset(dict(listed)), sum(finding.pixels for _, finding in listed)
        cells = f"{len(listed):,}", f"{len(photos):,}", f"{pixels:,}"
        yield FindingGroup(side, cells, photos, side=Side(side.capitalize()))


class Curves(pg.PlotWidget):
    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.setFixedHeight(150)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setToolTip("The percentage of people whose IoU is above each threshold.")
        self.setAntialiasing(True)
        self.setMouseEnabled(x=False, y=False)
        self.hideButtons()
        self.setRange(xRange=(0, 1), yRange=(0, 100), padding=0.08)
        self.getAxis("left").setTicks([[(y, f"{y}%") for y in (0, 50, 100)]])
        self.getAxis("bottom").setTicks([[(x / 4, f"{x / 4:g}") for x in range(5)]])
        self.getAxis("left").setStyle(hideOverlappingLabels=False)
        self.showGrid(x=True, y=True, alpha=0.6)
        self._legend = self.addLegend(offset=(4, -6), verSpacing=-8)
        self._curves: dict[str, list[float]] = {}
        theme.signals.changed.connect(self._draw)

    def set_curves(self, curves: dict[str, list[float]]) -> None:
        self._curves = curves
        self._draw()

    def _draw(self) -> None:
        colours = theme.colours()
        self.clear()
        self.setBackground(colours.panel)
        self._legend.setLabelTextColor(colours.text)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(colours.border)
            self.getAxis(side).setTextPen(colours.muted)
        for side, pen in (
            ("forward", cosmetic_pen(colours.accent, 2)),
            ("backward", cosmetic_pen(colours.warning, 2, Qt.PenStyle.DashLine)),
        ):
            if side in self._curves:
                self.plot(self._curves["thresholds"], self._curves[side], pen=pen, name=side)
