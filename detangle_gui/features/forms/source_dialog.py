"""Choosing labels to read: their format is detected, and what they give is previewed."""

import itertools
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QCheckBox

from detangle_core.datasets.choices import ReadChoices
from detangle_core.datasets.detection import detect
from detangle_core.datasets.preview import SourcePreview, preview
from detangle_core.datasets.table import FORMATS, READABLE, Format
from detangle_core.errors import DetangleError
from detangle_core.formats.common.account import Unsettled
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.yolo.description import SUFFIXES
from detangle_core.progress import Progress
from detangle_gui.features.forms.dialogs import FormatChoice, FormDialog, PathField
from detangle_gui.features.forms.preview_panel import PreviewPanel
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import Task
from detangle_gui.widgets.controls import row

_WIDTH = 1040
_TYPING_MS = 250


class SourceDialog(FormDialog):
    """`options` is a row for the caller's own check boxes."""

    def __init__(self, services: Services, root: Path, title: str, intro: str, verb: str) -> None:
        super().__init__(services.parent, title, intro, verb, _WIDTH)
        self._tasks, self._root, self._photos = services.tasks, root, services.session.photos
        self._task: Task | None = None
        self._format_is_known = False
        self.source = PathField(root, "A file, or a folder of them")
        self.source.add_file_picker(
            lambda: sorted({*SUFFIXES, *(FORMATS[name].suffix for name in READABLE)})
        )
        self.source.add_folder_picker()
        self.format = FormatChoice(READABLE, "")
        self.format.box.setPlaceholderText("Detected from the file or folder")
        self.ids = PathField(root, "The COCO file of ground truth, unless the ids name the photos")
        self.ids.add_file_picker(lambda: [".json"])
        self.keep_empty = QCheckBox("Also take photos in which &nobody is marked")
        self.keep_classes = QCheckBox("Keep the source's own &classes and attributes")
        self.options = row(self.keep_classes, self.keep_empty, None)
        self.options.setSpacing(24)
        self.form.addRow("F&rom", self.source)
        self.form.addRow("&Format", self.format)
        self.form.addRow("&Ids from", self.ids)
        self.form.addRow("", self.options)
        self.panel = PreviewPanel()
        self.add_body(self.panel)
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._pause.timeout.connect(self._look)
        self.source.changed.connect(self._source_changed)
        self.format.box.activated.connect(self._format_chosen)
        self.format.changed.connect(self._offer_ids)
        self.ids.changed.connect(self._ids_changed)
        self.keep_empty.toggled.connect(self._look)
        self.keep_classes.toggled.connect(self._look)
        self.panel.classes.changed.connect(self._look)
        self.finished.connect(self._stop)
        self._source_changed()

    @property
    def choices(self) -> ReadChoices:
        form = self.format.format
        ids_from = self.ids.path if form.needs_ids else None
        mapping = dict(self.panel.classes.mapping)
        empty, classes = self.keep_empty.isChecked(), self.keep_classes.isChecked()
        return ReadChoices(form.name, mapping, ids_from, empty, keep_classes=classes)

    def _offer_ids(self) -> None:
        known = self.format.box.currentIndex() >= 0
        self.form.setRowVisible(self.ids, known and self.format.format.needs_ids)

    def _ids_changed(self) -> None:
        self._stop()
        self.panel.classes.forget()
        self.judge(False)
        self._pause.start()

    def _source_changed(self) -> None:
        self._stop()
        self._format_is_known = False
        self.panel.classes.forget()
        there = self.source.is_file or self.source.is_folder
        self.format.setEnabled(there)
        self.format.box.setCurrentIndex(-1)
        if there:
            self.panel.say("Reading…")
            self._pause.start()
        else:
            self.panel.say("Choose a file or a folder. What it would give is shown here first.")
        self.judge(False, "There is no such file or folder." * bool(self.source.path and not there))

    def _format_chosen(self) -> None:
        self._format_is_known = True
        self.panel.classes.forget()
        self.panel.say("Reading…")
        self._look()

    def _stop(self) -> None:
        self._pause.stop()
        if self._task:
            self._task.cancel()

    def _look(self) -> None:
        self._stop()
        source = self.source.path
        if source is None or not self.format.isEnabled():
            return
        self.judge(False)
        if not self._format_is_known:
            self._task = self._tasks.run(
                lambda _: detect(source), self._detected, on_error=self._failed
            )
            return
        root, photos, choices = self._root, self._photos, self.choices

        def work(progress: Progress) -> SourcePreview:
            return preview(source, PhotoIndex(root, photos), choices, progress)

        self._task = self._tasks.run(
            work, self._previewed, title="Previewing", on_error=self._failed
        )

    def _detected(self, form: Format) -> None:
        self.format.box.setCurrentIndex(self.format.box.findData(form.name))
        self._format_is_known = True
        self._look()

    def _previewed(self, found: SourcePreview) -> None:
        self.panel.show_preview(found)
        for one, other in itertools.pairwise(
            [*self.findChildren(QCheckBox), *self.panel.classes.choices.values()]
        ):
            self.setTabOrder(one, other)
        if found.report.written or found.read < found.matched:
            self.judge(True)
        elif found.report.account.classes:
            self.judge(False, "Nothing would be taken. Say in the table what the classes are.")
        else:
            self.judge(False, "Nothing would be taken.")

    def _failed(self, error: DetangleError) -> None:
        self.panel.say(error.cause if isinstance(error, Unsettled) else str(error))
        self.judge(False, "This cannot be read.")
