"""The tools, their keys, and the two bars that choose them and their options."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QToolBar

from detangle_core.editing.edits import Mode
from detangle_core.labels.labelling import Part
from detangle_gui.features.label.options import OptionsBar
from detangle_gui.features.label.outline_actions import OutlineActions
from detangle_gui.features.label.tools.base import LabelTool
from detangle_gui.features.label.tools.brush import Brush, Eraser, SuperpixelBrush
from detangle_gui.features.label.tools.click import Fill, Picker
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.corrector import Corrector
from detangle_gui.features.label.tools.edge_brush import EdgeBrush
from detangle_gui.features.label.tools.markers import Markers
from detangle_gui.features.label.tools.polygon import Polygon, Split
from detangle_gui.features.label.tools.solver import Assign, Heads

_GROUP_STARTS = ("brush", "pick")
_CLASS_HINT = (
    "Click or scribble on anybody to give that area the class. "
    "Shift+drag gives it to all of the current person in a box."
)


class Toolbox(QObject):
    chosen = Signal()

    def __init__(
        self,
        context: ToolContext,
        corrector: Corrector,
        outlines: OutlineActions,
        hint: Callable[[str], None],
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
            "edges": EdgeBrush(context, outlines.move),
            "pick": Picker(context),
            "split": Split(context),
        }
        self.name = "assign"
        self.bar = QToolBar()
        for name in self.tools:
            if name in _GROUP_STARTS:
                self.bar.addSeparator()
            self.bar.addAction(context.commands.add(f"tool.{name}", partial(self.choose, name)))
        self.options = OptionsBar(context, self._choose_part)
        context.changed.connect(self._show_hint)
        context.class_chosen.connect(self._take_up_class)
        context.session.target_changed.connect(lambda: self.tool.finish())
        context.session.photo_closing.connect(self._finish_at_once)

    @property
    def tool(self) -> LabelTool:
        return self.tools[self.name]

    def choose(self, name: str) -> None:
        self.name = name
        self._context.commands[f"tool.{name}"].setChecked(True)
        self._context.canvas.set_tool(self.tool)
        self._show_hint()
        self.options.show_for(self.tool.options, self._context.commands.tip(f"tool.{name}"))
        self.chosen.emit()

    def _show_hint(self) -> None:
        if self._context.canvas.tool is self.tool:
            names_class = self.name == "assign" and self._context.label_class
            self._hint(
                _CLASS_HINT if names_class else self._context.commands.tip(f"tool.{self.name}")
            )

    def _finish_at_once(self) -> None:
        with self._context.edits.at_once():
            self.tool.finish()

    def _take_up_class(self) -> None:
        if "part" not in self.tool.options:
            self.choose("brush")
        if self._context.mode is Mode.OWNER:  # which would paint no class
            self._context.choose(mode=Mode.BOTH)

    def _choose_part(self, part: Part | None) -> None:
        """A tool that cannot lay this part down gives way to the brush."""
        options = self.tool.options
        if "part" not in options or (part is None and "automatic" in options):
            self.choose("brush")
        self._context.choose(part=part, automatic=False, label_class=None)
