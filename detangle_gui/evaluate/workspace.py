"""Puts the Evaluate workspace together, and gives it its actions."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QFileDialog

from detangle_core.diagnosis.findings import Cause
from detangle_core.diagnosis.reports import write_report
from detangle_core.words import counted
from detangle_gui.evaluate.evaluation import Evaluation
from detangle_gui.evaluate.findings_panel import FindingsPanel
from detangle_gui.evaluate.set_panel import SetPanel
from detangle_gui.evaluate.views import Views
from detangle_gui.feature import Services, Workspace
from detangle_gui.widgets.controls import scrolled
from detangle_gui.widgets.file_dialogs import choose_save_path

if TYPE_CHECKING:
    from detangle_core.learning.fitting import Learned

_REPORTS = {".html": "Web page", ".csv": "Table"}
_HINT = "Click a person, or a row of the findings, to see which stage lost them."


class EvaluateWorkspace(Workspace):
    manual_page = "docs/evaluating.md"
    layers = ("people",)
    side_title = "Set"
    bottom_share = 0.27
    upright_width = 330
    tries_settings = True

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(services, name)
        self.evaluation = evaluation = Evaluation(services)
        self._add_actions()
        self.views = Views(self, evaluation)
        self.summary = SetPanel(evaluation, services.commands)
        self.findings = FindingsPanel(evaluation, self.session, self._inspect)
        self.findings.empty.point_to(self.commands["help.workspace"])
        self.side_panel, self.bottom_panel = scrolled(self.summary), self.findings
        self.beside_canvas, self.options_bar = self.views.truth_canvas, self.views.bar

        session = self.session
        session.photo_opened.connect(self._enter_photo)
        session.result_changed.connect(self._compare)
        session.labels_changed.connect(lambda box: self._compare() if box else None)
        evaluation.set_changed.connect(self._enable)
        evaluation.assessed.connect(self._list_photos)
        evaluation.learned.connect(self._offer)
        self.summary.cause_chosen.connect(self._filter_by)
        self.findings.table.itemSelectionChanged.connect(self._mark_finding)
        self.findings.terms.link_clicked.connect(partial(self._open_in_inspect, at_ownership=True))
        self.findings.chosen.connect(self._select_person)
        self.canvas.clicked.connect(partial(self._clicked, True))
        self.views.truth_canvas.clicked.connect(partial(self._clicked, False))
        services.commands["workspace.label"].toggled.connect(self._restore_pins)
        self._enable()

    def turn_bottom_panel(self, upright: bool) -> None:
        self.findings.turn(upright)

    def activate(self) -> None:
        self.services.shell.hint(_HINT)
        self.views.enter()
        self._enter_photo()
        if self.session.result is None:
            self.services.predictions.start()
        self._compare()

    def deactivate(self) -> None:
        self.views.leave()

    def _add_actions(self) -> None:
        add, evaluation = self.commands.add, self.evaluation
        self._run = add(
            "evaluate.run", lambda: evaluation.stop() if evaluation.task else evaluation.assess()
        )
        self._inspect = add("evaluate.inspect", self._open_in_inspect)
        add("evaluate.next", partial(self._step, 1))
        add("evaluate.previous", partial(self._step, -1))
        add("evaluate.choose_truth", self._choose_truth)
        add("evaluate.own_truth", lambda: evaluation.use_truth(None))
        self._learn = add("evaluate.learn", evaluation.learn)
        self._export = add("evaluate.export", self._export_report)

    def _enable(self) -> None:
        evaluation = self.evaluation
        task = evaluation.task
        self._run.setText(f"Stop {task.title.lower()}" if task else "Evaluate the set")
        self._learn.setEnabled(self.active and task is None and self.session.root is not None)
        self._export.setEnabled(self.active and evaluation.assessment is not None)
        finding = self.findings.finding
        self._inspect.setEnabled(self.active and finding is not None)
        blames_maps = finding is not None and finding.cause == Cause.MAPS
        self._inspect.setText("Open the maps" if blames_maps else "Open in Inspect")

    def _enter_photo(self) -> None:
        """Corrections would flatter the prediction, so they are set aside until Label is back."""
        self.views.show_photo()
        if self.active:
            self.evaluation.seek_truth()
            self.session.ignore_corrections(True)
        self._enable()

    def _restore_pins(self, labelling: bool) -> None:
        if labelling:
            self.session.ignore_corrections(False)

    def _compare(self) -> None:
        if self.active:
            self.evaluation.compare_photo()

    def _step(self, by: int) -> None:
        self.findings.step(by)

    def _mark_finding(self) -> None:
        self.views.frame(self.findings.finding if self.active else None)
        self._enable()

    def _select_person(self) -> None:
        if finding := self.findings.finding:
            self.session.select_person(finding.spot.person or finding.predicted_person)

    def _clicked(self, on_prediction: bool, x: float, y: float) -> None:
        if not self.active:
            return
        true, predicted = self.views.true_person_at(x, y), self.services.layers.label_at(x, y)[0]
        findings = list(enumerate(self.findings.findings))
        invented = [n for n, f in findings if not f.true_person and f.predicted_person == predicted]
        lost = [n for n, f in findings if true and f.true_person == true]
        for place in (invented + lost if on_prediction else lost)[:1]:
            self.findings.choose(place)

    def _open_in_inspect(self, *, at_ownership: bool = False) -> None:
        if finding := self.findings.finding:
            spot = finding.spot
            self.services.shell.show_workspace("Inspect")
            self.session.reveal_wanted.emit(spot.problem, spot.region, spot.person)
            if finding.cause == Cause.MAPS and not at_ownership:
                self.session.maps_wanted.emit(finding.box)
            if at_ownership:
                self.session.ownership_wanted.emit(spot.person or 0)

    def _list_photos(self) -> None:
        """Sort the list worst first, and offer a filter for each cause."""
        assessment, photo_list = self.evaluation.assessment, self.services.photo_list
        photos = (
            {each.photo: each for each in assessment.photos if each.photo} if assessment else {}
        )
        scores = {path: round(100 * each.score.quality, 1) for path, each in photos.items()}
        photo_list.set_scores(scores, "Score")
        photo_list.sort_by_score(bool(scores))
        for cause in Cause:
            lost = {p for p, each in photos.items() if cause in (f.cause for f in each.findings)}
            if photos:
                photo_list.add_filter(_filter_name(cause), lost.__contains__)
            else:
                photo_list.remove_filter(_filter_name(cause))
        if assessment and assessment.failures:
            failed = counted(len(assessment.failures), "photo")
            self.services.messages.warn(f"{failed} could not be scored. {assessment.failures[0]}")
        if photos and self.active:
            self._go_to_first()

    def _filter_by(self, cause: Cause) -> None:
        self.services.photo_list.choose_filter(_filter_name(cause))
        self._go_to_first()

    def _go_to_first(self) -> None:
        for photo in self.services.photo_list.shown()[:1]:
            self.session.go_to(photo)

    def _choose_truth(self) -> None:
        start = str(self.session.root)
        if name := QFileDialog.getExistingDirectory(
            self.services.parent, "Folder of true labels", start
        ):
            self.evaluation.use_truth(Path(name))

    def _export_report(self) -> None:
        assessment = self.evaluation.assessment
        start = (self.session.root or Path()) / "evaluation"
        path = choose_save_path(self.services.parent, "Export report", start, _REPORTS)
        if path and assessment:
            self.services.tasks.run(
                lambda _: write_report(assessment, path),
                lambda _: self.services.messages.info(f"Saved {path}."),
                title="Writing the report",
            )

    def _offer(self, learned: "Learned") -> None:
        def use() -> None:
            self.session.set_parameters(learned.parameters)
            self.session.keep_parameters()

        self.services.messages.info(
            f"Learned from {counted(len(learned.training_photos), 'photo')}. {learned.verdict}",
            action=("Use them", use) if learned.changes() else None,
            key="learned",
            stay=True,
        )


def _filter_name(cause: Cause) -> str:
    return f"Lost to: {cause}"
