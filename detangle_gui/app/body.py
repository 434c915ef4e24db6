"""The window between its bars: the welcome page, or the photo list, the workspace and the tabs."""

from collections.abc import Callable

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QStackedWidget, QTabWidget, QWidget

from detangle_gui.app.centre import Centre
from detangle_gui.canvas import Canvas
from detangle_gui.canvas.layers.stack import Layers
from detangle_gui.features.services import Workspace, Zoomable
from detangle_gui.panels.photos import PhotoList
from detangle_gui.state.session import Session
from detangle_gui.state.settings import Settings
from detangle_gui.widgets.controls import Splitter, dress_as_panel

_COLUMNS = [224, 830, 310]


class Body(QStackedWidget):
    """`build` makes the workspace of a name, when that is first needed."""

    hinted = Signal(str)
    workspace_changed = Signal()

    def __init__(
        self,
        session: Session,
        canvas: Canvas,
        layers: Layers,
        photo_list: PhotoList,
        settings: Settings,
        build: Callable[[str], Workspace],
    ) -> None:
        super().__init__()
        self._session, self._canvas, self._layers = session, canvas, layers
        self._photo_list, self._settings, self._build = photo_list, settings, build
        self._workspaces: dict[str, Workspace] = {}
        self.workspace: Workspace | None = None
        self._front_canvas: Zoomable = canvas
        self.centre = Centre(canvas, settings)
        self.photo_area: QWidget = self.centre.photo_area
        self.tabs = QTabWidget()
        self.tabs.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        dress_as_panel(self.tabs)
        self._columns = Splitter(Qt.Orientation.Horizontal, photo_list, self.centre, self.tabs)
        self._columns.setStretchFactor(1, 1)
        self._columns.splitterMoved.connect(lambda: settings.set("columns", self._columns.sizes()))
        self.addWidget(self._columns)

    @property
    def front_canvas(self) -> Zoomable:
        """The one that the zoom keys act on."""
        return self._front_canvas.in_view

    def restore_columns(self) -> None:
        sizes = self._settings.get("columns", _COLUMNS)
        sound = len(sizes) == len(_COLUMNS) and all(type(n) is int and 0 < n < 9999 for n in sizes)
        self._columns.setSizes(sizes if sound else _COLUMNS)

    def hint(self, text: str) -> None:
        """Say in the status bar what the mouse and keys do just now."""
        self.hinted.emit(text)

    def add_panel(self, title: str, widget: QWidget) -> None:
        """Add a tab on the right, in every workspace."""
        self.tabs.addTab(widget, title)

    def show_panel(self, widget: QWidget) -> None:
        self.leave_welcome()
        self.tabs.setCurrentWidget(widget)

    def add_strip(self, widget: QWidget) -> None:
        """Add a row under the canvas, which shows and hides itself."""
        self.centre.add_strip(widget)

    def cover_photo(self, widget: QWidget | None, canvas: Zoomable | None = None) -> None:
        """Show a widget, with a `canvas` of its own, in place of the photo; None ends that."""
        self.centre.cover(widget)
        self._front_canvas = self._canvas if canvas is None else canvas
        self.front_canvas.setFocus()
        self._canvas.view_changed.emit()  # a covered photo has no zoom to report

    def arrange(self) -> None:
        """Share out the room again, after showing or hiding a canvas."""
        self.centre.arrange()

    def leave_welcome(self) -> None:
        self.setCurrentWidget(self._columns)

    def show_photo_list(self, on: bool) -> None:
        self._photo_list.setVisible(on and self._session.root is not None)

    def build_workspace(self, name: str) -> Workspace:
        if name not in self._workspaces:
            self._workspaces[name] = self._build(name)
        return self._workspaces[name]

    def show_workspace(self, name: str) -> Workspace:
        old, new = self.workspace, self.build_workspace(name)
        if new is old:
            return new
        if old:
            old.deactivate()
            self.cover_photo(None)
            if old.side_panel is not None:
                self.tabs.removeTab(self.tabs.indexOf(old.side_panel))
        self._canvas.set_tool(None)
        self.hint("")
        self.workspace = new
        self._settings.set("workspace", name)
        self._session.tuning.allow_trials(new.tries_settings)
        self.centre.surround(new)
        if new.side_panel is not None:
            self.tabs.insertTab(0, new.side_panel, new.side_title or name)
            self.tabs.setCurrentIndex(0)
        self._layers.enter_workspace(name, new.layers)
        self.workspace_changed.emit()
        self._canvas.setFocus()
        new.activate()
        if old and old.shows_photo != new.shows_photo and self._session.problem:
            self.show_state()
        return new

    def show_state(self) -> None:
        """The photo, or why there is none."""
        session = self._session
        if session.root or session.pixels is not None:
            self.leave_welcome()
        if session.problem and (self.workspace is None or self.workspace.shows_photo):
            self.centre.show_notice("This photo cannot be opened", session.problem)
        elif session.pixels is None and not session.photos:
            advice = "Open a photo or a folder of photos, or drop one on this window."
            empty = f"No photos in {session.root.name}" if session.root else "Nothing is open"
            self.centre.show_notice(empty, advice)
        else:
            self.centre.show_photo()
            self.arrange()
            self._canvas.view_changed.emit()
