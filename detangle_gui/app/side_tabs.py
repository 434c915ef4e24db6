"""The tabs on the right: those that a workspace needs, and a menu that opens the others."""

from collections import defaultdict
from functools import partial

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QMenu, QTabBar, QTabWidget, QToolButton, QWidget

from detangle_gui.features.services import Workspace
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import dress_as_panel


class SideTabs(QTabWidget):
    """A workspace has room for one tab beside its usual ones, until that is closed or replaced."""

    def __init__(self) -> None:
        super().__init__()
        self.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        dress_as_panel(self)
        self._offered: dict[str, tuple[QWidget, str]] = {}
        self._extra: dict[str, str] = defaultdict(str)  # by workspace
        self._workspace: Workspace | None = None
        self.menu = QMenu("Panels", self)
        self.menu.aboutToShow.connect(self._list_panels)
        self.more = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        self.more.setObjectName("more")
        self.more.setText("More")
        self.more.setToolTip("Open another panel")
        self.more.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.more.setMenu(self.menu)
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
        if title := self._extra[workspace.name]:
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

    def _list_panels(self) -> None:
        self.menu.clear()
        for title, widget in self._others().items():
            self.menu.addAction(title, partial(self.show_panel, widget))

    def _add_extra(self, title: str) -> None:
        assert self._workspace
        self._extra[self._workspace.name] = title
        cross = QToolButton()
        cross.setObjectName("close")
        cross.setIcon(theme.icon("mdi6.close", "muted"))
        cross.setIconSize(QSize(12, 12))
        cross.setToolTip(f"Close {title}")
        cross.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        cross.clicked.connect(self._close_extra)
        place = self.addTab(self._offered[title][0], title)
        self.tabBar().setTabButton(place, QTabBar.ButtonPosition.RightSide, cross)

    def _close_extra(self) -> None:
        if self._workspace and self._extra.pop(self._workspace.name, ""):
            if self.currentIndex() == self.count() - 1:
                self.setCurrentIndex(0)
            self.removeTab(self.count() - 1)
