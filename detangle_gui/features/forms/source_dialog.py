"""Choosing labels to read: their format is detected, and what they give is previewed."""

import itertools
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import QPoint, QRect, Qt, QTimer, Signal
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QHeaderView,
    QPlainTextEdit,
    QStackedLayout,
    QTreeWidgetItem,
    QWidget,
)

from detangle_core.datasets.detection import detect
from detangle_core.datasets.label_import import PICTURES, Picture, SourcePreview, preview
from detangle_core.datasets.sources import ReadChoices
from detangle_core.datasets.table import FORMATS, READABLE, Format
from detangle_core.errors import DetangleError
from detangle_core.files import natural_key
from detangle_core.formats.common.meanings import BOXES, CHOICES, CROWDS, REST, Meaning
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.common.report import Unsettled
from detangle_core.formats.yolo.files import DESCRIPTION_SUFFIXES
from detangle_core.progress import Progress
from detangle_core.words import counted
from detangle_gui.features.forms.dialogs import FormatChoice, FormDialog, PathField
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import LatestTask
from detangle_gui.widgets.controls import (
    Chooser,
    ElidedLabel,
    column,
    heading,
    note,
    plain_tip,
    row,
    widget_of,
)
from detangle_gui.widgets.images import to_image
from detangle_gui.widgets.tables import PlainTable

_WIDTH = 1040
_TYPING_MS = 250

_WORDS = {meaning: meaning.capitalize() for meaning in Meaning} | {Meaning.IGNORE: "Ignored"}
_SPECIAL: dict[str, tuple[str, Mapping[Meaning, str]]] = {
    BOXES: ("Boxes", {Meaning.PERSON: "Solid", Meaning.SKIP: "Skip"}),
    CROWDS: ("Crowds", {m: _WORDS[m] for m in (Meaning.PERSON, Meaning.IGNORE, Meaning.SKIP)}),
    REST: ("All unknown classes", {meaning: _WORDS[meaning] for meaning in CHOICES}),
}
_MOST_CLASSES = 100
_MOST_LINES = 200


class ClassTable(PlainTable):
    """A row per class or pixel value. `mapping` has the meanings that the user chose."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__(["Class or value", "Shapes", "Take as"], wide=0, numbers=[1])
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.header().setSectionResizeMode(2, QHeaderView.ResizeMode.Fixed)
        self.setColumnWidth(2, 112)
        self.mapping: dict[str, Meaning] = {}
        self.choices: dict[str, QComboBox] = {}
        self._rows: dict[str, QTreeWidgetItem] = {}

    def forget(self) -> None:
        self.clear()
        self.mapping, self.choices, self._rows = {}, {}, {}

    def show_classes(self, classes: Mapping[tuple[str, Meaning], int]) -> None:
        """Rows stay where they are, so that the one being changed keeps the focus."""
        found = dict(classes.keys())
        if Meaning.SKIP in (found[name] for name in found if name not in _SPECIAL):
            found[REST] = self.mapping.get(REST, Meaning.SKIP)
        names = sorted(found, key=lambda name: (name == REST, name in _SPECIAL, natural_key(name)))
        for name in names:
            if name not in self._rows and (len(self._rows) < _MOST_CLASSES or name in _SPECIAL):
                self._add(name, found[name])
        for name, item in self._rows.items():
            count = sum(classes.get((name, meaning), 0) for meaning in Meaning)
            item.setText(1, f"{count:,}" if count else "")
            meaning = self.mapping.get(name) or found.get(name, Meaning.SKIP)
            self.choices[name].setCurrentIndex(self.choices[name].findData(meaning.value))

    def _add(self, name: str, meaning: Meaning) -> None:
        text, words = _SPECIAL.get(name) or (name, {m: _WORDS[m] for m in (*CHOICES, meaning)})
        self._rows[name] = item = self.add_row(text, "", "", tip=plain_tip(text))
        self.choices[name] = box = Chooser()
        box.setAccessibleName(f"Take {text} as")
        for each, word in words.items():
            box.addItem(word, each.value)
        box.activated.connect(partial(self._chosen, name, meaning))
        self.setItemWidget(item, 2, box)

    def _chosen(self, name: str, usual: Meaning, index: int) -> None:
        meaning = Meaning(self.choices[name].itemData(index))
        self.mapping.pop(name, None)
        # To name one pixel value as a person skips the others, which changing back must not do.
        needless = name == REST or (
            usual.is_body and not any(m.is_body for m in self.mapping.values())
        )
        if meaning is not usual or not needless:
            self.mapping[name] = meaning
        self.changed.emit()


class _SamplePhoto(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        self.setMinimumSize(120, 120)

    def paintEvent(self, event: QPaintEvent) -> None:
        size = self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(QRect(QPoint(), size), self.image)


class _Sample(QWidget):
    """A photo with its labels in colour, under its name."""

    def __init__(self) -> None:
        super().__init__()
        self.photo, self.name, self.people = _SamplePhoto(), ElidedLabel(), ElidedLabel()
        layout = column(
            self.name, self.people, self.photo, margin=0, spacing=2, stretch=[self.photo]
        )
        self.setLayout(layout)

    def show_picture(self, picture: Picture) -> None:
        self.photo.image = to_image(picture.pixels)
        self.photo.update()
        self.name.setText(picture.name)
        self.people.setText(counted(picture.people, "person", "people"))
        self.setToolTip(plain_tip(picture.name))


class PreviewPanel(QWidget):
    """What an import would give: the meaning of each class, a few photos, and the account."""

    def __init__(self) -> None:
        super().__init__()
        self.classes = ClassTable()
        self.classes.setFixedWidth(330)
        self.samples = [_Sample() for _ in range(PICTURES)]
        self._no_samples = note("No photo to show yet.")
        self.summary = heading("")
        self.account = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.account.setAccessibleName("What is skipped and assumed")
        self.account.setFixedHeight(6 * self.fontMetrics().lineSpacing() + 14)
        self.message = note()
        for line in (self.message, self._no_samples):
            line.setAlignment(Qt.AlignmentFlag.AlignCenter)
        samples = [*self.samples, self._no_samples]
        middle = row(self.classes, *samples, spacing=12, stretch=samples)
        content = widget_of(column(self.summary, middle, self.account, margin=0))
        self._pages = QStackedLayout(self)
        self._pages.addWidget(self.message)
        self._pages.addWidget(content)
        self.setMinimumHeight(370)

    def say(self, text: str) -> None:
        self.message.setText(text)
        self._pages.setCurrentIndex(0)

    def show_preview(self, found: SourcePreview) -> None:
        report, photos = found.report, counted(found.matched, "photo")
        named, taken = f"The source names {photos} of this folder", len(report.written)
        if found.read < found.matched:
            tried = f"Of the {found.read} that were tried"
            self.summary.setText(f"{named}. {tried}, {taken} would get labels.")
        else:
            self.summary.setText(f"{named}, and {taken} would get labels.")
        self.classes.show_classes(report.classes)
        self.classes.setVisible(bool(self.classes.choices))
        for position, sample in enumerate(self.samples):
            sample.setVisible(position < len(found.pictures))
        for sample, picture in zip(self.samples, found.pictures, strict=False):
            sample.show_picture(picture)
        self._no_samples.setVisible(not found.pictures)
        problems = report.problem_lines(options=False)
        if len(problems) > _MOST_LINES:
            problems[_MOST_LINES:] = [f"and {len(problems) - _MOST_LINES:,} more"]
        lines = [*problems[:3], *report.account_lines(), *problems[3:]]
        self.account.setPlainText("\n".join(lines) or "Nothing is skipped, and nothing assumed.")
        self._pages.setCurrentIndex(1)


class SourceDialog(FormDialog):
    """Asks for labels to read, and previews them. Callers may add check boxes to `options`."""

    def __init__(self, services: Services, root: Path, title: str, intro: str, verb: str) -> None:
        super().__init__(services.parent, title, intro, verb, _WIDTH)
        self._root, self._photos = root, services.session.photos
        self._reading = LatestTask(services.tasks)
        self._format_is_known = False
        self.source = PathField(root, "A file, or a folder of them")
        self.source.add_file_picker(
            lambda: sorted({*DESCRIPTION_SUFFIXES, *(FORMATS[name].suffix for name in READABLE)})
        )
        self.source.add_folder_picker()
        self.format = FormatChoice(READABLE, "")
        self.format.box.setPlaceholderText("Detected from the file or folder")
        self.ids = PathField(root, "The COCO file of ground truth, unless the ids name the photos")
        self.ids.add_file_picker(lambda: [".json"])
        self.keep_empty = QCheckBox("Also take photos in which &nobody is marked")
        self.keep_classes = QCheckBox("Keep the source's own &classes and attributes")
        self.options = row(self.keep_classes, self.keep_empty, None, spacing=24)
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
        self.judge(
            False, "There is no such file or folder." if self.source.path and not there else ""
        )

    def _format_chosen(self) -> None:
        self._format_is_known = True
        self.panel.classes.forget()
        self.panel.say("Reading…")
        self._look()

    def _stop(self) -> None:
        self._pause.stop()
        self._reading.cancel()

    def _look(self) -> None:
        self._stop()
        source = self.source.path
        if source is None or not self.format.isEnabled():
            return
        self.judge(False)
        if not self._format_is_known:
            self._reading.run(lambda _: detect(source), self._detected, on_error=self._failed)
            return
        root, photos, choices = self._root, self._photos, self.choices

        def work(progress: Progress) -> SourcePreview:
            return preview(source, PhotoIndex(root, photos), choices, progress)

        self._reading.run(work, self._previewed, title="Previewing", on_error=self._failed)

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
        elif found.report.classes:
            self.judge(False, "Nothing would be taken. Say in the table what the classes are.")
        else:
            self.judge(False, "Nothing would be taken.")

    def _failed(self, error: DetangleError) -> None:
        self.panel.say(error.cause if isinstance(error, Unsettled) else str(error))
        self.judge(False, "This cannot be read.")
