"""What a feature is given in place of the main window, and the base of the workspaces."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from PySide6.QtCore import QObject
from PySide6.QtGui import QUndoStack
from PySide6.QtWidgets import QToolBar, QWidget

from detangle_gui.canvas import Canvas
from detangle_gui.canvas.layer_stack import Layers
from detangle_gui.state.drafts import Drafts
from detangle_gui.state.edit_queue import EditQueue
from detangle_gui.state.predictions import Predictions
from detangle_gui.state.session import Session
from detangle_gui.state.settings import Settings
from detangle_gui.state.tasks import Tasks
from detangle_gui.state.truth import TruthSource
from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.messages import Messages
from detangle_gui.widgets.photo_list import PhotoList

SIDE_WIDTH = 310


class Zoomable(Protocol):
    """What the zoom keys need of a canvas, or of a view that takes its place."""

    @property
    def in_view(self) -> "Zoomable": ...
    @property
    def zoom(self) -> float: ...
    def fit(self) -> None: ...
    def zoom_by(self, factor: float) -> None: ...
    def setFocus(self) -> None: ...


class Shell(Protocol):
    """What a feature may ask of the window around it. `app.body` describes each."""

    workspace: "Workspace | None"
    photo_area: QWidget

    def hint(self, text: str) -> None: ...
    def add_panel(self, title: str, widget: QWidget, workspace: str = "") -> None: ...
    def show_panel(self, widget: QWidget) -> None: ...
    def add_strip(self, widget: QWidget) -> None: ...
    def cover_photo(self, widget: QWidget | None, canvas: Zoomable | None = None) -> None: ...
    def arrange(self) -> None: ...
    def build_workspace(self, name: str) -> "Workspace": ...
    def show_workspace(self, name: str) -> "Workspace": ...


@dataclass(frozen=True, kw_only=True)
class Services:
    settings: Settings
    tasks: Tasks
    session: Session
    predictions: Predictions
    drafts: Drafts
    truth: TruthSource
    edits: EditQueue
    commands: Actions
    messages: Messages
    canvas: Canvas
    layers: Layers
    photo_list: PhotoList
    shell: Shell
    parent: QWidget  # of dialogs, and of objects that live as long as the window
    data_folder: Path  # the program's own, for this user
    openers: dict[str, Callable[[Path], None]]  # of files other than photos, by suffix


class Workspace(QObject):
    """A mode of the window, built on first use from its row in `features.WORKSPACES`.

    A subclass sets any of these in `__init__`, and the window shows them while it is active:

    - `side_panel`: the first tab on the right, named `side_title` and `side_width` pixels wide.
      The tabs named in `panels` follow it, and the others are under More;
    - `bottom_panel`: under the canvas, at first `bottom_share` of the height, or upright next
      to it and `upright_width` pixels wide, unless that is 0, whichever draws the photo larger;
    - `beside_canvas`: to the right of the canvas, at first `beside_share` of the width, unless it
      is a second canvas, which gets as much as the first;
    - `tool_bar`: down the left of the canvas, and `options_bar`: above it.

    `layers` names the layers that it shows until the user chooses others, and
    `lists_photos` says the same of the photo list. If it `tries_settings`, parameters that are
    changed in it do not reach Label. Help opens its `manual_page`. Unless it `shows_photo`, it is
    about the whole set. Undo and Redo act on its `undo_stack`, if it has one of its own.
    """

    layers: tuple[str, ...] = ("parts",)
    manual_page = "docs/window.md"
    side_title = ""
    side_width = SIDE_WIDTH
    panels: tuple[str, ...] = ("Layers",)
    bottom_share = 0.45
    upright_width = 300
    beside_share = 0.5
    lists_photos = True
    shows_photo = True
    tries_settings = False
    undo_stack: QUndoStack | None = None

    def __init__(self, services: Services, name: str) -> None:
        super().__init__(services.parent)
        self.services, self.name = services, name
        self.session, self.canvas = services.session, services.canvas
        self.commands = services.commands
        self.side_panel: QWidget | None = None
        self.bottom_panel: QWidget | None = None
        self.beside_canvas: QWidget | None = None
        self.tool_bar: QToolBar | None = None
        self.options_bar: QToolBar | None = None

    @property
    def active(self) -> bool:
        return self.services.shell.workspace is self

    def selected_photos(self) -> list[Path]:
        """The photos that the user has picked out here, for an export."""
        return []

    def turn_bottom_panel(self, upright: bool) -> None:
        """Lay the panel out as a narrow column, or as a low row."""

    def activate(self) -> None:
        """It came to the front: set a tool and add overlays."""

    def deactivate(self) -> None:
        """Another is coming to the front: remove overlays. The window puts the tool down."""
