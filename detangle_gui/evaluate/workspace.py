"""Puts the Evaluate workspace together, and gives it its actions."""

from pathlib import Path
from typing import TYPE_CHECKING

from detangle_core.diagnosis.reports import write_report
from detangle_core.explain.outlines import mask_of
from detangle_core.maps.masks import deepest_place
from detangle_core.words import counted
from detangle_gui.evaluate.evaluation import Evaluation
from detangle_gui.evaluate.findings_panel import FindingsPanel
from detangle_gui.evaluate.set_panel import SetPanel
from detangle_gui.evaluate.totals import FindingGroup
from detangle_gui.evaluate.views import Views
from detangle_gui.feature import Services, Workspace
from detangle_gui.forms.source_dialog import SourceDialog
from detangle_gui.widgets.controls import scrolled
from detangle_gui.widgets.file_dialogs import choose_save_path

if TYPE_CHECKING:
    from detangle_core.learning.fitting import Learned

_REPORTS = {".html": "Web page", ".csv": "Table"}
_HINT = "Click a finding, or any pixel, to see which stage went wrong."
_BY_CHANGE = "Most worsened first"


class EvaluateWorkspace(Workspace):
    manual_page = "docs/evaluating.md"
    layers = ("people",)
    side_title = "Set"
    bottom_share = 0.25
    upright_width = 300
    tries_settings = True

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(services, name)
        self.evaluation = evaluation = Evaluation(services)
        self._group: FindingGroup | None = None
        self._add_actions()
        self.views = Views(self, evaluation)
        self.summary = SetPanel(evaluation, services.commands)
        self.findings = FindingsPanel(evaluation, self.session)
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
        evaluation.truth.changed.connect(self._compare)
        evaluation.photo_changed.connect(self._choose_from_group)
        self.summary.totals.chosen.connect(self._filter_by)
        self.findings.table.itemSelectionChanged.connect(self._mark_findings)
        self.findings.chosen.connect(self._explain_finding)
        for canvas in self.views.marks:
            canvas.clicked.connect(self._clicked)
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
        add("evaluate.next", lambda: self.findings.step(1))
        add("evaluate.previous", lambda: self.findings.step(-1))
        add("evaluate.choose_truth", self._choose_truth)
        add("evaluate.own_truth", lambda: evaluation.truth.use_labels(None))
        add("evaluate.keep", evaluation.keep_run)
        self._learn = add("evaluate.learn", evaluation.learn)
        self._export = add("evaluate.export", self._export_report)

    def _enable(self) -> None:
        evaluation = self.evaluation
        task = evaluation.task
        self._run.setText(f"Stop {task.title.lower()}" if task else "Evaluate the set")
        self._learn.setEnabled(self.active and task is None and self.session.root is not None)
        self._export.setEnabled(self.active and evaluation.assessment is not None)
        self._inspect.setEnabled(self.active and self.findings.finding is not None)

    def _enter_photo(self) -> None:
        """Corrections would flatter the prediction, so they are set aside until Label is back."""
        self.views.show_photo()
        if self.active:
            self.evaluation.truth.seek()
            self.session.ignore_corrections(True)
        self._enable()

    def _restore_pins(self, labelling: bool) -> None:
        if labelling:
            self.session.ignore_corrections(False)

    def _compare(self) -> None:
        if self.active:
            self.evaluation.compare_photo()

    def _mark_findings(self) -> None:
        self.views.mark(self.findings.findings, self.findings.finding)
        self._enable()

    def _explain_finding(self) -> None:
        finding, comparison = self.findings.finding, self.evaluation.comparison
        if finding is None or comparison is None:
            return
        mistakes = comparison.report.mistakes
        if finding.place and self.findings.side != "Mended":
            self.session.ask(finding.question(mistakes.shown_as, *finding.place))
            self.session.answer_wanted.emit()
        else:
            x, y = deepest_place(mask_of(finding.outline, mistakes.shape))
            self.session.ask_at(x * mistakes.scale, y * mistakes.scale)

    def _clicked(self, x: float, y: float) -> None:
        if self.active:
            finding = self.views.marks[self.canvas].finding_at(x, y)
            self.findings.table.clearSelection()
            if finding:
                self.findings.table.choose_row(self.findings.findings.index(finding))
            self.session.ask_at(x, y)

    def _open_in_inspect(self) -> None:
        if finding := self.findings.finding:
            self._explain_finding()
            self.services.shell.show_workspace("Inspect")
            self.session.answer_wanted.emit()
            if finding.link and self.findings.side != "Mended":
                self.session.reveal_wanted.emit(finding.link)

    def _list_photos(self) -> None:
        """Sort the list worst first, and after a comparison offer an order by the change."""
        assessment, photo_list = self.evaluation.assessment, self.services.photo_list
        photos = [each for each in assessment.photos if each.photo] if assessment else []
        scores = {each.photo: round(100 * each.score.quality, 1) for each in photos if each.photo}
        self._drop_filter()
        photo_list.set_scores(scores, "Score")
        photo_list.sort_by_score(bool(scores))
        if change := self.evaluation.set_change:
            gains = {e.after.photo: round(e.gain, 1) for e in change.photos if e.after.photo}
            photo_list.offer_order(_BY_CHANGE, gains, "Change")
            photo_list.choose_order(_BY_CHANGE)
        if assessment and assessment.failures:
            failed = counted(len(assessment.failures), "photo")
            self.services.messages.warn(f"{failed} could not be scored. {assessment.failures[0]}")
        if photos and self.active:
            self._go_to_first()

    def _drop_filter(self) -> None:
        if self._group:
            self.services.photo_list.remove_filter(_filter_name(self._group))
        self._group = None

    def _filter_by(self, group: FindingGroup) -> None:
        assessment, photo_list = self.evaluation.assessment, self.services.photo_list
        reports = assessment.photos if assessment else ()
        photos = {each.photo for each in reports if each.name in group.photos}
        self._drop_filter()
        self._group = group
        photo_list.add_filter(_filter_name(group), photos.__contains__)
        photo_list.choose_filter(_filter_name(group))
        self.findings.show_side(group.side)
        self._go_to_first()
        self._choose_from_group()

    def _choose_from_group(self) -> None:
        """While the list shows a group's photos, each opens on its largest finding of the group."""
        group = self._group
        if group and self.services.photo_list.filters.currentText() == _filter_name(group):
            places = (n for n, each in enumerate(self.findings.findings) if group.matches(each))
            self.findings.table.choose_row(next(places, -1))

    def _go_to_first(self) -> None:
        for photo in self.services.photo_list.shown()[:1]:
            self.session.go_to(photo)

    def _choose_truth(self) -> None:
        assert self.session.root is not None
        intro = "Predictions are compared with these labels. Your own are not changed."
        dialog = SourceDialog(
            self.services, self.session.root, "Choose the truth", intro, "Use as the truth"
        )
        dialog.keep_empty.setChecked(True)
        use = self.evaluation.truth.use_labels
        dialog.accepted.connect(lambda: use(dialog.source.path, dialog.choices))
        dialog.open()

    def _export_report(self) -> None:
        assessment, change = self.evaluation.assessment, self.evaluation.set_change
        start = (self.session.root or Path()) / "evaluation"
        path = choose_save_path(self.services.parent, "Export report", start, _REPORTS)
        if path and assessment:
            self.services.tasks.run(
                lambda _: write_report(assessment, path, change),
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


def _filter_name(group: FindingGroup) -> str:
    return f"Findings: {group.name}"
