"""The base of Label, Inspect and Evaluate, which share one canvas and one selection."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QToolBar, QWidget

if TYPE_CHECKING:
    from detangle_gui.window import MainWindow


class Workspace(QObject):
    """Built on first use, from its row in `features.WORKSPACES`.

    A subclass sets any of these in `__init__`, and the window shows them while it is active:

    - `side_panel`: the first tab on the right, about 300 pixels wide, named `side_title`;
    - `bottom_panel`: under the canvas, at first `bottom_share` of the height;
    - `beside_canvas`: to the right of the canvas, at first `beside_share` of the width;
    - `tool_bar`: down the left of the canvas, and `options_bar`: above it.

    `layers` names the layers that it shows until the user chooses others.
    """

    layers: tuple[str, ...] = ("parts",)
    side_title = ""
    bottom_share = 0.45
    beside_share = 0.5

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self.window = window
        self.session = window.session
        self.canvas = window.canvas
        self.name = window.workspace_name(type(self))
        self.side_panel: QWidget | None = None
        self.bottom_panel: QWidget | None = None
        self.beside_canvas: QWidget | None = None
        self.tool_bar: QToolBar | None = None
        self.options_bar: QToolBar | None = None

    @property
    def active(self) -> bool:
        return self.window.workspace is self

    def add_action(
        self, id: str, text: str, slot: Callable[..., object], **options: Any
    ) -> QAction:
        """An action that is live only in this workspace. `Actions.add` describes the options."""
        return self.window.commands.add(id, text, slot, workspace=self.name, **options)

    def activate(self) -> None:
        """It came to the front: set a tool and add overlays."""

    def deactivate(self) -> None:
        """Another is coming to the front: remove overlays. The window puts the tool down."""
