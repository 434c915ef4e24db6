"""The middle of the window: the canvas, and around it whatever the workspace brings."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QSplitter, QStackedWidget, QToolBar, QWidget

from detangle_gui.canvas import Canvas
from detangle_gui.feature import Workspace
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
        self._settings = settings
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
        self._rows.splitterMoved.connect(self._remember_share)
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
            _show_share(self._canvases, workspace.beside_canvas, workspace.beside_share)
        if workspace.bottom_panel is not None:
            dress_as_panel(workspace.bottom_panel)
            share = self._settings.get(f"bottom/{workspace.name}", workspace.bottom_share)
            _show_share(self._rows, workspace.bottom_panel, share if 0 < share < 1 else 0.5)

    def _remember_share(self) -> None:
        if self._workspace and self._workspace.bottom_panel is not None:
            share = self._workspace.bottom_panel.height() / self._rows.height()
            self._settings.set(f"bottom/{self._workspace.name}", share)


def _show_bar(layout: QBoxLayout, bar: QToolBar, name: str) -> None:
    if layout.indexOf(bar) < 0:
        bar.setObjectName(name)
        bar.setIconSize(ICON_SIZE)
        layout.insertWidget(0, bar)
        bar.style().unpolish(bar)
        bar.style().polish(bar)
    bar.show()


def _show_share(splitter: QSplitter, widget: QWidget, share: float) -> None:
    if splitter.indexOf(widget) < 0:
        splitter.addWidget(widget)
    widget.show()
    sizes = [round(10_000 * (1 - share))] + [0] * (splitter.count() - 1)
    sizes[splitter.indexOf(widget)] = round(10_000 * share)
    splitter.setSizes(sizes)
