"""The tabs on the right: those that a workspace needs, and a menu that opens the others."""

from functools import partial

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QMenu, QTabBar, QTabWidget, QWidget

from detangle_gui.features.services import Workspace
from detangle_gui.widgets.controls import dress_as_panel, flat_button, menu_button


class SideTabs(QTabWidget):
    """A workspace's usual tabs, and one more that stays until it is closed or replaced."""

    def __init__(self) -> None:
        super().__init__()
        self.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        dress_as_panel(self)
        self._offered: dict[str, tuple[QWidget, str]] = {}
        self._extra: dict[str, str] = {}  # by workspace
        self._workspace: Workspace | None = None
        self.more = menu_button("More", tip="Open another panel", fill=self._list_panels)
        self.more.setObjectName("more")
        self.more.menu().setTitle("Panels")
        self.setCornerWidget(self.more)

    def offer(self, title: str, widget: QWidget, workspace: str) -> None:
        self._offered[title] = widget, workspace
        widget.setParent(self)
        widget.hide()

    def enter(self, workspace: Workspace) -> None:
        self._workspace = workspace
        # The first tab is replaced first, since a panel may start work as soon as it is shown.
        self.insertTab(0, workspace.side_panel or QWidget(), workspace.side_title or workspace.name)
        self.setCurrentIndex(0)
        while self.count() > 1:
            self.removeTab(self.count() - 1)
        for title in workspace.panels:
            self.addTab(self._offered[title][0], title)
        if title := self._extra.get(workspace.name, ""):
            self._add_extra(title)

    def show_panel(self, widget: QWidget) -> None:
        """Bring a panel to the front, if this workspace has it."""
        for title, panel in self._others().items():
            if panel is widget and self.indexOf(widget) < 0:
                self._close_extra()
                self._add_extra(title)
        if self.indexOf(widget) >= 0:
            self.setCurrentWidget(widget)

    def _others(self) -> dict[str, QWidget]:
        workspace = self._workspace
        return {
            title: widget
            for title, (widget, only_in) in self._offered.items()
            if workspace and title not in workspace.panels and only_in in ("", workspace.name)
        }

    def _list_panels(self, menu: QMenu) -> None:
        for title, widget in self._others().items():
            menu.addAction(title, partial(self.show_panel, widget))

    def _add_extra(self, title: str) -> None:
        assert self._workspace
        self._extra[self._workspace.name] = title
        cross = flat_button(icon="mdi6.close", tip=f"Close {title}", slot=self._close_extra)
        cross.setObjectName("close")
        cross.setIconSize(QSize(12, 12))
        place = self.addTab(self._offered[title][0], title)
        self.tabBar().setTabButton(place, QTabBar.ButtonPosition.RightSide, cross)

    def _close_extra(self) -> None:
        if self._workspace and self._extra.pop(self._workspace.name, ""):
            if self.currentIndex() == self.count() - 1:
                self.setCurrentIndex(0)
            self.removeTab(self.count() - 1)
