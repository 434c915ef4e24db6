"""Whether the labels are coloured by person or by part, and the switch between the two."""

from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QFrame

from detangle_gui.label.toolbox import Toolbox
from detangle_gui.label.tools.context import ToolContext
from detangle_gui.widgets.controls import plain_tip, row, tool_button


class Colouring(QObject):
    """The tools that decide owners keep one choice, and those that paint parts another."""

    def __init__(self, context: ToolContext, toolbox: Toolbox) -> None:
        super().__init__(context)
        self._context, self._toolbox = context, toolbox
        self._active = False
        add = context.commands.add
        add("colour.switch", lambda: self._choose(not self.by_person))
        self._person = add("colour.person", partial(self._choose, True))
        self._part = add("colour.part", partial(self._choose, False))
        self.switch = QFrame()
        self.switch.setObjectName("switcher")
        self.switch.setProperty("narrow", True)
        buttons = row(tool_button(self._person), tool_button(self._part))
        buttons.setContentsMargins(2, 2, 2, 2)
        buttons.setSpacing(0)
        self.switch.setLayout(buttons)
        context.commands.keys_changed.connect(self._name_key)
        self._name_key()
        toolbox.chosen.connect(self._show)
        context.session.selection_changed.connect(self._show)

    @property
    def by_person(self) -> bool:
        return self._context.settings.get(self._setting, self._toolbox.tool.decides_owners)

    @property
    def _setting(self) -> str:
        return f"label/by_person/{'owners' if self._toolbox.tool.decides_owners else 'parts'}"

    def set_active(self, on: bool) -> None:
        """Other workspaces draw the labels plainly."""
        self._active = on
        self._show()

    def _name_key(self) -> None:
        commands = self._context.commands
        key = commands.key_text("colour.switch")
        for id in ("colour.person", "colour.part"):
            commands[id].setToolTip(plain_tip(commands.tip(id) + f" {key} switches." * bool(key)))

    def _choose(self, by_person: bool) -> None:
        self._context.settings.set(self._setting, by_person)
        self._show()

    def _show(self) -> None:
        (self._person if self.by_person else self._part).setChecked(True)
        current = self._context.session.person if self._active else 0
        self._context.layers.emphasise(by_person=self._active and self.by_person, current=current)
