"""The Help menu: the manual, the keys, the report for a bug, and About."""

from functools import cache
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QDialog,
    QHeaderView,
    QKeySequenceEdit,
    QLineEdit,
    QMessageBox,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from detangle_core.code_version import version
from detangle_core.errors import DetangleError
from detangle_gui.app.log import bug_report
from detangle_gui.features import WORKSPACES
from detangle_gui.features.services import Services, Workspace
from detangle_gui.widgets import keyboard, theme
from detangle_gui.widgets.actions import Actions, Command
from detangle_gui.widgets.controls import column, label, note, primary, push_button, row
from detangle_gui.widgets.guard import load_guarded

_MOUSE = (
    ("Zoom at the cursor", "Wheel"),
    ("Pan", "Space+drag, or middle button"),
)
_MAC_MOUSE = (
    ("Zoom at the cursor", "Pinch, Cmd+scroll, or a mouse's wheel"),
    ("Pan", "Scroll with two fingers, or Space+drag"),
    ("Right click", "Control+click, or click with two fingers"),
)
_ADVICE = "To change a key, double-click its action and press the new one."
_ID = Qt.ItemDataRole.UserRole


def install(services: Services) -> None:
    @cache
    def manual() -> Any:
        folder = load_guarded("detangle_gui.features.manual.pages:manual_folder")()
        return load_guarded("detangle_gui.features.manual.viewer:ManualWindow")(
            services.parent, folder
        )

    def read(page: str) -> None:
        try:
            manual().show_page(page)
        except DetangleError as error:
            services.messages.error(str(error))

    def show_keys() -> None:
        for name in WORKSPACES:
            services.shell.build_workspace(name)  # its keys exist only once it does
        ShortcutSheet(services.parent, services.commands).open()

    def copy(report: str) -> None:
        QApplication.clipboard().setText(report)
        services.messages.info(
            "The versions and the log are copied. The log may name your files, "
            "so read it before you send it."
        )

    def about() -> None:
        QMessageBox.about(
            services.parent,
            "About Detangle",
            f"<h3>Detangle {version()}</h3>"
            "<p>Finds and labels the people and body parts in photos of people who touch and "
            "overlap, by assembling regions with an exact solver.</p>",
        )

    add = services.commands.add
    add("help.manual", lambda: read("README.md"))
    add("help.workspace", lambda: read((services.shell.workspace or Workspace).manual_page))
    add("help.keys", show_keys)
    add("help.report", lambda: services.tasks.run(lambda _: bug_report(), copy))
    add("help.about", about)


class ShortcutSheet(QDialog):
    """Every key on one sheet, where each can also be changed."""

    def __init__(self, parent: QWidget, commands: Actions) -> None:
        super().__init__(parent)
        self.setWindowTitle("Keyboard shortcuts")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._commands = commands
        self.search = QLineEdit(placeholderText="Search actions and keys", clearButtonEnabled=True)
        self.tree = QTreeWidget(columnCount=2)
        self.tree.setHeaderHidden(True)
        self.tree.setRootIsDecorated(False)
        self.tree.setIndentation(0)
        self.tree.setItemsExpandable(False)
        self.tree.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.editor = QKeySequenceEdit(maximumSequenceLength=1, finishingKeyCombinations=[])
        self.editor.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.remove = push_button("No key", lambda: self._rebind([]))
        self.restore = push_button("Restore all defaults", self._restore)
        close = primary(push_button("Close", self.accept))
        self.outcome = note(_ADVICE)
        self.setLayout(
            column(
                self.search,
                self.tree,
                self.outcome,
                row(label("New key"), self.editor, self.remove, None, self.restore, close),
                margin=14,
            )
        )
        self.resize(640, min(620, parent.window().height() - 40))
        self._rows: dict[str, QTreeWidgetItem] = {}
        self._sections: list[tuple[QTreeWidgetItem, list[QTreeWidgetItem]]] = []
        self._fill()
        self.search.textChanged.connect(self._filter)
        self.tree.currentItemChanged.connect(self._follow)
        self.tree.itemActivated.connect(lambda: self.editor.setFocus())
        self.editor.keySequenceChanged.connect(self._key_pressed)
        self._commands.keys_changed.connect(self._show_keys)
        self._follow()

    def choose(self, id: str) -> None:
        self.tree.setCurrentItem(self._rows[id])

    def _fill(self) -> None:
        sections: dict[str, list[Command]] = {}
        for command in self._commands:
            sections.setdefault(command.workspace or "Everywhere", []).append(command)
        gestures = _MAC_MOUSE if keyboard.is_mac() else _MOUSE
        mouse = [QTreeWidgetItem(list(words)) for words in gestures]
        for item in mouse:
            item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        self._add_section("Mouse", mouse)
        for title, commands in sections.items():
            commands.sort(key=lambda each: not each.keys)
            for command in commands:
                item = self._rows[command.id] = QTreeWidgetItem([command.name])
                item.setData(0, _ID, command.id)
                item.setToolTip(0, command.action.toolTip())
            self._add_section(title, [self._rows[command.id] for command in commands])
        self.tree.expandAll()
        self._show_keys()

    def _add_section(self, title: str, items: list[QTreeWidgetItem]) -> None:
        section = QTreeWidgetItem(self.tree, [title])
        font = self.font()
        font.setBold(True)
        section.setFont(0, font)
        section.setForeground(0, theme.colours().accent)
        section.setFlags(Qt.ItemFlag.ItemIsEnabled)
        section.addChildren(items)
        self._sections.append((section, items))

    def _show_keys(self) -> None:
        for id, item in self._rows.items():
            item.setText(1, " or ".join(map(keyboard.key_name, self._commands[id].shortcuts())))

    def _filter(self, text: str) -> None:
        for section, items in self._sections:
            for item in items:
                item.setHidden(text.casefold() not in f"{item.text(0)} {item.text(1)}".casefold())
            section.setHidden(all(item.isHidden() for item in items))

    def _current(self) -> str:
        item = self.tree.currentItem()
        return (item.data(0, _ID) or "") if item else ""

    def _follow(self) -> None:
        for widget in (self.editor, self.remove):
            widget.setEnabled(bool(self._current()))
        self.outcome.setText(_ADVICE)

    def _key_pressed(self, key: QKeySequence) -> None:
        if not key.isEmpty() and self._current():
            self._rebind([key.toString()])
            self.editor.clear()
            self.tree.setFocus()

    def _rebind(self, keys: list[str]) -> None:
        id = self._current()
        previous = self._commands.action_with_key(keys[0], id) if keys else None
        try:
            self._commands.rebind(id, keys)
        except DetangleError as error:
            self.outcome.setText(str(error))
            return
        key = self._commands.key_text(id)
        taken = f" It was taken from “{previous.name}”." if previous else ""
        self.outcome.setText(f"“{self._rows[id].text(0)}” now has {key or 'no key'}.{taken}")

    def _restore(self) -> None:
        self._commands.restore_default_keys()
        self.outcome.setText("Every action has its default keys again.")
