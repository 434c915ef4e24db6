"""The window between its bars: the welcome page, or the photo list, the workspace and the tabs."""

from collections.abc import Callable

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QStackedWidget, QToolBar, QWidget

from detangle_gui.app.side_tabs import SideTabs
from detangle_gui.canvas import Canvas
from detangle_gui.canvas.layer_stack import Layers
from detangle_gui.features.services import SIDE_WIDTH, Workspace, Zoomable
from detangle_gui.state.session import Session
from detangle_gui.state.settings import Settings
from detangle_gui.widgets.controls import (
    ICON_SIZE,
    EmptyState,
    Splitter,
    column,
    dress_as_panel,
    pages,
    row,
    widget_of,
)
from detangle_gui.widgets.photo_list import PhotoList

_LIST_WIDTH = 224


class Body(QStackedWidget):
    """The pages of the window. `build` makes a workspace from its name when first needed."""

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
        self.tabs = SideTabs()
        self._columns = Splitter(Qt.Orientation.Horizontal, photo_list, self.centre, self.tabs)
        self._columns.setStretchFactor(1, 1)
        self._columns.splitterMoved.connect(self._remember_columns)
        self.addWidget(self._columns)

    @property
    def front_canvas(self) -> Zoomable:
        """The canvas that the zoom keys act on."""
        return self._front_canvas.in_view

    def hint(self, text: str) -> None:
        """Say in the status bar what the mouse and keys do just now."""
        self.hinted.emit(text)

    def add_panel(self, title: str, widget: QWidget, workspace: str = "") -> None:
        """Offer a tab on the right, in one workspace or in all."""
        self.tabs.offer(title, widget, workspace)

    def show_panel(self, widget: QWidget) -> None:
        self.leave_welcome()
        self.tabs.show_panel(widget)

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
        self._canvas.set_tool(None)
        self.hint("")
        self.workspace = new
        self._settings.set("workspace", name)
        self._session.tuning.allow_trials(new.tries_settings)
        self.centre.surround(new)
        self.tabs.enter(new)
        self._layers.enter_workspace(name, new.layers)
        self.workspace_changed.emit()
        self._canvas.setFocus()
        new.activate()
        self._restore_columns()
        if old and old.shows_photo != new.shows_photo and self._session.problem:
            self.show_state()
        return new

    def show_state(self) -> None:
        """Show the photo, or why there is none."""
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
            self._restore_columns()  # a panel may have been wider before its first photo
            self.arrange()
            self._canvas.view_changed.emit()

    @property
    def _side(self) -> tuple[str, int]:
        """The setting for the columns, and the tabs' usual width. Wider tabs have their own."""
        if self.workspace and self.workspace.side_width != SIDE_WIDTH:
            return f"columns/{self.workspace.name}", self.workspace.side_width
        return "columns", SIDE_WIDTH

    def _stored_columns(self) -> list[int]:
        key, side = self._side
        usual = [_LIST_WIDTH, 1, side]
        sizes = self._settings.get(key, usual)
        valid = len(sizes) == len(usual) and all(type(n) is int and 0 < n < 9999 for n in sizes)
        return sizes if valid else usual

    def _restore_columns(self) -> None:
        listed, _, side = self._stored_columns()
        self._columns.setSizes([listed, max(1, self.width() - listed - side), side])

    def _remember_columns(self) -> None:
        """A hidden list has no width, and keeps the one that it had."""
        sizes = zip(self._columns.sizes(), self._stored_columns(), strict=True)
        self._settings.set(self._side[0], [now or before for now, before in sizes])


class Centre(QWidget):
    """The canvas and whatever the workspace puts around it, or `notice` if there is no photo."""

    def __init__(self, canvas: Canvas, settings: Settings) -> None:
        super().__init__()
        self._canvas, self._settings = canvas, settings
        self._upright = False
        self._workspace: Workspace | None = None
        self._cover: QWidget | None = None
        self.notice = EmptyState("mdi6.image-off-outline", "", "")
        self._canvases = Splitter(Qt.Orientation.Horizontal, canvas)
        self.photo_area = pages(self._canvases, self.notice)
        self.photo_area.setMinimumSize(240, 140)
        self._tools = row(self.photo_area, spacing=0)
        self._strips = widget_of(column(margin=0, spacing=0))
        self._options = column(
            self._tools, self._strips, margin=0, spacing=0, stretch=[self._tools]
        )
        self.top = widget_of(self._options)
        self._rows = Splitter(Qt.Orientation.Vertical, self.top)
        self._rows.splitterMoved.connect(self._remember_height)
        self._canvases.splitterMoved.connect(self._remember_widths)
        self.setLayout(column(self._rows, margin=0))

    def show_photo(self) -> None:
        self.photo_area.setCurrentWidget(self._canvases if self._cover is None else self._cover)

    def add_banner(self, widget: QWidget) -> None:
        self._options.insertWidget(self._options.indexOf(self._tools), widget)

    def add_strip(self, widget: QWidget) -> None:
        self._strips.layout().addWidget(widget)  # type: ignore[union-attr]

    def cover(self, widget: QWidget | None) -> None:
        """Show a widget in place of the canvas and all that is around it, or None to stop."""
        self._cover = widget
        if widget is not None and self.photo_area.indexOf(widget) < 0:
            self.photo_area.addWidget(widget)
        if self.photo_area.currentWidget() is not self.notice:
            self.show_photo()
        self._strips.setVisible(widget is None)
        if self._workspace and self._workspace.bottom_panel is not None:
            self._workspace.bottom_panel.setVisible(widget is None)

    def show_notice(self, title: str, text: str) -> None:
        self.notice.set_text(title, text)
        self.photo_area.setCurrentWidget(self.notice)

    def surround(self, workspace: Workspace) -> None:
        """Swap the last workspace's bars and panels for this one's."""
        if old := self._workspace:
            for widget in (old.tool_bar, old.options_bar, old.beside_canvas, old.bottom_panel):
                if widget is not None:
                    widget.hide()
        self._workspace = workspace
        if workspace.tool_bar is not None:
            workspace.tool_bar.setOrientation(Qt.Orientation.Vertical)
            _show_bar(self._tools, workspace.tool_bar, "tools")
        if workspace.options_bar is not None:
            _show_bar(self._options, workspace.options_bar, "options")
        if workspace.beside_canvas is not None:
            self._canvases.addWidget(workspace.beside_canvas)
            workspace.beside_canvas.show()
        if workspace.bottom_panel is not None:
            dress_as_panel(workspace.bottom_panel)
            self._place(workspace, workspace.bottom_panel)
            workspace.bottom_panel.show()
        self.arrange()

    def arrange(self) -> None:
        """Put the bottom panel where it takes least from the photo, and size everything."""
        workspace = self._workspace
        if workspace is None or not self.width():
            return
        shown = [w for w in (self._canvas, workspace.beside_canvas) if w and not w.isHidden()]
        canvases = [widget for widget in shown if isinstance(widget, Canvas)]
        beside = round(self.width() * self._share("beside", workspace.beside_share))
        widths = {widget: beside for widget in shown if widget not in canvases}
        room = self.width() - sum(widths.values())
        bottom = round(self.height() * self._share("bottom", workspace.bottom_share))
        narrow = round(
            self.width() * self._share("upright", workspace.upright_width / self.width())
        )

        photo, panel = self._canvas.photo.boundingRect(), workspace.bottom_panel
        across, down = photo.width() * len(canvases), photo.height()
        upright = bool(workspace.upright_width and not photo.isEmpty()) and (
            min((room - narrow) / across, self.height() / down)
            > min(room / across, (self.height() - bottom) / down)
        )
        if panel is not None and upright != self._upright:
            self._upright = upright
            self._place(workspace, panel)
        if panel is not None and upright:
            widths[panel] = narrow
        else:
            heights = {self.top: self.height() - bottom, panel: bottom}
            rows = map(self._rows.widget, range(self._rows.count()))
            self._rows.setSizes([heights.get(widget, 0) for widget in rows])
        widths |= dict.fromkeys(canvases, (self.width() - sum(widths.values())) // len(canvases))
        columns = map(self._canvases.widget, range(self._canvases.count()))
        self._canvases.setSizes([widths.get(widget, 0) for widget in columns if widget])

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.arrange()

    def _place(self, workspace: Workspace, panel: QWidget) -> None:
        workspace.turn_bottom_panel(self._upright)
        (self._canvases if self._upright else self._rows).addWidget(panel)
        beside = workspace.beside_canvas
        if beside is not None and not isinstance(beside, Canvas):
            self._canvases.addWidget(beside)  # last, so that the panel touches the photo
        elif beside is not None:
            self._canvases.insertWidget(1, beside)

    def _key(self, place: str) -> str:
        return f"{place}/{self._workspace.name if self._workspace else ''}"

    def _share(self, place: str, default: float) -> float:
        share = self._settings.get(self._key(place), default)
        return share if 0 < share < 1 else default

    def _remember_height(self) -> None:
        if self._workspace and (panel := self._workspace.bottom_panel) is not None:
            self._settings.set(self._key("bottom"), panel.height() / self.height())

    def _remember_widths(self) -> None:
        if self._workspace is None:
            return
        beside, panel = self._workspace.beside_canvas, self._workspace.bottom_panel
        if beside is not None and not isinstance(beside, Canvas):
            self._settings.set(self._key("beside"), beside.width() / self.width())
        if panel is not None and self._upright:
            self._settings.set(self._key("upright"), panel.width() / self.width())


def _show_bar(layout: QBoxLayout, bar: QToolBar, name: str) -> None:
    if layout.indexOf(bar) < 0:
        bar.setObjectName(name)
        bar.setIconSize(ICON_SIZE)
        layout.insertWidget(0, bar)
        bar.style().unpolish(bar)
        bar.style().polish(bar)
    bar.show()
