"""What the window shows while nothing is open."""

from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QLabel, QToolButton, QWidget

from detangle_gui.app.opening import Opener
from detangle_gui.widgets import theme
from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.controls import (
    ActionButton,
    column,
    heading,
    label,
    plain_tip,
    primary,
    row,
    tool_button,
)

_MOST_RECENT = 5


class Welcome(QWidget):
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
        self._recent = [QToolButton() for _ in range(_MOST_RECENT)]
        for place, button in enumerate(self._recent):
            button.setIcon(theme.icon("mdi6.history", "muted"))
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.clicked.connect(lambda _, place=place: opener.open(opener.recent[place]))
        recent = column(self._heading, *self._recent, margin=0)
        buttons = row(None, primary(folder), photo, sample, None)
        manual = row(None, tool_button(commands["help.manual"], text=True), None)
        middle = column(logo, *lines, buttons, manual, recent)
        middle.setSpacing(12)
        recent.setSpacing(0)
        self.setLayout(column(None, row(None, middle, None), None))
        opener.recent_changed.connect(self._list_recent)
        self._list_recent()

    def _list_recent(self) -> None:
        paths: list[Path] = self._opener.recent[:_MOST_RECENT]
        self._heading.setVisible(bool(paths))
        for place, button in enumerate(self._recent):
            button.setVisible(place < len(paths))
        for button, path in zip(self._recent, paths, strict=False):
            text = self.fontMetrics().elidedText(str(path), Qt.TextElideMode.ElideLeft, 360)
            button.setText(text.replace("&", "&&"))
            button.setToolTip(plain_tip(str(path)))
