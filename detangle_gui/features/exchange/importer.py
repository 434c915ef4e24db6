"""Import: another tool's masks become the ground truth of the open folder."""

from concurrent.futures import Future, wait
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QCheckBox, QMessageBox

from detangle_core.datasets.label_import import Change, Import
from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit
from detangle_core.errors import Cancelled
from detangle_core.formats.common.report import Report
from detangle_core.progress import Progress
from detangle_core.storage.store import LabelStore
from detangle_core.words import counted
from detangle_gui.features.forms.dialogs import tell_of, warn_of
from detangle_gui.features.forms.source_dialog import SourceDialog
from detangle_gui.features.services import Services


class ImportDialog(SourceDialog):
    def __init__(self, services: Services, root: Path) -> None:
        intro = (
            f"Masks become the ground truth of the photos in “{root.name}”, matched by name. "
            "You are asked before any labels are replaced."
        )
        super().__init__(services, root, "Import labels", intro, "Import")
        self.mark_done = QCheckBox("Mark the photos as &done")
        self.options.insertWidget(1, self.mark_done)


class Importer(QObject):
    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._services, self._session = services, services.session
        self._last: Import | None = None
        add = services.commands.add
        add("file.import", self._ask)
        self._undo_action = add("file.undo_import", self._undo)
        self._session.folder_opened.connect(lambda: self._remember(None))
        self._remember(None)

    def _remember(self, last: Import | None) -> None:
        self._last = last
        self._undo_action.setEnabled(last is not None)

    def _ask(self) -> None:
        if store := self._session.store:
            dialog = ImportDialog(self._services, store.root)
            dialog.accepted.connect(lambda: self._find(dialog, store))
            dialog.open()

    def _find(self, dialog: ImportDialog, store: LabelStore) -> None:
        source, choices, photos = dialog.source.path, dialog.choices, self._session.photos
        assert source is not None

        def work(progress: Progress) -> Import:
            self._session.folder.save_all()
            return Import(source, choices, store, photos, partial(self._edit, store), progress)

        confirm = partial(self._confirm, done=dialog.mark_done.isChecked())
        self._services.tasks.run(work, confirm, title="Importing")

    def _confirm(self, job: Import, done: bool) -> None:
        if not job.conflicts:
            self._apply(job, overwrite=False, done=done)
            return
        box = QMessageBox(
            QMessageBox.Icon.Question, "Replace labels?", "", parent=self._services.parent
        )
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.setText(
            f"This import covers {counted(len(job.found), 'photo')}, "
            f"and you already have labels for {len(job.conflicts):,}."
        )
        box.setInformativeText("If you replace them, File > Undo import brings them back.")
        keep = box.addButton("&Keep mine", QMessageBox.ButtonRole.AcceptRole)
        replace = box.addButton("&Replace them", QMessageBox.ButtonRole.DestructiveRole)
        box.addButton(QMessageBox.StandardButton.Cancel)
        box.setDefaultButton(keep)
        keep.clicked.connect(lambda: self._apply_to_the_rest(job, done))
        replace.clicked.connect(lambda: self._apply(job, overwrite=True, done=done))
        box.open()

    def _apply_to_the_rest(self, job: Import, done: bool) -> None:
        job.skip_conflicts()
        self._apply(job, overwrite=False, done=done)

    def _apply(self, job: Import, *, overwrite: bool, done: bool) -> None:
        self._services.tasks.run(
            lambda progress: job.apply(overwrite=overwrite, done=done, progress=progress),
            title="Importing",
            on_end=lambda: self._applied(job),
        )

    def _applied(self, job: Import) -> None:
        """Also after a cancel, which leaves the photos imported so far."""
        report = job.report
        self._session.refresh_status()
        services, account = self._services, report.account_lines()
        warn_of(services, "import problems", "Not imported", report.problem_lines(options=False))
        if report.written:
            self._remember(job)
            text = f"Imported {counted(len(report.written), 'photo')}."
            services.messages.info(text, action=("Undo", self._undo), key="import")
        else:
            services.messages.warn("Nothing was imported.", key="import")
        tell_of(services, "import account", "What the import skipped and assumed", account)

    def _undo(self) -> None:
        if job := self._last:
            self._undo_action.setEnabled(False)
            self._services.tasks.run(
                job.undo, self._undone, title="Undoing the import", on_end=self._undo_ended
            )

    def _undo_ended(self) -> None:
        self._session.refresh_status()
        self._remember(self._last)  # after a cancel, the rest can still be undone

    def _undone(self, report: Report) -> None:
        self._remember(None)
        warn_of(self._services, "import problems", "Not undone", report.problem_lines())
        text = f"Put back {counted(len(report.written), 'photo')}."
        self._services.messages.info(text, key="import")

    def _edit(self, store: LabelStore, photo: Path, change: Change, name: str) -> bool:
        """Called on the worker's thread. A document may be changed only on the window's."""
        if photo != self._session.path:
            return False
        answer: Future[bool] = Future()

        def replace(document: Document) -> None:
            document.replace(change(document.record), name)

        def edit() -> None:
            editor, session = self._session.editor, self._session
            try:
                if editor is None or session.path != photo or session.store is not store:
                    answer.set_result(False)
                    return
                editor.document.commit()
                editor.apply(Edit(name, replace, accepts_draft=False))
                answer.set_result(True)
            except Exception as error:
                answer.set_exception(error)

        self._services.tasks.post(edit)
        while not wait([answer], timeout=0.1).done:
            if self._session.documents is None or self._session.pixels is None:  # the window closed
                raise Cancelled
        return answer.result()
