"""The middle of the window: the canvas, and around it whatever the workspace brings."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QStackedWidget, QToolBar, QWidget

from detangle_gui.canvas import Canvas
from detangle_gui.features.services import Workspace
from detangle_gui.state.settings import Settings
from detangle_gui.widgets.controls import (
    ICON_SIZE,
    EmptyState,
    Splitter,
    column,
    dress_as_panel,
    row,
)


class Centre(QWidget):
    """Shows the canvas, or `notice` while there is no photo to show."""

    def __init__(self, canvas: Canvas, settings: Settings) -> None:
        super().__init__()
        self._canvas, self._settings = canvas, settings
        self._upright = False
        self._workspace: Workspace | None = None
        self._cover: QWidget | None = None
        self.notice = EmptyState("mdi6.image-off-outline", "", "")
        self._canvases = Splitter(Qt.Orientation.Horizontal, canvas)
        self.photo_area = QStackedWidget()
        self.photo_area.addWidget(self._canvases)
        self.photo_area.addWidget(self.notice)
        self.photo_area.setMinimumSize(240, 140)
        self.top = QWidget()
        self._tools = row(self.photo_area)
        self._strips, strips = QWidget(), column(margin=0)
        strips.setSpacing(0)
        self._strips.setLayout(strips)
        self._options = column(self._tools, self._strips, margin=0)
        self._options.setStretch(0, 1)
        self._tools.setSpacing(0)
        self._options.setSpacing(0)
        self.top.setLayout(self._options)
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
        """Show a widget in place of the canvas and all that is around it, or with None no more."""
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
        upright = not photo.isEmpty() and (
            min((room - narrow) / across, self.height() / down)
            > min(room / across, (self.height() - bottom) / down)
        )
        if panel is not None and upright != self._upright:
            self._upright = upright
            self._place(workspace, panel)
        if panel is not None and upright:
            widths[panel] = narrow
        else:
            self._rows.setSizes(
                [self.height() - bottom]
                + [bottom * (self._rows.widget(n) is panel) for n in range(1, self._rows.count())]
            )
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
