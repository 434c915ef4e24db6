"""The bar that every workspace shares: opening, stepping, the workspace switcher, and the view."""

from collections.abc import Iterable

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QGridLayout, QToolBar, QWidget

from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.controls import ICON_SIZE, label, row, switcher, tool_button

_LEFT = ("file.open_photo", "file.open_folder", "", "go.previous", "go.next", "go.unreviewed")
_RIGHT = ("view.fit", "view.outline", "view.photo_list", "", "help.keys")


class TopBar(QToolBar):
    def __init__(self, commands: Actions, workspaces: Iterable[QAction]) -> None:
        super().__init__(movable=False)
        self.setObjectName("top")
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.position = label(role="note")
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addLayout(row(_buttons(commands, _LEFT), self.position, None), 0, 0)
        grid.addWidget(switcher(*workspaces, narrow=False), 0, 1)
        grid.addLayout(row(None, _buttons(commands, _RIGHT)), 0, 2)
        grid.setColumnStretch(0, 1)
        grid.setColumnStretch(2, 1)
        whole = QWidget()
        whole.setLayout(grid)
        self.addWidget(whole)


def _buttons(commands: Actions, ids: Iterable[str]) -> QWidget:
    layout = row()
    layout.setSpacing(2)
    for id in ids:
        if id:
            button = tool_button(commands[id])
            button.setIconSize(ICON_SIZE)
            layout.addWidget(button)
        else:
            layout.addSpacing(12)
    holder = QWidget()
    holder.setLayout(layout)
    return holder
