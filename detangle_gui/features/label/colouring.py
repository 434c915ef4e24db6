"""Whether the labels are coloured by person, by part or by class, and the switch between them."""

from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QToolButton

from detangle_gui.features.label.toolbox import Toolbox
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.widgets.controls import plain_tip, switcher

_WAYS = "person", "part", "class"


class Colouring(QObject):
    """The choice of colours, remembered for each group of tools: owners, parts and classes."""

    def __init__(self, context: ToolContext, toolbox: Toolbox) -> None:
        super().__init__(context)
        self._context, self._toolbox = context, toolbox
        add = context.commands.add
        add("colour.switch", self._step)
        self._actions = {by: add(f"colour.{by}", partial(self._choose, by)) for by in _WAYS}
        self.switch = switcher(*self._actions.values())
        self._buttons = dict(zip(_WAYS, self.switch.findChildren(QToolButton), strict=True))
        context.commands.keys_changed.connect(self._name_key)
        self._name_key()
        context.active_changed.connect(self._show)
        for signal in (toolbox.chosen, context.changed, context.session.selection.changed):
            signal.connect(self._show)

    @property
    def by(self) -> str:
        group, get = self._group, self._context.settings.get
        if "class" in self._offered and get(f"label/by_class/{group}", group == "classes"):
            return "class"
        return "person" if get(f"label/by_person/{group}", group == "owners") else "part"

    @property
    def _offered(self) -> tuple[str, ...]:
        return _WAYS if self._context.class_set.classes else _WAYS[:2]

    @property
    def _group(self) -> str:
        tool = self._toolbox.tool
        if self._context.label_class and ("part" in tool.options or not tool.decides_owners):
            return "classes"
        return "owners" if tool.decides_owners else "parts"

    def _name_key(self) -> None:
        commands = self._context.commands
        key = commands.key_text("colour.switch")
        switches = f" {key} switches." if key else ""
        for by, action in self._actions.items():
            action.setToolTip(plain_tip(commands.tip(f"colour.{by}") + switches))

    def _step(self) -> None:
        self._choose(self._offered[(self._offered.index(self.by) + 1) % len(self._offered)])

    def _choose(self, by: str) -> None:
        self._context.settings.set(f"label/by_class/{self._group}", by == "class")
        if by != "class":
            self._context.settings.set(f"label/by_person/{self._group}", by == "person")
        self._show()

    def _show(self) -> None:
        self._buttons["class"].setVisible("class" in self._offered)
        self._actions[self.by].setChecked(True)
        by, current = self.by, self._context.session.selection.person
        if not self._context.active:  # other workspaces draw the labels plainly
            by, current = "part", 0
        self._context.layers.emphasise(
            by_person=by == "person", by_class=by == "class", current=current
        )
