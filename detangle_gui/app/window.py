"""The main window. It builds the services, hands them to the features, and closes safely."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtWidgets import QMainWindow, QMessageBox

from detangle_core.errors import DetangleError
from detangle_gui import features
from detangle_gui.app import window_actions
from detangle_gui.app.bars import SettingsNotice, StatusBar, TopBar
from detangle_gui.app.body import Body
from detangle_gui.app.folder_watch import FolderWatch
from detangle_gui.app.layers_panel import LayersPanel
from detangle_gui.app.networks_button import NetworksButton
from detangle_gui.app.opening import Opener, Welcome
from detangle_gui.app.parameters_panel import ParametersPanel
from detangle_gui.canvas import Canvas
from detangle_gui.canvas.captions import Badge, Legend
from detangle_gui.canvas.layer_stack import Layers
from detangle_gui.features.services import Services, Workspace
from detangle_gui.state.drafts import Drafts
from detangle_gui.state.edit_queue import EditQueue
from detangle_gui.state.predictions import Predictions
from detangle_gui.state.session import Session
from detangle_gui.state.settings import Settings
from detangle_gui.state.tasks import Tasks
from detangle_gui.state.truth import TruthSource
from detangle_gui.widgets import theme
from detangle_gui.widgets.actions import Actions
from detangle_gui.widgets.controls import agrees, scrolled
from detangle_gui.widgets.guard import guard_overrides, load_guarded
from detangle_gui.widgets.messages import Messages
from detangle_gui.widgets.photo_list import PhotoList

_FIRST_SIZE = QSize(1500, 920)
_SETTINGS_EVERY_MS = 5000


class MainWindow(QMainWindow):
    """The window. It keeps the sample, drafts and rescue copies of labels in `data_folder`."""

    def __init__(self, settings: Settings, data_folder: Path) -> None:
        guard_overrides()
        super().__init__()
        self.setAcceptDrops(True)
        self.settings = settings
        self._follow_system_theme()
        self.setWindowIcon(theme.logo())
        self.tasks = Tasks(self)
        self.session = Session(self, self.tasks, settings, data_folder / "rescue")
        self.predictions = Predictions(self.session, self.tasks)
        self.edits = EditQueue(self.session, self.tasks)
        self.commands = Actions(self, settings)
        self.canvas = Canvas()
        self.layers = Layers(self.session, self.canvas, settings)
        self.photo_list = PhotoList(self.session, self.tasks, self.canvas)
        self.drafts = Drafts(self.session, self.tasks, self.predictions, data_folder)
        self.body = Body(
            self.session, self.canvas, self.layers, self.photo_list, settings, self._build_workspace
        )
        self.messages = Messages(self.body, self.body.photo_area)
        self._services = Services(
            settings=settings,
            tasks=self.tasks,
            session=self.session,
            predictions=self.predictions,
            drafts=self.drafts,
            truth=TruthSource(self.session, self.tasks),
            edits=self.edits,
            commands=self.commands,
            messages=self.messages,
            canvas=self.canvas,
            layers=self.layers,
            photo_list=self.photo_list,
            shell=self.body,
            parent=self.body,
            data_folder=data_folder,
            openers={},
        )
        self.opener = Opener(self._services, data_folder / "sample")
        FolderWatch(self._services)
        self._closed = False
        window_actions.install(self._services, self.opener, self.body)
        self._lay_out()
        self._connect()
        for feature in features.FEATURES:
            load_guarded(feature)(self._services)
        self._restore()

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
        if self.canvas.tool:
            self.canvas.tool.finish()
        if self.session.document:
            self.session.document.commit()
        if self.edits.busy:
            event.ignore()
            self._close_after_edits()
            return
        unsafe = self.session.folder.save_all()
        if unsafe and not self._agrees_to_lose(unsafe):
            event.ignore()
            return
        self._closed = True
        self._saver.stop()
        self.settings.set("geometry", bytes(self.saveGeometry().toBase64().data()).decode())
        if self.body.workspace:
            self.body.workspace.deactivate()
        self._save_settings()
        self.canvas.set_tool(None)
        self.session.close()

    def _close_after_edits(self) -> None:
        text = "The window closes as soon as your last edit is worked out."
        self.messages.warn(text, action=("Close without it", self.edits.abandon), key="closing")
        self.session.when_released(lambda: self.messages.dismiss("closing"))
        self.session.when_released(self.close)

    def _build_workspace(self, name: str) -> Workspace:
        return load_guarded(features.WORKSPACES[name])(self._services, name)

    def _lay_out(self) -> None:
        session = self.session
        switches = [
            self.commands.add(f"workspace.{name.lower()}", partial(self._switch_to, name))
            for name in features.WORKSPACES
        ]
        self._top_bar = TopBar(self.commands, switches)
        self.addToolBar(self._top_bar)
        self.status = StatusBar(session, self.predictions, self.tasks, self.canvas, self.layers)
        self.networks_button = NetworksButton(self._services)
        self.status.addPermanentWidget(self.networks_button)
        self.setStatusBar(self.status)
        self.badge = Badge(session, self.layers, self.canvas)
        self.legend = Legend(self.layers, self.canvas)
        self.body.add_strip(self.legend)
        self.settings_notice = SettingsNotice(session, self.predictions)
        self.body.centre.add_banner(self.settings_notice)
        self.layers_panel = LayersPanel(session, self.layers, self.canvas, self.commands)
        self.parameters_panel = ParametersPanel(session, self.settings, self.messages)
        self.body.add_panel("Layers", scrolled(self.layers_panel))
        self.body.add_panel("Parameters", self.parameters_panel)
        self.commands.add_to_menu("View", "View", self.body.tabs.more.menu().menuAction())
        self.body.centre.notice.point_to(self.commands["help.workspace"])
        welcome = Welcome(self.commands, self.opener)
        self.body.setCurrentIndex(self.body.addWidget(welcome))
        self.setCentralWidget(self.body)
        welcome.setFocus()

    def _connect(self) -> None:
        session = self.session
        self.tasks.failed.connect(self.messages.error)
        session.folder.troubled.connect(self.messages.warn)
        session.folder.reassured.connect(self.messages.info)
        for signal in (self.tasks.recovered, session.folder.recovered):
            signal.connect(self.messages.dismiss)
        retry = "Try again", self.predictions.start
        self.predictions.failed.connect(
            lambda text: self.messages.error(text, action=retry, key="run")
        )
        for signal in (session.photo_opened, self.predictions.succeeded):
            signal.connect(lambda: self.messages.dismiss("run"))
        for signal in (session.folder_opened, session.photo_opened):
            signal.connect(self._show_state)
        for signal in (session.target_changed, session.folder.listing_changed):
            signal.connect(self._show_position)
        session.folder_opened.connect(self._focus_photo)
        # After a click on a tab, keys should reach the photo and not the panel's first field.
        self.body.tabs.tabBarClicked.connect(lambda: self.tasks.post(self._focus_photo))
        self.body.hinted.connect(self.status.hint.set_text_and_tip)
        for signal in (session.result_changed, self.body.workspace_changed):
            signal.connect(self._update_context)
        self.body.workspace_changed.connect(session.history_changed)
        self.canvas.hovered.connect(lambda: self.tasks.expect_click())
        self.canvas.clicked.connect(
            lambda x, y: session.selection.select_person(self.layers.label_at(x, y)[0])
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
        self.layers.enter_workspace("", Workspace.layers)
        self._show_state()
        if self.settings.problem:
            self.messages.warn(self.settings.problem)
        names = list(features.WORKSPACES)
        last = self.settings.get("workspace", "")
        self.body.show_workspace(last if last in names else names[0])

    def _switch_to(self, name: str) -> None:
        self.body.show_workspace(name)
        self.body.leave_welcome()

    def _focus_photo(self) -> None:
        self.body.front_canvas.setFocus()

    def _follow_system_theme(self) -> None:
        theme.apply(self.settings.get("theme", "system"))

    def _show_state(self) -> None:
        session = self.session
        place = session.root.name if session.root and session.path else ""
        self.setWindowTitle(" – ".join(filter(None, (session.name, place, "Detangle"))))
        self.body.show_state()
        self.body.show_photo_list(self.commands["view.photo_list"].isChecked())
        self.status.hint.setVisible(session.pixels is not None)
        self._update_context()

    def _show_position(self) -> None:
        worklist = self.session.folder.worklist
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
        name = self.body.workspace.name if self.body.workspace else ""
        self.commands.set_context(available, name)
        if self.body.workspace:
            self.commands[f"workspace.{name.lower()}"].setChecked(True)
            self.status.show_size(self.body.workspace.shows_photo)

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
