"""The main window. It lays out the shared parts and hands them to workspaces and features."""

from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from PySide6.QtCore import QByteArray, QSize, Qt, QTimer
from PySide6.QtGui import QActionGroup, QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtWidgets import QMainWindow, QMessageBox, QStackedWidget, QTabWidget, QWidget

from detangle_core.errors import DetangleError
from detangle_gui import features, shell_actions, theme
from detangle_gui.actions import Actions
from detangle_gui.badge import Badge
from detangle_gui.canvas import Canvas
from detangle_gui.centre import Centre, Splitter
from detangle_gui.faults import guard_overrides
from detangle_gui.layers.legend import Legend
from detangle_gui.layers.stack import Layers
from detangle_gui.messages import Messages
from detangle_gui.opening import Opener
from detangle_gui.panels.layers import LayersPanel
from detangle_gui.panels.parameters import ParametersPanel
from detangle_gui.panels.photos import PhotoList
from detangle_gui.session import Session
from detangle_gui.settings import Settings
from detangle_gui.status_bar import StatusBar
from detangle_gui.top_bar import TopBar
from detangle_gui.welcome import Welcome
from detangle_gui.widgets import agrees, dress_as_panel, plain_tip, scrolled
from detangle_gui.workers import Tasks
from detangle_gui.workspace import Workspace

_FIRST_SIZE = QSize(1500, 920)
_COLUMNS = [224, 830, 310]
_SETTINGS_EVERY_MS = 5000


def _load(target: str) -> Any:
    found = resolve_name(target)
    guard_overrides()
    return found


class MainWindow(QMainWindow):
    """`data_folder` takes the sample, and rescue copies of labels that their own disk refuses."""

    def __init__(self, settings: Settings, data_folder: Path) -> None:
        guard_overrides()
        super().__init__()
        self.setAcceptDrops(True)
        self.settings = settings
        self._follow_system_theme()
        self.setWindowIcon(theme.logo())
        self.tasks = Tasks(self)
        self.session = Session(self, self.tasks, settings, data_folder / "rescue")
        self.commands = Actions(self, settings)
        self.canvas = Canvas()
        self.layers = Layers(self.session, self.canvas, settings)
        self.centre = Centre(self.canvas, settings)
        self._pages = QStackedWidget()
        self.messages = Messages(self._pages, self.centre.stage)
        self.opener = Opener(self, data_folder / "sample")
        self.workspace: Workspace | None = None
        self._workspaces: dict[str, Workspace] = {}
        self._closed = False
        self.photo_list = PhotoList(self.session, self.tasks, self.canvas)
        shell_actions.install(self)
        self._lay_out()
        self._connect()
        for feature in features.FEATURES:
            _load(feature)(self)
        self._restore()

    def hint(self, text: str) -> None:
        """Say in the status bar what the mouse and keys do just now."""
        self.status.hint.setText(text)
        self.status.hint.setToolTip(plain_tip(text) if text else "")

    def add_panel(self, title: str, widget: QWidget) -> None:
        """Add a tab on the right, in every workspace."""
        self.tabs.addTab(widget, title)

    def show_panel(self, widget: QWidget) -> None:
        self._pages.setCurrentWidget(self._columns)
        self.tabs.setCurrentWidget(widget)

    def show_photo_list(self, on: bool) -> None:
        self.photo_list.setVisible(on and self.session.root is not None)

    def workspace_name(self, kind: type[Workspace]) -> str:
        target = f"{kind.__module__}:{kind.__name__}"
        return next(row.name for row in features.WORKSPACES if row.target == target)

    def build_workspace(self, name: str) -> Workspace:
        if name not in self._workspaces:
            target = next(row.target for row in features.WORKSPACES if row.name == name)
            self._workspaces[name] = _load(target)(self)
        return self._workspaces[name]

    def show_workspace(self, name: str) -> Workspace:
        old, new = self.workspace, self.build_workspace(name)
        self.commands[f"workspace.{name.lower()}"].setChecked(True)
        if new is old:
            return new
        if old:
            old.deactivate()
            if old.side_panel is not None:
                self.tabs.removeTab(self.tabs.indexOf(old.side_panel))
        self.canvas.set_tool(None)
        self.hint("")
        self.workspace = new
        self.settings.set("workspace", name)
        self.centre.surround(new)
        if new.side_panel is not None:
            self.tabs.insertTab(0, new.side_panel, new.side_title or name)
            self.tabs.setCurrentIndex(0)
        self.layers.enter_workspace(name, new.layers)
        self._update_context()
        self.canvas.setFocus()
        new.activate()
        return new

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if paths:
            event.acceptProposedAction()
            self.opener.open(paths[0])

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._closed:
            return
        if self.session.document:
            self.session.document.commit()
        if self.session.backlog.busy:
            event.ignore()
            self._close_after_backlog()
            return
        unsafe = self.session.library.save_all()
        if unsafe and not self._agrees_to_lose(unsafe):
            event.ignore()
            return
        self._closed = True
        self._saver.stop()
        self.settings.set("geometry", bytes(self.saveGeometry().toBase64().data()).decode())
        self._save_settings()
        if self.workspace:
            self.workspace.deactivate()
        self.canvas.set_tool(None)
        self.session.close()

    def _close_after_backlog(self) -> None:
        backlog = self.session.backlog
        text = "The window closes as soon as your last edit is worked out."
        self.messages.warn(text, action=("Close without it", backlog.abandon), key="closing")
        backlog.when_done(lambda: self.messages.dismiss("closing"))
        backlog.when_done(self.close)

    def _lay_out(self) -> None:
        session = self.session
        switches = QActionGroup(self)
        for number, row in enumerate(features.WORKSPACES, 1):
            action = self.commands.add(
                f"workspace.{row.name.lower()}",
                row.name,
                partial(self._switch_to, row.name),
                keys=f"Ctrl+{number}",
                icon=row.icon,
                menu="View",
                group="Workspaces",
                checkable=True,
            )
            switches.addAction(action)
        self._top_bar = TopBar(self.commands, switches.actions())
        self.addToolBar(self._top_bar)
        self.status = StatusBar(session, self.tasks, self.canvas, self.layers)
        self.setStatusBar(self.status)
        self.badge = Badge(session, self.layers, self.canvas)
        self.legend = Legend(self.layers, self.canvas)
        self.layers_panel = LayersPanel(session, self.layers, self.canvas, self.commands)
        self.parameters_panel = ParametersPanel(session, self.settings, self.messages)
        self.tabs = QTabWidget()
        self.tabs.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        dress_as_panel(self.tabs)
        self.add_panel("Layers", scrolled(self.layers_panel))
        self.add_panel("Parameters", self.parameters_panel)
        self._columns = Splitter(Qt.Orientation.Horizontal, self.photo_list, self.centre, self.tabs)
        self._columns.setStretchFactor(1, 1)
        welcome = Welcome(self.commands, self.opener)
        self._pages.addWidget(welcome)
        self._pages.addWidget(self._columns)
        self.setCentralWidget(self._pages)
        welcome.setFocus()

    def _connect(self) -> None:
        session = self.session
        self.tasks.failed.connect(self.messages.error)
        session.library.troubled.connect(self.messages.warn)
        session.prediction_failed.connect(
            lambda text: self.messages.error(text, action=("Try again", session.predict), key="run")
        )
        session.photo_opened.connect(lambda: self.messages.dismiss("run"))
        for signal in (session.folder_opened, session.photo_opened):
            signal.connect(self._show_state)
        for signal in (session.target_changed, session.library.listing_changed):
            signal.connect(self._show_position)
        session.folder_opened.connect(self.canvas.setFocus)
        # After a click on a tab, keys should reach the photo and not the panel's first field.
        self.tabs.tabBarClicked.connect(lambda: self.tasks.post(self.canvas.setFocus))
        session.result_changed.connect(self._update_context)
        self.canvas.clicked.connect(
            lambda x, y: session.select_person(self.layers.label_at(x, y)[0])
        )
        self._columns.splitterMoved.connect(
            lambda: self.settings.set("columns", self._columns.sizes())
        )
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._follow_system_theme)
        self._saver = QTimer(self, interval=_SETTINGS_EVERY_MS)
        self._saver.timeout.connect(self._save_settings)
        self._saver.start()

    def _restore(self) -> None:
        if not self.restoreGeometry(
            QByteArray.fromBase64(self.settings.get("geometry", "").encode())
        ):
            room = self.screen().availableSize()
            self.resize(_FIRST_SIZE.boundedTo(room * 0.92))
            if room.width() < _FIRST_SIZE.width():
                self.setWindowState(Qt.WindowState.WindowMaximized)
        sizes = self.settings.get("columns", _COLUMNS)
        sound = len(sizes) == len(_COLUMNS) and all(type(n) is int and 0 < n < 9999 for n in sizes)
        self._columns.setSizes(sizes if sound else _COLUMNS)
        self.layers.enter_workspace("", Workspace.layers)
        self._show_state()
        if self.settings.problem:
            self.messages.warn(self.settings.problem)
        names = [row.name for row in features.WORKSPACES]
        if names:
            last = self.settings.get("workspace", "")
            self.show_workspace(last if last in names else names[0])

    def _switch_to(self, name: str, _checked: bool) -> None:
        self.show_workspace(name)
        self._pages.setCurrentWidget(self._columns)

    def _follow_system_theme(self) -> None:
        theme.apply(self.settings.get("theme", "system"))

    def _show_state(self) -> None:
        session = self.session
        place = session.root.name if session.root and session.path else ""
        self.setWindowTitle(" – ".join(filter(None, (session.name, place, "Detangle"))))
        if session.root or session.pixels is not None:
            self._pages.setCurrentWidget(self._columns)
        self.show_photo_list(self.commands["view.photo_list"].isChecked())
        self.status.hint.setVisible(session.pixels is not None)
        if session.problem:
            self.centre.show_notice("This photo cannot be opened", session.problem)
        elif session.pixels is None and not session.photos:
            advice = "Open a photo or a folder of photos, or drop one on this window."
            empty = f"No photos in {session.root.name}" if session.root else "Nothing is open"
            self.centre.show_notice(empty, advice)
        else:
            self.centre.show_photo()
        self._update_context()

    def _show_position(self) -> None:
        worklist = self.session.library.worklist
        at = worklist.row(self.session.target)
        self._top_bar.position.setText(
            "" if at is None else f"{at + 1:,} of {len(worklist.shown):,}"
        )

    def _update_context(self) -> None:
        session = self.session
        state = {
            "folder": session.root,
            "photo": session.pixels,
            "document": session.document,
            "result": session.result,
        }
        available = {name for name, value in state.items() if value is not None}
        self.commands.set_context(available, self.workspace.name if self.workspace else "")

    def _save_settings(self) -> None:
        try:
            self.settings.save()
        except DetangleError as error:
            self._saver.stop()  # say so once; closing tries again
            self.messages.warn(f"Your settings are not being kept: {error}")

    def _agrees_to_lose(self, photos: list[Path]) -> bool:
        names = "\n".join(photo.name for photo in photos[:10])
        text = (
            f"No disk accepts the latest edits to:\n{names}\n\n"
            "Free some space and they will be saved. If you quit, they are lost."
        )
        return agrees(self, "Labels not saved", text, QMessageBox.StandardButton.Discard)
