"""What an import would give: the meaning of each class, a few photos, and the account."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QPoint, QRect, Qt, Signal
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QHeaderView,
    QPlainTextEdit,
    QStackedLayout,
    QTreeWidgetItem,
    QWidget,
)

from detangle_core.datasets.preview import PICTURES, Picture, SourcePreview
from detangle_core.files import natural_key
from detangle_core.formats.common.classes import BOXES, CHOICES, CROWDS, REST, Meaning
from detangle_core.words import counted
from detangle_gui.widgets.controls import ElidedLabel, column, heading, note, plain_tip, row
from detangle_gui.widgets.tables import PlainTable

_WORDS = {meaning: meaning.capitalize() for meaning in Meaning} | {Meaning.IGNORE: "Ignored"}
_SPECIAL: dict[str, tuple[str, Mapping[Meaning, str]]] = {
    BOXES: ("Boxes", {Meaning.PERSON: "Solid", Meaning.SKIP: "Skip"}),
    CROWDS: ("Crowds", {m: _WORDS[m] for m in (Meaning.PERSON, Meaning.IGNORE, Meaning.SKIP)}),
    REST: ("All unknown classes", {meaning: _WORDS[meaning] for meaning in CHOICES}),
}
_MOST_CLASSES = 100
_MOST_LINES = 200


class _MeaningBox(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # the wheel scrolls the table, and changes no meaning on the way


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
        self.choices[name] = box = _MeaningBox()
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
        layout = column(self.name, self.people, self.photo, margin=0)
        layout.setStretch(2, 1)
        layout.setSpacing(2)
        self.setLayout(layout)

    def show_picture(self, picture: Picture) -> None:
        height, width = picture.pixels.shape[:2]
        data = picture.pixels.tobytes()
        self.photo.image = QImage(
            data, width, height, 3 * width, QImage.Format.Format_RGB888
        ).copy()
        self.photo.update()
        self.name.setText(picture.name)
        self.people.setText(counted(picture.people, "person", "people"))
        self.setToolTip(plain_tip(picture.name))


class PreviewPanel(QWidget):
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
        middle = row(self.classes)
        middle.setSpacing(12)
        for widget in (*self.samples, self._no_samples):
            middle.addWidget(widget, 1)
        content = QWidget()
        content.setLayout(column(self.summary, middle, self.account, margin=0))
        self._pages = QStackedLayout(self)
        self._pages.addWidget(self.message)
        self._pages.addWidget(content)
        self.setMinimumHeight(370)

    def say(self, text: str) -> None:
        self.message.setText(text)
        self._pages.setCurrentIndex(0)

    def show_preview(self, found: SourcePreview) -> None:
        report, photos = found.report, counted(found.matched, "photo")
        if found.read < found.matched:
            self.summary.setText(
                f"The source names {photos} of this folder. "
                f"Of the {found.read} that were tried, {len(report.written)} would get labels."
            )
        else:
            self.summary.setText(
                f"The source names {photos} of this folder, "
                f"and {len(report.written)} would get labels."
            )
        self.classes.show_classes(report.account.classes)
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
