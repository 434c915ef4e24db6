"""The tools, their keys, and the two bars that choose them and their options."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QObject
from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QToolBar

from detangle_core.labels.labelling import Part
from detangle_gui.label.options import OptionsBar
from detangle_gui.label.tools.base import LabelTool
from detangle_gui.label.tools.brush import Brush, Eraser, SuperpixelBrush
from detangle_gui.label.tools.click import Fill, Picker
from detangle_gui.label.tools.context import ToolContext
from detangle_gui.label.tools.corrector import Corrector
from detangle_gui.label.tools.markers import Markers
from detangle_gui.label.tools.polygon import Polygon, Split
from detangle_gui.label.tools.solver import Assign, Heads


class _Row(NamedTuple):
    title: str
    key: str
    icon: str
    hint: str


_ROWS = {
    "assign": _Row(
        "Give or deny",
        "S",
        "mdi6.cursor-default-click-outline",
        "Click or scribble: left gives to the current person, right denies. "
        "Ctrl+click picks a person. Click a pin to remove it.",
    ),
    "heads": _Row(
        "Heads",
        "H",
        "mdi6.face-recognition",
        "Click to add a head, with Shift a hidden one. Drag to move, drag the rim to resize, "
        "right-click to delete.",
    ),
    "brush": _Row(
        "Brush", "B", "mdi6.brush", "Drag to paint, right-drag to erase. Shift+click draws a line."
    ),
    "eraser": _Row("Eraser", "E", "mdi6.eraser", "Drag to erase. Shift+click erases a line."),
    "superpixels": _Row(
        "Superpixel brush",
        "W",
        "mdi6.puzzle-outline",
        "Drag to paint patches that follow the photo's edges, right-drag to erase them.",
    ),
    "polygon": _Row(
        "Polygon",
        "P",
        "mdi6.shape-polygon-plus",
        "Click corners, or drag around an area. Enter finishes, Backspace steps back, Esc cancels.",
    ),
    "fill": _Row(
        "Fill",
        "F",
        "mdi6.format-color-fill",
        "Click to paint the connected pixels with one label, right-click to erase them.",
    ),
    "pick": _Row("Pick", "I", "mdi6.eyedropper", "Click to take up a person and their part."),
    "split": _Row(
        "Split person",
        "X",
        "mdi6.content-cut",
        "Outline what should become a new person. Enter finishes, Esc cancels.",
    ),
}
_GROUP_STARTS = ("brush", "pick")


class Toolbox(QObject):
    def __init__(
        self, context: ToolContext, corrector: Corrector, hint: Callable[[str], None]
    ) -> None:
        super().__init__(context)
        self._context, self._hint = context, hint
        solver = context, corrector, Markers(context, corrector)
        self.tools: dict[str, LabelTool] = {
            "assign": Assign(*solver),
            "heads": Heads(*solver),
            "brush": Brush(context),
            "eraser": Eraser(context),
            "superpixels": SuperpixelBrush(context),
            "polygon": Polygon(context),
            "fill": Fill(context),
            "pick": Picker(context),
            "split": Split(context),
        }
        self.name = "assign"
        self.bar = QToolBar()
        group = QActionGroup(self)
        for name, row in _ROWS.items():
            if name in _GROUP_STARTS:
                self.bar.addSeparator()
            action = context.add_action(
                f"tool.{name}",
                row.title,
                partial(lambda name, _: self.choose(name), name),
                keys=row.key,
                icon=row.icon,
                tip=row.hint,
                menu="Tools",
                group="Label tools",
                checkable=True,
                needs="document",
            )
            self.bar.addAction(group.addAction(action))
        self.options = OptionsBar(context, self._choose_part)
        context.session.photo_closing.connect(lambda: self.tool.finish())

    @property
    def tool(self) -> LabelTool:
        return self.tools[self.name]

    def choose(self, name: str) -> None:
        self.name = name
        self._context.commands[f"tool.{name}"].setChecked(True)
        self._context.canvas.set_tool(self.tool)
        self._hint(_ROWS[name].hint)
        self.options.show_for(self.tool.options, _ROWS[name].hint)

    def _choose_part(self, part: Part | None) -> None:
        """A tool that cannot lay this part down gives way to the brush."""
        options = self.tool.options
        if "part" not in options or (part is None and "automatic" in options):
            self.choose("brush")
        self._context.choose(part=part, automatic=False)
