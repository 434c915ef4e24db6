"""The set's mistakes in groups. A click on a group lists the photos that have it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QTabBar, QWidget

from detangle_core.evaluation.assessment import GROUPINGS, Assessment
from detangle_core.evaluation.causes import MEANINGS, POOR_IOU
from detangle_core.evaluation.changes import SetChange
from detangle_core.evaluation.findings import Finding
from detangle_core.explain.stages import stage_meaning
from detangle_core.explain.wording import sentence
from detangle_gui.features.evaluate.terms import EVALUATION, Terms
from detangle_gui.widgets.controls import column, plain_tip
from detangle_gui.widgets.tables import PlainTable

_TABS = {
    "kind": "The mistakes by what is wrong.",
    "part": "The mistakes by body part.",
    "stage": "The mistakes by the first stage that went wrong.",
    "IoU": "The points of IoU that are gained as the truth takes each stage's place, and the "
    f"people under {POOR_IOU:.0%} whose main cause it is.",
    "change": "What was mended and what broke since the kept run.",
}


class FindingGroup(NamedTuple):
    """The `photos`, by name, with findings on this `side` of the list that `match`."""

    name: str
    cells: tuple[str, ...]
    photos: frozenset[str]
    tip: str = ""
    side: str = "Mistakes"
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
        self.table.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.tabs.currentChanged.connect(lambda _: self._fill())
        self.table.itemClicked.connect(self._choose)
        self.table.itemActivated.connect(self._choose)
        layout = column(self.tabs, self.table, margin=0)
        layout.setSpacing(0)
        self.setLayout(layout)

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
            headings[::3], groups = ("Since then", "Pixels"), [*_changes(self._change)]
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
    for side in ("mended", "broken"):
        listed = change.listed(side)
        photos, pixels = frozenset(dict(listed)), sum(finding.pixels for _, finding in listed)
        cells = f"{len(listed):,}", f"{len(photos):,}", f"{pixels:,}"
        yield FindingGroup(side, cells, photos, side=side.capitalize())
