"""The ways to open something: dialogs, the recent list, the sample, and the welcome page."""

import io
import os
from functools import partial
from pathlib import Path

from PIL import Image
from PySide6.QtCore import QObject, QSize, Qt, Signal
from PySide6.QtWidgets import QFileDialog, QLabel, QMenu, QWidget

from detangle_core.files import write_atomically
from detangle_core.photos import PHOTO_SUFFIXES
from detangle_core.storage.store import LABELS_FOLDER
from detangle_gui.features.services import Services
from detangle_gui.widgets import theme
from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.controls import (
    ActionButton,
    column,
    flat_button,
    heading,
    label,
    plain_tip,
    primary,
    row,
    tool_button,
)

MOST_RECENT = 10
_MOST_POSITIONS = 100

_RECENT_BUTTONS = 5


def write_sample(folder: Path) -> Path:
    """The built-in scene as a file, so that it can be labelled like any other photo."""
    path = folder / "sample.png"
    if not path.exists():
        from detangle_core.sample import sample_photo  # slow to import

        encoded = io.BytesIO()
        Image.fromarray(sample_photo()).save(encoded, "PNG")
        write_atomically(path, encoded.getvalue())
    return path


class Opener(QObject):
    recent_changed = Signal()

    def __init__(self, services: Services, sample_folder: Path) -> None:
        super().__init__(services.parent)
        self._session, self._settings = services.session, services.settings
        self._services, self._sample_folder = services, sample_folder
        self.menu = QMenu("Open recent", services.parent, icon=theme.icon("mdi6.history"))
        self._session.folder_opened.connect(self._remember_folder)
        self._session.photo_opened.connect(self._remember_position)
        self._set_recent(self.recent)

    @property
    def recent(self) -> list[Path]:
        stored: list[object] = self._settings.get("recent", [])
        return [Path(each) for each in stored if isinstance(each, str)][:MOST_RECENT]

    def open(self, path: Path) -> None:
        self._services.openers.get(path.suffix.lower(), self._session.open)(path)

    def reopen_last(self) -> None:
        last = self._settings.get("last", "")
        if last and os.path.exists(last):  # noqa: PTH110 - never raises
            self.open(Path(last))

    def choose_photo(self) -> None:
        endings = sorted(PHOTO_SUFFIXES)
        patterns = " ".join(f"*{ending} *{ending.upper()}" for ending in endings)
        name, _ = QFileDialog.getOpenFileName(
            self._services.parent,
            "Open photo",
            self._start(),
            f"Photos ({patterns});;All files (*)",
            options=QFileDialog.Option.HideNameFilterDetails,
        )
        if name:
            self.open(Path(name))

    def choose_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(
            self._services.parent, "Open folder", self._start()
        ):
            self.open(Path(name))

    def open_sample(self) -> None:
        self._services.tasks.run(
            lambda _: write_sample(self._sample_folder), self.open, title="Making the sample"
        )

    def choose_labels_folder(self) -> None:
        title = "Keep this folder's labels in"
        if name := QFileDialog.getExistingDirectory(self._services.parent, title, self._start()):
            self._session.use_labels_folder(Path(name))

    def _start(self) -> str:
        return str(self._session.root or "")

    def _remember_folder(self) -> None:
        opened, store = self._session.opened, self._session.store
        if opened is None or store is None:
            return
        self._settings.set("last", str(opened))
        self._set_recent([opened, *(each for each in self.recent if each != opened)])
        self._services.messages.dismiss("labels folder")
        if store.folder != store.root / LABELS_FOLDER:
            self._services.messages.info(
                f"Labels are read from and saved in {store.folder}.",
                action=("Use the usual folder", lambda: self._session.use_labels_folder(None)),
                key="labels folder",
            )

    def _remember_position(self) -> None:
        if self._session.path:
            key = str(self._session.opened)
            positions = [
                each for each in self._settings.table("positions").items() if each[0] != key
            ]
            positions.append((key, str(self._session.path)))
            self._settings.set("positions", dict(positions[-_MOST_POSITIONS:]))

    def _set_recent(self, paths: list[Path]) -> None:
        if paths != self.recent:
            self._settings.set("recent", [str(path) for path in paths[:MOST_RECENT]])
        self.menu.clear()
        for path in self.recent:
            self.menu.addAction(str(path).replace("&", "&&"), partial(self.open, path))
        self.menu.addSeparator()
        self.menu.addAction("Clear the list", lambda: self._set_recent([]))
        self.menu.setEnabled(bool(paths))
        self.recent_changed.emit()


class Welcome(QWidget):
    """What the window shows while nothing is open."""

    def __init__(self, commands: Actions, opener: Opener) -> None:
        super().__init__()
        self._opener = opener
        logo = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        logo.setPixmap(theme.logo().pixmap(QSize(72, 72), self.devicePixelRatioF()))
        lines = (
            label("Whose head, torso, arm and leg is that?", "title"),
            label("Open a photo or a folder of photos, or drop one on this window.", "note"),
        )
        for line in lines:
            line.setAlignment(Qt.AlignmentFlag.AlignCenter)
        folder, photo, sample = (
            ActionButton(commands[f"file.open_{each}"]) for each in ("folder", "photo", "sample")
        )
        self._heading = heading("Recent")
        self._recent = [
            flat_button("Recent", "mdi6.history", slot=partial(self._open, place))
            for place in range(_RECENT_BUTTONS)
        ]
        recent = column(self._heading, *self._recent, margin=0, spacing=0)
        buttons = row(None, primary(folder), photo, sample, None)
        manual = row(None, tool_button(commands["help.manual"], text=True), None)
        middle = column(logo, *lines, buttons, manual, recent, spacing=12)
        self.setLayout(column(None, row(None, middle, None), None))
        opener.recent_changed.connect(self._list_recent)
        self._list_recent()

    def _open(self, place: int) -> None:
        self._opener.open(self._opener.recent[place])

    def _list_recent(self) -> None:
        paths: list[Path] = self._opener.recent[:_RECENT_BUTTONS]
        self._heading.setVisible(bool(paths))
        for place, button in enumerate(self._recent):
            button.setVisible(place < len(paths))
        for button, path in zip(self._recent, paths, strict=False):
            text = self.fontMetrics().elidedText(str(path), Qt.TextElideMode.ElideLeft, 360)
            button.setText(text.replace("&", "&&"))
            button.setToolTip(plain_tip(str(path)))
