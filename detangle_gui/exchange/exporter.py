"""Export: which photos, which of their two layers, in what format, and where to."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QComboBox, QFileDialog

from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.transfer.conversion import Loader, Report, export, output_file
from detangle_core.formats.transfer.table import NATIVE, WRITABLE
from detangle_core.labels.record import Record
from detangle_core.progress import Progress
from detangle_core.storage.worklist import Scope
from detangle_core.words import counted
from detangle_gui.exchange.dialogs import FormatChoice, FormDialog, PathField, warn_of
from detangle_gui.feature import Services
from detangle_gui.state.session import Session


class ExportDialog(FormDialog):
    def __init__(self, services: Services, root: Path) -> None:
        intro = "Masks are written at each photo's full size. Your own labels are not changed."
        super().__init__(services.parent, "Export labels", intro, "Export")
        session, self._root, self._worklist = (
            services.session,
            root,
            services.session.folder.worklist,
        )
        current = session.path if session.document else None
        self._scopes = [self._worklist.in_scope(scope, current) for scope in Scope]
        listed, done = len(self._scopes[Scope.LISTED]), len(self._scopes[Scope.DONE])
        self.scope = QComboBox()
        self.scope.addItems(
            ["This photo", f"The listed photos ({listed:,})", f"All that are done ({done:,})"]
        )
        self.scope.setCurrentIndex(self._worklist.usual_scope(current))
        self.layer = QComboBox()
        self.layer.addItems(["Ground truth: your labels", "Prediction: the solver's answer"])
        self.layer.setCurrentIndex(0 if self._labelled() else 1)
        names = [name for name in WRITABLE if name != NATIVE.name]
        self.format = FormatChoice(names, services.settings.get("export_format", ""))
        self.destination = PathField(root.parent)
        self.destination.add_picker("Choose…", "mdi6.folder-outline", self._pick)
        self._suggestion = ""
        self.form.addRow("&Photos", self.scope)
        self.form.addRow("&Labels", self.layer)
        self.form.addRow("&Format", self.format)
        self.form.addRow("&To", self.destination)
        self.format.changed.connect(self._suggest)
        for signal in (self.scope.currentIndexChanged, self.layer.currentIndexChanged):
            signal.connect(self._check)
        self.destination.changed.connect(self._check)
        self._suggest()

    @property
    def predicted(self) -> bool:
        return self.layer.currentIndex() == 1

    def photos(self) -> list[Path]:
        return self._scopes[self.scope.currentIndex()] if self.predicted else self._labelled()

    def _labelled(self) -> list[Path]:
        return self._worklist.with_labels(self._scopes[self.scope.currentIndex()])

    def _suggest(self) -> None:
        """Beside the photos and not among them, where overlays would pass for photos."""
        form = self.format.format
        name = f"{self._root.name}-{form.name}{form.suffix if form.write_all else ''}"
        chosen = self.destination.path
        if chosen is None or str(chosen) == self._suggestion:
            self._suggestion = str(self._root.parent / name)
            self.destination.edit.setText(self._suggestion)
        elif chosen.suffix.lower() in (".json", ".xml"):
            self.destination.edit.setText(
                str(chosen.with_suffix(form.suffix * bool(form.write_all)))
            )
        self._check()

    def _pick(self, start: str) -> str:
        form = self.format.format
        if form.write_all is None:
            return self.destination.pick_folder(os.path.dirname(start))  # noqa: PTH120
        kinds = f"{form.title} (*{form.suffix})"
        return QFileDialog.getSaveFileName(self, "Export to", start, kinds)[0]

    def _check(self) -> None:
        count, chosen = len(self.photos()), len(self._scopes[self.scope.currentIndex()])
        form, out = self.format.format, self.destination.path
        self.go.setText(f"Export {counted(count, 'photo')}" if count else "Export")
        if not chosen:
            self.judge(False, "There are no such photos. Choose others.")
        elif not count:
            self.judge(False, "There is no ground truth here yet. Export the prediction instead.")
        elif out is None:
            self.judge(False, "Say where to export to.")
        elif form.write_all is None and self.destination.is_file:
            self.judge(False, f"{out.name} is a file, and this format is written to a folder.")
        else:
            remarks = []
            if count < chosen:
                remarks.append(f"Left out for lack of labels: {counted(chosen - count, 'photo')}.")
            if form.write_all is None and self.destination.is_folder:
                remarks.append(f"Earlier exports of these photos in {out.name} will be replaced.")
            elif form.write_all and os.path.exists(file := output_file(form, out)):  # noqa: PTH110
                remarks.append(f"{file.name} exists and will be replaced.")
            self.judge(True, " ".join(remarks))


class Exporter(QObject):
    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services = services
        services.commands.add("file.export", self._ask)

    def _ask(self) -> None:
        if root := self._services.session.root:
            dialog = ExportDialog(self._services, root)
            dialog.accepted.connect(lambda: self._start(dialog, root))
            dialog.open()

    def _start(self, dialog: ExportDialog, root: Path) -> None:
        session, form, out = self._services.session, dialog.format.format, dialog.destination.path
        assert out is not None
        self._services.settings.set("export_format", form.name)
        photos, everything = dialog.photos(), session.photos
        loaders = (
            _predictions(self._services, photos) if dialog.predicted else _truths(session, photos)
        )

        def work(progress: Progress) -> Report:
            session.folder.save_all()
            return export(loaders, form, out, PhotoIndex(root, everything), progress)

        self._services.tasks.run(work, partial(self._finished, out), title="Exporting")

    def _finished(self, out: Path, report: Report) -> None:
        warn_of(self._services, "export problems", "Not exported", report.problem_lines())
        if report.written:
            folder = QUrl.fromLocalFile(out if out.is_dir() else out.parent)
            self._services.messages.info(
                f"Exported {counted(len(report.written), 'photo')} to {out}",
                action=("Show folder", lambda: QDesktopServices.openUrl(folder)),
                key="export",
            )


def _truths(session: Session, photos: list[Path]) -> dict[Path, Loader]:
    """The open photo's come from memory, so that they can be rescued from a disk that is full."""
    assert session.store is not None
    loaders: dict[Path, Loader] = {photo: partial(session.store.load, photo) for photo in photos}
    document = session.document
    if document and not document.blocked and document.photo in loaders:
        record = replace(document.record, labelling=document.labelling.copy())
        loaders[document.photo] = lambda: record
    return loaders


def _predictions(services: Services, photos: list[Path]) -> dict[Path, Loader]:
    """The open photo's is the one on show, with its pins."""
    session = services.session
    shown = {session.path: session.result} if session.result and not session.activity else {}

    def predict(photo: Path) -> Record:
        result = shown.get(photo) or services.predictions.result_for(photo)
        return Record(result.full_labelling(), from_prediction=True)

    return {photo: partial(predict, photo) for photo in photos}
