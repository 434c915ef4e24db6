"""What the import, export and joints dialogs share."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QWidget,
)

from detangle_core.datasets.table import FORMATS, Format
from detangle_core.words import counted
from detangle_gui.features.services import Services
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import column, label, note, primary, push_button, row
from detangle_gui.widgets.messages import Offer

_WIDTH = 640
_PICKER_WIDTH = 96
_MARGIN = 16


class FormDialog(QDialog):
    """Rows of choices, a line that says what is still wrong, and one button that goes ahead."""

    def __init__(
        self, parent: QWidget, title: str, intro: str, verb: str, width: int = _WIDTH
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(width)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.form = QFormLayout(verticalSpacing=8, horizontalSpacing=12)
        self.form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.remark = label(role="warning", wrap=True)
        self.remark.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.go = primary(QPushButton(verb))
        self.go.clicked.connect(self.accept)
        self._column = column(note(intro), self.form, None, self.remark, margin=_MARGIN, spacing=12)
        self.setLayout(self._column)

    def add_body(self, body: QWidget) -> None:
        """Add a widget below the rows, which takes all the spare height."""
        self._column.takeAt(2)
        self._column.insertWidget(2, body, 1)

    def open(self) -> None:
        """The buttons join the dialog last, so that they come last for the Tab key too."""
        self._column.addLayout(row(None, push_button("Cancel", self.reject), self.go))
        self.go.setDefault(True)
        self.resize(self.minimumWidth(), self._column.totalHeightForWidth(self.minimumWidth()))
        super().open()

    def judge(self, ready: bool, remark: str = "") -> None:
        self.go.setEnabled(ready)
        self.remark.setText(remark)
        if self.isVisible():  # a row may have appeared, or a line grown longer
            needed = self._column.totalHeightForWidth(self.width())
            self.resize(self.width(), max(self.height(), needed))


class FormatChoice(QWidget):
    """A list of formats, with a line about the chosen one."""

    changed = Signal()

    def __init__(self, names: Iterable[str], chosen: str) -> None:
        super().__init__()
        self.box = QComboBox(maxVisibleItems=len(FORMATS))
        for name in names:
            self.box.addItem(FORMATS[name].title, name)
        self.box.setCurrentIndex(max(0, self.box.findData(chosen)))
        summary = note(self.format.summary)
        self.box.currentIndexChanged.connect(
            lambda index: summary.setText(self.format.summary if index >= 0 else " ")
        )
        self.box.currentIndexChanged.connect(self.changed)
        self.setLayout(column(self.box, summary, margin=0))
        self.setFocusProxy(self.box)

    @property
    def format(self) -> Format:
        return FORMATS[self.box.currentData()]


class PathField(QWidget):
    """A path to type, or to pick with a button. Relative paths start from `base`."""

    changed = Signal()

    def __init__(self, base: Path, placeholder: str = "") -> None:
        super().__init__()
        self._base = base
        self.edit = QLineEdit(placeholderText=placeholder)
        self.edit.textChanged.connect(self.changed)
        self._row = row(self.edit)
        self.setLayout(self._row)
        self.setFocusProxy(self.edit)

    @property
    def path(self) -> Path | None:
        text = self.edit.text().strip().strip('"')  # Windows copies paths in quotes
        return self._base / os.path.expanduser(text) if text else None  # noqa: PTH111 - never raises

    @property
    def is_file(self) -> bool:
        return os.path.isfile(self.path or "")  # noqa: PTH113 - never raises

    @property
    def is_folder(self) -> bool:
        return os.path.isdir(self.path or "")  # noqa: PTH112 - never raises

    def add_picker(self, text: str, icon: str, pick: Callable[[str], str]) -> None:
        """`pick` gets the path to start from, and returns the choice or ""."""
        button = QPushButton(theme.icon(icon), text, autoDefault=False)
        button.setMinimumWidth(_PICKER_WIDTH)
        button.clicked.connect(
            lambda: self.edit.setText(pick(str(self.path or self._base)) or self.edit.text())
        )
        self._row.addWidget(button)

    def add_file_picker(self, suffixes: Callable[[], Sequence[str]]) -> None:
        def pick(start: str) -> str:
            patterns = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes())
            kinds = f"Annotations ({patterns});;All files (*)"
            return QFileDialog.getOpenFileName(self, "Choose a file", start, kinds)[0]

        self.add_picker("File…", "mdi6.file-outline", pick)

    def add_folder_picker(self) -> None:
        self.add_picker("Folder…", "mdi6.folder-outline", self.pick_folder)

    def pick_folder(self, start: str) -> str:
        return QFileDialog.getExistingDirectory(self, "Choose a folder", start)


def show_lines(
    parent: QWidget, title: str, lines: Sequence[str], intro: str = "", offer: Offer | None = None
) -> None:
    """A list too long for a message, in a window of its own from which it can be copied."""
    dialog = QDialog(parent)
    dialog.setWindowTitle(title)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    text = QPlainTextEdit(readOnly=True)
    text.setPlainText("\n".join(lines))
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    buttons.rejected.connect(dialog.reject)
    if offer:
        button = buttons.addButton(offer[0], QDialogButtonBox.ButtonRole.ActionRole)
        button.setAutoDefault(False)
        button.clicked.connect(lambda: offer[1]())
        button.clicked.connect(dialog.accept)
    dialog.setLayout(column(*([note(intro)] if intro else []), text, buttons, margin=_MARGIN))
    dialog.resize(720, 400)
    dialog.show()


def warn_of(services: Services, key: str, title: str, lines: Sequence[str]) -> None:
    """Show one problem in full, or say how many there are and offer the list."""
    if not lines:
        services.messages.dismiss(key)
    elif len(lines) == 1:
        services.messages.warn(f"{title}: {lines[0]}", key=key)
    else:
        offer = "List them", lambda: show_lines(services.parent, title, lines)
        services.messages.warn(
            f"{title}: {lines[0].removesuffix('.')}, and {len(lines) - 1:,} more.",
            action=offer,
            key=key,
        )


def tell_of(services: Services, key: str, title: str, lines: Sequence[str]) -> None:
    """Show the first line of an account until it is closed, and offer the others."""
    services.messages.dismiss(key)
    if not lines:
        return
    text, offer = lines[0].removesuffix("."), None
    if len(lines) > 1:
        text += f", and {counted(len(lines) - 1, 'more remark')}"
        offer = "Show all", lambda: show_lines(services.parent, title, lines)
    services.messages.info(f"{text}.", action=offer, key=key, stay=True)
