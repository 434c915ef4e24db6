"""Puts the Evaluate workspace together, and gives it its actions."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from detangle_core.evaluation.metrics import Measure
from detangle_core.evaluation.reports import write_report
from detangle_core.explain.outlines import mask_of
from detangle_core.labels.masks import deepest_place
from detangle_core.words import counted
from detangle_gui.canvas import Canvas
from detangle_gui.features.evaluate.evaluation import Evaluation
from detangle_gui.features.evaluate.findings_panel import FindingsPanel
from detangle_gui.features.evaluate.set_panel import FindingGroup, SetPanel
from detangle_gui.features.evaluate.take_bar import TakeBar
from detangle_gui.features.evaluate.terms import Side
from detangle_gui.features.evaluate.views import Views
from detangle_gui.features.forms.source_dialog import SourceDialog
from detangle_gui.features.services import Services, Workspace
from detangle_gui.widgets.controls import choose_save_path, scrolled
from detangle_gui.widgets.photo_list import WORST_FIRST

if TYPE_CHECKING:
    from detangle_core.evaluation.learn_weights import Learned

_REPORTS = {".html": "Web page", ".csv": "Table"}
_BY_JOINTS = "Fewest joints owned first"
_BY_CHANGE = {Measure.MASKS: "Most worsened first", Measure.JOINTS: "Most joints lost first"}
_MANUAL = "docs/evaluating.md"
_CHOOSING_TRUTH = (
    "Choose the truth",
    "Predictions are compared with these labels. Your own are not changed.",
    "Use as the truth",
)
_CHOOSING_PEER = (
    "Compare with another person's labels",
    "Choose their labels of these photos. Yours change only where you take a person from theirs.",
    "Compare with mine",
)


class EvaluateWorkspace(Workspace):
    manual_page = _MANUAL
    layers = ("people",)
    panels = ("Why", "Layers")
    side_title = "Set"
    bottom_share = 0.25
    tries_settings = True

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(services, name)
        self.evaluation = evaluation = Evaluation(services)
        self._group: FindingGroup | None = None
        self._add_actions()
        self.views = Views(self, evaluation)
        self.summary = SetPanel(evaluation, services.commands)
        self.findings = FindingsPanel(evaluation, self.session)
        self.take_bar = TakeBar(services, evaluation)
        services.shell.add_strip(self.take_bar)
        self.findings.empty.point_to(self.commands["help.workspace"])
        self.side_panel, self.bottom_panel = scrolled(self.summary), self.findings
        self.beside_canvas, self.options_bar = self.views.truth_canvas, self.views.bar

        session = self.session
        session.photo_opened.connect(self._enter_photo)
        session.result_changed.connect(self._follow_result)
        session.labels_changed.connect(self._follow_labels)
        evaluation.set_changed.connect(self._enable)
        evaluation.assessed.connect(self._list_photos)
        evaluation.learned.connect(self._offer)
        evaluation.truth.changed.connect(self._follow_truth)
        evaluation.photo_changed.connect(self._choose_from_group)
        self.summary.totals.chosen.connect(self._filter_by)
        self.findings.table.itemSelectionChanged.connect(self._mark_findings)
        self.findings.chosen.connect(self._explain_finding)
        for canvas in self.views.marks:
            canvas.clicked.connect(partial(self._clicked, canvas))
        services.commands["workspace.label"].toggled.connect(self._restore_pins)
        self._enable()

    def turn_bottom_panel(self, upright: bool) -> None:
        self.findings.turn(upright)

    def activate(self) -> None:
        self._enter_photo()
        self._take_up_truth()
        if self.session.result is None and not self.evaluation.truth.is_peer:
            self.services.predictions.start()

    def deactivate(self) -> None:
        self.take_bar.set_active(False)
        self.views.leave()

    def _add_actions(self) -> None:
        add, evaluation = self.commands.add, self.evaluation
        self._run = add("evaluate.run", self._run_or_stop)
        self._inspect = add("evaluate.inspect", self._open_in_inspect)
        add("evaluate.next", lambda: self.findings.step(1))
        add("evaluate.previous", lambda: self.findings.step(-1))
        add("evaluate.choose_truth", self._choose_truth)
        add("evaluate.agreement", partial(self._choose_truth, is_peer=True))
        add("evaluate.own_truth", lambda: evaluation.truth.use_labels(None))
        add("evaluate.keep", evaluation.keep_run)
        self._learn = add("evaluate.learn", evaluation.learn)
        self._export = add("evaluate.export", self._export_report)

    def _run_or_stop(self) -> None:
        if self.evaluation.activity:
            self.evaluation.stop()
        else:
            self.evaluation.assess()

    def _enable(self) -> None:
        evaluation, activity = self.evaluation, self.evaluation.activity
        self._run.setText(f"Stop {activity.lower()}" if activity else evaluation.terms.run)
        predicting = self.active and not evaluation.truth.is_peer
        self._learn.setEnabled(predicting and not activity and self.session.root is not None)
        self._export.setEnabled(predicting and evaluation.assessment is not None)
        self._inspect.setEnabled(predicting and self.findings.finding is not None)
        self.commands["evaluate.keep"].setChecked(evaluation.kept is not None)

    def _take_up_truth(self) -> None:
        self.manual_page = "docs/reviewing.md" if self.evaluation.truth.is_peer else _MANUAL
        self.services.shell.hint(self.evaluation.terms.hint)
        self.take_bar.set_active(self.evaluation.truth.is_peer)
        self.views.enter()
        self._compare()

    def _follow_truth(self) -> None:
        if self.active:
            self._take_up_truth()
            if self.evaluation.truth.is_peer:
                self.evaluation.assess()

    def _follow_labels(self, box: object) -> None:
        if box:
            self._compare()

    def _follow_result(self) -> None:
        if not self.evaluation.truth.is_peer:
            self._compare()

    def _enter_photo(self) -> None:
        """Corrections and seeds would flatter the draft, so they wait until Label is back."""
        self.views.show_photo()
        if self.active:
            self.evaluation.truth.seek()
            self.session.seeds.ignore_corrections(True)
            if self.evaluation.truth.is_peer:
                self._compare()
        self._enable()

    def _restore_pins(self, labelling: bool) -> None:
        if labelling:
            self.session.seeds.ignore_corrections(False)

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
        if self.evaluation.truth.is_peer:
            self.take_bar.choose(mistakes.shown_as.get(finding.person) or finding.predicted)
        elif finding.place and self.findings.side != Side.MENDED:
            self.session.selection.ask(finding.question(mistakes.shown_as, *finding.place))
            self.session.selection.answer_wanted.emit()
        else:
            x, y = deepest_place(mask_of(finding.outline, mistakes.shape))
            self.session.ask_at(x * mistakes.scale, y * mistakes.scale)

    def _clicked(self, canvas: Canvas, x: float, y: float) -> None:
        if self.active:
            finding = self.views.marks[self.canvas].finding_at(x, y)
            self.findings.table.clearSelection()
            if finding:
                self.findings.table.choose_row(self.findings.findings.index(finding))
            if self.evaluation.truth.is_peer:
                labels = self.services.layers.truth if canvas is self.canvas else self.views.truth
                self.take_bar.choose(labels.label_at(x, y)[0])
            else:
                self.session.ask_at(x, y)

    def _open_in_inspect(self) -> None:
        if finding := self.findings.finding:
            self._explain_finding()
            self.services.shell.show_workspace("Inspect")
            self.session.selection.answer_wanted.emit()
            if finding.link and self.findings.side != Side.MENDED:
                self.session.selection.reveal_wanted.emit(finding.link)

    def _list_photos(self) -> None:
        """Sort the list worst first, and after a comparison by the change.

        Photos whose truth is masks and those whose truth is joints each have orders of their own.
        """
        assessment, photo_list = self.evaluation.assessment, self.services.photo_list
        groups = assessment.by_measure if assessment else {}
        by_masks, by_joints = (
            {p.photo: round(100 * p.score.quality, 1) for p in groups.get(measure, ()) if p.photo}
            for measure in (Measure.MASKS, Measure.JOINTS)
        )
        self._drop_filter()
        photo_list.withdraw_order(_BY_JOINTS)
        if by_masks and by_joints:
            photo_list.offer_order(_BY_JOINTS, by_joints, Measure.JOINTS)
        title = "Agreement" if self.evaluation.truth.is_peer else next(iter(groups), "")
        if scores := by_masks or by_joints:
            photo_list.offer_order(WORST_FIRST, scores, title)
            photo_list.choose_order(WORST_FIRST)
        else:
            photo_list.withdraw_order(WORST_FIRST)
        changes = self.evaluation.set_change.photos if self.evaluation.set_change else ()
        for measure in reversed(groups) if changes else ():
            alike = (each for each in changes if each.after.score.measure is measure)
            gains = {each.after.photo: round(each.gain, 1) for each in alike if each.after.photo}
            photo_list.offer_order(_BY_CHANGE[measure], gains, "Change")
            photo_list.choose_order(_BY_CHANGE[measure])
        if assessment and assessment.failures:
            failed = counted(len(assessment.failures), "photo")
            self.services.messages.warn(f"{failed} could not be scored. {assessment.failures[0]}")
        if groups and self.active:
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
        if photos := self.services.photo_list.shown():
            self.session.go_to(photos[0])

    def _choose_truth(self, *, is_peer: bool = False) -> None:
        assert self.session.root is not None
        words = _CHOOSING_PEER if is_peer else _CHOOSING_TRUTH
        dialog = SourceDialog(self.services, self.session.root, *words)
        dialog.keep_empty.setChecked(True)
        use = self.evaluation.truth.use_labels
        dialog.accepted.connect(lambda: use(dialog.source.path, dialog.choices, is_peer=is_peer))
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
            self.session.tuning.set_parameters(learned.parameters)
            self.session.tuning.keep_parameters()

        self.services.messages.info(
            f"Learned from {counted(len(learned.training_photos), 'photo')}. {learned.verdict}",
            action=("Use them", use) if learned.changes() else None,
            key="learned",
            stay=True,
        )


def _filter_name(group: FindingGroup) -> str:
    return f"Findings: {group.name}"
