"""Export: which photos, which of their two layers, in what format, and where to."""

import os
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QSpinBox

from detangle_core.datasets.conversion import current_labels, export, output_file, would_replace
from detangle_core.datasets.sources import Loader
from detangle_core.datasets.table import NATIVE, WRITABLE
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.common.report import Report
from detangle_core.labels.record import Record
from detangle_core.method.doubt import confidences_of
from detangle_core.method.provenance import Provenance, note_run, provenance_of
from detangle_core.progress import Progress
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.worklist import Scope
from detangle_core.words import counted
from detangle_gui.features.exchange.changed_photos import ChangedPhotos
from detangle_gui.features.forms.dialogs import FormatChoice, FormDialog, PathField, warn_of
from detangle_gui.features.services import Services


class ExportDialog(FormDialog):
    def __init__(self, services: Services, root: Path, replaced: set[Path]) -> None:
        intro = "Labels are written at each photo's full size. Your own are not changed."
        super().__init__(services.parent, "Export labels", intro, "Export")
        session, self._root = services.session, root
        self._worklist, self.pose_set = session.folder.worklist, services.truth.joints
        current = session.path if session.document else None
        self._scopes = [self._worklist.in_scope(scope, current) for scope in Scope]
        listed, done = len(self._scopes[Scope.LISTED]), len(self._scopes[Scope.DONE])
        self.scope = QComboBox()
        self.scope.addItems(
            ["This photo", f"The listed photos ({listed:,})", f"All that are done ({done:,})"]
        )
        reviewing = self._worklist.is_under_review or services.settings.get("reviewing", False)
        if reviewing:
            self.scope.addItem(f"All that are approved ({len(self._scopes[Scope.APPROVED]):,})")
        self.names = QCheckBox("Write who labelled and who &reviewed")
        self.scope.setCurrentIndex(self._worklist.usual_scope(current))
        if selected := services.shell.workspace and services.shell.workspace.selected_photos():
            self._scopes.insert(self.scope.count(), selected)
            self.scope.addItem(f"The selected photos ({len(selected):,})")
            self.scope.setCurrentIndex(self.scope.count() - 1)
        self.layer = QComboBox()
        self.layer.addItems(["Ground truth: your labels", "Prediction: the solver's answer"])
        self._had_masks: bool | None = None  # whether the format that was chosen last holds masks
        names = [name for name in WRITABLE if name != NATIVE.name]
        self.format = FormatChoice(names, services.settings.get("export_format", ""))
        self.destination = PathField(root.parent)
        self.destination.add_picker("Choose…", "mdi6.folder-outline", self._pick)
        self.truth = PathField(root.parent, "The COCO file to be scored against")
        self.truth.add_file_picker(lambda: [".json"])
        self.aside = QSpinBox(maximum=99, singleStep=5, suffix="% of the photos")
        self.aside.setSpecialValueText("None: validate on the training photos")
        self.aside.setToolTip("The same photos are set aside on every export.")
        self.aside.setValue(services.settings.get("export_validation", 0))
        self._suggestion, self._replaced = "", replaced
        self.form.addRow("&Photos", self.scope)
        self.form.addRow("&Labels", self.layer)
        self.form.addRow("&Format", self.format)
        self.form.addRow("Save &to", self.destination)
        self.form.addRow("&Ids from", self.truth)
        self.form.addRow("For &validation", self.aside)
        self.form.addRow("", self.names)
        self.form.setRowVisible(self.names, reviewing)
        self.truth.changed.connect(self._check)
        self.format.changed.connect(self._suggest)
        for signal in (self.scope.currentIndexChanged, self.layer.currentIndexChanged):
            signal.connect(self._check)
        self.destination.changed.connect(self._check)
        self._suggest()

    @property
    def predicted(self) -> bool:
        return self.layer.currentIndex() == 1

    @property
    def ids_from(self) -> Path | None:
        return self.truth.path if self.truth.isEnabled() else None

    @property
    def split(self) -> float | None:
        return self.aside.value() / 100 or None

    def photos(self) -> list[Path]:
        return self._scopes[self.scope.currentIndex()] if self.predicted else self._labelled()

    def _labelled(self) -> list[Path]:
        """For a format of joints alone, those of the open pose set count as labels."""
        chosen = self._scopes[self.scope.currentIndex()]
        known = set(self._worklist.with_labels(chosen))
        if self.pose_set and not self.format.format.has_masks:
            known.update(self.pose_set.posed)
        return [photo for photo in chosen if photo in known]

    def _suggest(self) -> None:
        """Suggest a place beside the folder of photos: overlays in it would pass for photos."""
        form = self.format.format
        if self._had_masks is None or (self.pose_set and self._had_masks != form.has_masks):
            self.layer.setCurrentIndex(0 if self._labelled() else 1)
        self._had_masks = form.has_masks
        suffix = form.suffix if form.write_all else ""
        name = f"{self._root.name}-{form.name}{suffix}"
        chosen = self.destination.path
        if chosen is None or str(chosen) == self._suggestion:
            self._suggestion = str(self._root.parent / name)
            self.destination.edit.setText(self._suggestion)
        elif chosen.suffix.lower() in (".json", ".xml", ".mat"):
            self.destination.edit.setText(str(chosen.with_suffix(suffix)))
        self._check()

    def _pick(self, start: str) -> str:
        form = self.format.format
        if form.write_all is None:
            return self.destination.pick_folder(os.path.dirname(start))  # noqa: PTH120
        kinds = f"{form.title} (*{form.suffix})"
        return QFileDialog.getSaveFileName(self, "Export to", start, kinds)[0]

    def _check(self) -> None:
        count, chosen = len(self.photos()), len(self._scopes[self.scope.currentIndex()])
        form, out, poses = self.format.format, self.destination.path, self.pose_set
        stale = 0 if self.predicted else len(self._replaced.intersection(self.photos()))
        self.truth.setEnabled(form.needs_ids or (form.takes_ids and self.predicted))
        self.form.setRowVisible(self.truth, self.truth.isEnabled())
        self.form.setRowVisible(self.aside, form.split is not None)
        self.names.setEnabled(form.holds_names and not self.predicted)
        self.go.setText(f"Export {counted(count - stale, 'photo')}" if count > stale else "Export")
        if not chosen:
            self.judge(False, "There are no such photos. Choose others.")
        elif not count:
            self.judge(False, "There is no ground truth here yet. Export the prediction instead.")
        elif count == stale:
            self.judge(False, "These photos have changed since being labelled. Review them first.")
        elif out is None:
            self.judge(False, "Say where to export to.")
        elif form.write_all is None and self.destination.is_file:
            self.judge(False, f"{out.name} is a file, and this format is written to a folder.")
        elif (self.ids_from or form.needs_ids) and not self.truth.is_file:
            self.judge(False, "Choose the COCO file of the ground truth, whose ids are to be used.")
        elif self.ids_from and self.ids_from == output_file(form, out):
            self.judge(False, "The export would replace the ground truth. Choose another name.")
        elif poses and poses.form and would_replace(poses.source, poses.form, form, out):
            self.judge(False, "The export would replace the open joints. Choose another place.")
        else:
            remarks = []
            if count < chosen:
                remarks.append(f"Left out for lack of labels: {counted(chosen - count, 'photo')}.")
            if stale:
                remarks.append(f"Left out for having changed: {counted(stale, 'photo')}.")
            if form.write_all is None and self.destination.is_folder:
                remarks.append(f"Earlier exports of these photos in {out.name} will be replaced.")
            elif form.write_all and os.path.exists(file := output_file(form, out)):  # noqa: PTH110
                remarks.append(f"{file.name} exists and will be replaced.")
            self.judge(True, " ".join(remarks))


class Exporter(QObject):
    def __init__(self, services: Services, changes: ChangedPhotos) -> None:
        super().__init__(services.parent)
        self._services, self._changes = services, changes
        services.commands.add("file.export", lambda: changes.when_known(self._ask))

    def _ask(self) -> None:
        if documents := self._services.session.documents:
            dialog = ExportDialog(self._services, documents.store.root, self._changes.replaced)
            dialog.accepted.connect(lambda: self._start(dialog, documents))
            dialog.open()

    def _start(self, dialog: ExportDialog, documents: OpenDocuments) -> None:
        session, form, out = self._services.session, dialog.format.format, dialog.destination.path
        assert out is not None
        store = documents.store
        self._services.settings.set("export_format", form.name)
        self._services.settings.set("export_validation", dialog.aside.value())
        photos, everything, predicted = dialog.photos(), session.photos, dialog.predicted
        made_with: list[Provenance] = []
        predictions = _predictions(self._services, photos, made_with, joints=not form.has_masks)
        ids_from, with_names, split = dialog.ids_from, dialog.names.isChecked(), dialog.split
        posed = dialog.pose_set.posed if dialog.pose_set and not predicted else {}

        def work(progress: Progress) -> Report:
            session.folder.save_all()
            loaders = predictions if predicted else current_labels(documents, photos)
            index = PhotoIndex(store.root, everything)
            report = export(
                loaders,
                form,
                out,
                index,
                progress,
                predicted=predicted,
                ids_from=ids_from,
                with_names=with_names,
                split=split,
                posed=posed,
                label_files={photo: store.path_for(photo) for photo in photos if not predicted},
            )
            names = [photo.relative_to(store.root).as_posix() for photo in report.written]
            if names:
                written = output_file(form, out) if form.write_all else out
                note_run(written, {}, names, next(iter(made_with), None))
            return report

        self._services.tasks.run(work, partial(self._finished, out), title="Exporting")

    def _finished(self, out: Path, report: Report) -> None:
        warn_of(
            self._services, "export problems", "Not exported", report.problem_lines(options=False)
        )
        warn_of(self._services, "export cautions", "Take care", report.account_lines())
        if report.errors:
            self._services.session.folder.check_photos()
        if report.written:
            folder = QUrl.fromLocalFile(out if out.is_dir() else out.parent)
            self._services.messages.info(
                f"Exported {counted(len(report.written), 'photo')} to {out}",
                action=("Show folder", lambda: QDesktopServices.openUrl(folder)),
                key="export",
            )


def _predictions(
    services: Services, photos: list[Path], made_with: list[Provenance], *, joints: bool
) -> dict[Path, Loader]:
    """A loader of each photo's prediction, with `joints` also of its drafted skeletons.

    The first to be called fills `made_with`. The open photo has the prediction that is shown, with
    its pins.
    """
    session, predictions = services.session, services.predictions
    result, predict = session.result, predictions.for_many_photos()
    fits = result and (len(photos) == 1 or result.networks is predictions.networks)
    shown = {session.path: result} if fits and not session.activity else {}

    def load(photo: Path) -> Record:
        result = shown.get(photo) or predict(photo)
        if not made_with:
            made_with.append(provenance_of(result))
        labelling, sure = result.full_labelling(), confidences_of(result)
        poses = result.drafted_poses() if joints else {}
        return Record(labelling, from_prediction=True, confidences=sure, poses=poses)

    return {photo: partial(load, photo) for photo in photos}
