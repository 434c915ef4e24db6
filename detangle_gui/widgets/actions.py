"""Actions, made from the table in `actions.toml`, and their menus, tooltips and keys."""

import html
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QAction, QActionGroup, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QMainWindow, QWidget

from detangle_core.errors import DetangleError
from detangle_gui.state.settings import Settings
from detangle_gui.widgets import keyboard, theme

MENUS = ("File", "Edit", "View", "Go", "Tools", "Help")
LAST_GROUP = "Window"
"""Actions of this group stay at the foot of their menu, whatever is added later."""
_PAN_KEY = QKeySequence("Space")


@dataclass(frozen=True, kw_only=True)
class Command:
    """An action, and its entry in the table."""

    id: str
    action: QAction
    text: str
    short: str = ""  # its text on a tool bar
    keys: Sequence[str] = ()  # the defaults; on a Mac, the entry's `mac_keys` if it has any
    icon: str = ""
    role: str = "No"  # "About" and "Quit" move to a Mac's application menu
    tip: str = ""
    menu: str = ""
    group: str  # a section of the menu and of the shortcut sheet
    workspace: str = ""  # the only one in which it is live
    needs: str = ""  # "folder", "photo", "document" or "result", without which it is disabled
    checkable: bool = False
    one_of: str = ""  # names a set of actions of which one is checked
    held: bool = False  # it is on while its key is down

    @property
    def name(self) -> str:
        return self.text.replace("&", "").rstrip("…")


def read_table() -> dict[str, dict[str, Any]]:
    """Each action's entry by its id, with its section's values filled in."""
    text = (resources.files("detangle_resources") / "actions.toml").read_text("utf-8")
    table: dict[str, dict[str, Any]] = {}
    for section in tomllib.loads(text)["section"]:
        shared = {key: value for key, value in section.items() if "." not in key}
        shared.setdefault("group", shared.get("workspace") or shared.get("menu"))
        table |= {id: shared | entry for id, entry in section.items() if "." in id}
    for entry in table.values():
        mac_keys = entry.pop("mac_keys", None)
        if mac_keys and keyboard.is_mac():
            entry["keys"] = mac_keys
        entry["tip"] = keyboard.in_local_words(entry.get("tip", ""))
    return table


class Actions(QObject):
    """The window's actions, which features `add`. Users' own keys replace the defaults."""

    keys_changed = Signal()

    def __init__(self, window: QMainWindow, settings: Settings) -> None:
        super().__init__(window)
        self._window = window
        self._settings = settings
        self._table = read_table()
        self._commands: dict[str, Command] = {}
        self._choices: dict[str, QActionGroup] = defaultdict(lambda: QActionGroup(self))
        self._menus = {name: window.menuBar().addMenu(f"&{name}") for name in MENUS}
        self._groups: dict[str, dict[str, list[QAction]]] = {name: {} for name in MENUS}
        self._available: set[str] = set()
        self._workspace = ""

    def add(self, id: str, slot: Callable[..., object], widget: QWidget | None = None) -> QAction:
        """Make an action. `slot` gets the new state if it is `checkable` or `held`, else nothing.

        With `widget`, the keys work only while that has the focus.
        """
        if id in self._commands:
            raise ValueError(f"there is already an action {id!r}")
        action = QAction(self._table[id]["text"], self)
        command = self._commands[id] = Command(id=id, action=action, **self._table[id])
        action.setCheckable(command.checkable or bool(command.one_of))
        action.setIconText(command.short)
        action.setMenuRole(QAction.MenuRole[f"{command.role}Role"])
        if command.one_of:
            self._choices[command.one_of].addAction(action)
        if command.icon:
            action.setIcon(theme.icon(command.icon))
            action.setIconVisibleInMenu(not action.isCheckable())  # an icon would hide the tick
        if command.held:
            action.setAutoRepeat(False)
            action.triggered.connect(_Hold(action, slot).begin)
        elif command.checkable:
            action.triggered.connect(lambda: slot(action.isChecked()))
        else:
            action.triggered.connect(lambda: slot())
        if widget is not None:
            action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        (widget or self._window).addAction(action)
        self._bind(command)
        self._update(command)
        if command.menu:
            self.add_to_menu(command.menu, command.group, action)
        return action

    def add_to_menu(self, menu: str, group: str, action: QAction) -> None:
        groups = self._groups[menu]
        groups.setdefault(group, []).append(action)
        self._menus[menu].clear()
        for name in sorted(groups, key=lambda name: name == LAST_GROUP):
            self._menus[menu].addSeparator()
            self._menus[menu].addActions(groups[name])
        self._hide_empty_menus()

    def __getitem__(self, id: str) -> QAction:
        return self._commands[id].action

    def __contains__(self, id: str) -> bool:
        return id in self._commands

    def __iter__(self) -> Iterator[Command]:
        return iter(self._commands.values())

    def key_text(self, id: str) -> str:
        """The action's first key as the user would name it, or "" if it has none."""
        return keyboard.key_name(self[id].shortcut())

    def tip(self, id: str) -> str:
        return self._commands[id].tip

    def set_context(self, available: set[str], workspace: str) -> None:
        """Enable the actions whose needs are `available`, and hide other workspaces' actions."""
        self._available, self._workspace = available, workspace
        for command in self:
            self._update(command)
        self._hide_empty_menus()

    def action_with_key(self, key: str, asker: str) -> Command | None:
        """The action, other than `asker` and live at the same time, that has this key."""
        scope = self._commands[asker].workspace
        for other in self:
            together = not scope or other.workspace in ("", scope)
            if other.id != asker and together and QKeySequence(key) in other.action.shortcuts():
                return other
        return None

    def rebind(self, id: str, keys: Sequence[str]) -> None:
        """Give an action these keys, taking them from any action that would clash."""
        if _PAN_KEY in map(QKeySequence, keys):
            raise DetangleError("Space is kept for panning the photo.")
        if taken := next(filter(keyboard.is_kept_by_system, map(QKeySequence, keys)), None):
            raise DetangleError(f"macOS keeps {keyboard.key_name(taken)} for itself.")
        changes = {id: list(keys)}
        for key in keys:
            while other := self.action_with_key(key, id):
                kept = [each for each in other.action.shortcuts() if each != QKeySequence(key)]
                other.action.setShortcuts(kept)
                changes[other.id] = [each.toString() for each in kept]
        self._store({**self._settings.table("keys"), **changes})

    def restore_default_keys(self) -> None:
        self._store({})

    def _store(self, keys: dict[str, list[str]]) -> None:
        self._settings.set("keys", keys)
        for command in self:
            self._bind(command)
        self.keys_changed.emit()

    def _bind(self, command: Command) -> None:
        stored = self._settings.table("keys")
        keys = stored.get(command.id)
        if not isinstance(keys, list) or not all(isinstance(key, str) for key in keys):
            keys = list(command.keys)
        command.action.setShortcuts([QKeySequence(key) for key in keys if key])
        key = html.escape(self.key_text(command.id))
        title = f"<b>{html.escape(command.name)}</b>"
        if key:
            title += f" ({key})"
        detail = f"<br>{html.escape(command.tip)}" if command.tip else ""
        command.action.setToolTip(f"<nobr>{title}</nobr>{detail}")

    def _update(self, command: Command) -> None:
        if command.workspace:
            command.action.setVisible(command.workspace == self._workspace)
        if command.needs:
            command.action.setEnabled(command.needs in self._available)

    def _hide_empty_menus(self) -> None:
        for name, menu in self._menus.items():
            actions = (action for group in self._groups[name].values() for action in group)
            menu.menuAction().setVisible(any(action.isVisible() for action in actions))


class _Hold(QObject):
    """Calls its slot with True when the key goes down and with False when it comes up."""

    def __init__(self, action: QAction, slot: Callable[[bool], object]) -> None:
        super().__init__(action)
        self._action = action
        self._slot = slot

    def begin(self) -> None:
        self._slot(True)
        if app := QApplication.instance():
            app.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyRelease:
            keys = [sequence[0].key() for sequence in self._action.shortcuts()]  # type: ignore[index]
            over = event.key() in keys and not event.isAutoRepeat()
        else:
            over = event.type() == QEvent.Type.WindowDeactivate
        if over and (app := QApplication.instance()):
            app.removeEventFilter(self)
            self._slot(False)
        return False
