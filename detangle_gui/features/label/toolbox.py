"""The tools, their keys, and the two bars that choose them and their options."""

import math
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, QSignalBlocker, Signal
from PySide6.QtGui import QAction, QColor
from PySide6.QtWidgets import QSizePolicy, QStackedLayout, QToolBar, QWidget

from detangle_core.editing.edits import Mode
from detangle_core.labels.labelling import BODY_PARTS, Part
from detangle_core.labels.palette import IGNORE_COLOUR
from detangle_gui.features.label.tools.base import LabelTool
from detangle_gui.features.label.tools.brush import Brush, Eraser, SuperpixelBrush
from detangle_gui.features.label.tools.click import Fill, Picker
from detangle_gui.features.label.tools.context import PATCHES, SIZES, ToolContext
from detangle_gui.features.label.tools.corrector import Corrector
from detangle_gui.features.label.tools.edges import EdgeBrush, OutlineActions
from detangle_gui.features.label.tools.joints import Joints
from detangle_gui.features.label.tools.markers import Markers
from detangle_gui.features.label.tools.polygon import Polygon, Split
from detangle_gui.features.label.tools.solver import Assign, Heads
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import ElidedLabel, label, row, slider, tool_button

_GROUP_STARTS = ("brush", "pick")
_CLASS_HINT = (
    "Click or scribble on anybody to give that area the class. "
    "Shift+drag draws a box around a thing of the current person's."
)

_SIZE_STEP = 1.25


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
            "joints": Joints(context),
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
        for signal in (context.changed, context.session.photo_opened):
            signal.connect(self._show_hint)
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
        if "part" not in self.tool.options:
            self.choose("brush")
        self._context.choose(part=part, automatic=False, label_class=None)


class _Amount(QWidget):
    """A slider on a logarithmic scale, with its value in words."""

    def __init__(
        self, unit: str, tip: str, limits: tuple[int, int], chosen: Callable[[int], None]
    ) -> None:
        super().__init__(toolTip=tip)
        self._unit = unit
        self._slider = slider(_notch(limits[0]), _notch(limits[1]), width=60)
        self._slider.valueChanged.connect(
            lambda notch: chosen(_clamped(round(math.exp(notch / 20)), limits))
        )
        self._text = label(role="note")
        self._text.setMinimumWidth(self.fontMetrics().horizontalAdvance(f"{limits[1]} {unit} "))
        self.setLayout(row(self._slider, self._text))
        self.setContentsMargins(6, 0, 0, 0)

    def show_value(self, value: int) -> None:
        self._text.setText(f"{value} {self._unit}")
        if not self._slider.isSliderDown():
            with QSignalBlocker(self._slider):
                self._slider.setValue(_notch(value))


class _Slot(QWidget):
    """A place of one width, for the first of its controls whose option the tool has."""

    def __init__(self, bar: QToolBar, **controls: QWidget) -> None:
        super().__init__()
        self._controls, self._pages = controls, QStackedLayout(self)
        self._otherwise = QWidget()
        for control in {*controls.values(), self._otherwise}:
            self._pages.addWidget(control)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.action = bar.addWidget(self)

    def show_for(self, options: tuple[str, ...]) -> None:
        wanted = (control for option, control in self._controls.items() if option in options)
        self._pages.setCurrentWidget(next(wanted, self._otherwise))


class OptionsBar(QToolBar):
    """The part, size and modes of the tool in hand. Each control keeps its place for all tools."""

    def __init__(self, context: ToolContext, choose_part: Callable[[Part | None], None]) -> None:
        super().__init__()
        self._context = context
        self._options: tuple[str, ...] = ()
        self._add = context.commands.add
        self._advice = ElidedLabel()
        self._advice.setContentsMargins(6, 0, 6, 0)
        self._advice.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self._advice.setMinimumWidth(1)
        self._slots: list[_Slot] = []
        self._add_parts(choose_part)
        self._advice_slot = self.addWidget(self._advice)
        self._add_amounts()
        self._add_modes()
        self._context.changed.connect(self._refresh)
        theme.signals.changed.connect(self._colour_parts)
        self._colour_parts()

    def show_for(self, options: tuple[str, ...], advice: str) -> None:
        """A tool with no options shows its advice beside the parts."""
        if self.isVisible():
            self.setMinimumHeight(self.height())  # or the photo would jump as tools change
        self._advice.setText(advice)
        self._advice_slot.setVisible(not options)
        self._options = options
        self._any_part.setVisible("automatic" in options)
        for slot in self._slots:
            slot.show_for(options)
            slot.action.setVisible(bool({"protect", "size"} & set(options)))  # tools that paint
        self._refresh()

    def _add_parts(self, choose_part: Callable[[Part | None], None]) -> None:
        self._automatic = self._add(
            "part.automatic", lambda _: self._context.choose(automatic=True, label_class=None)
        )
        self._parts: dict[Part | None, QAction] = {}
        for part in (*BODY_PARTS, None):
            name = part.name.lower() if part else "ignore"
            self._parts[part] = self._add(f"part.{name}", lambda _, part=part: choose_part(part))
            self.addWidget(tool_button(self._parts[part], text=True))
        self._any_part = self.addWidget(tool_button(self._automatic, text=True))

    def _add_amounts(self) -> None:
        choose = self._context.choose
        self._size = _Amount("px", "Brush size, in photo pixels", SIZES, lambda n: choose(size=n))
        self._patches = _Amount(
            "patches", "How finely the photo is cut", PATCHES, lambda n: choose(patches=n)
        )
        self._magnetic = self._add("mode.magnetic", lambda on: choose(magnetic=on))
        magnetic = tool_button(self._magnetic, text=True)
        self._slots.append(_Slot(self, size=self._size, patches=self._patches, magnetic=magnetic))
        self._add("brush.smaller", partial(self._resize, -1))
        self._add("brush.larger", partial(self._resize, 1))

    def _add_modes(self) -> None:
        self._modes = {}
        for mode in (Mode.OWNER, Mode.PART):
            self._modes[mode] = self._add(f"mode.{mode}", partial(self._switch_mode, mode))
            self._slots.append(_Slot(self, mode=tool_button(self._modes[mode])))
        self._protect = self._add("mode.protect", lambda on: self._context.choose(protect=on))
        self._slots.append(_Slot(self, protect=tool_button(self._protect)))

    def _switch_mode(self, mode: Mode, on: bool) -> None:
        self._context.choose(mode=mode if on else Mode.BOTH)

    def _resize(self, direction: int) -> None:
        context = self._context
        if "patches" in self._options:
            context.choose(patches=_clamped(round(context.patches / 1.6**direction), PATCHES))
        else:
            size = round(context.size * _SIZE_STEP**direction)
            if size == context.size:  # a small size rounds back to itself
                size += direction
            context.choose(size=_clamped(size, SIZES))

    def _refresh(self) -> None:
        context = self._context
        automatic = "automatic" in self._options and context.automatic
        self._automatic.setChecked(automatic and not context.label_class)
        paints_part = "part" in self._options and not (automatic or context.label_class)
        for part, action in self._parts.items():
            action.setChecked(part is context.part and paints_part)
        for mode, action in self._modes.items():
            action.setChecked(mode is context.mode)
        self._protect.setChecked(context.protect)
        self._magnetic.setChecked(context.magnetic)
        self._size.show_value(context.size)
        self._patches.show_value(context.patches)

    def _colour_parts(self) -> None:
        for part, action in self._parts.items():
            colour = theme.part_colour(part) if part else QColor(*IGNORE_COLOUR)
            action.setIcon(theme.swatch(colour))


def _notch(value: int) -> int:
    return round(20 * math.log(value))


def _clamped(value: int, limits: tuple[int, int]) -> int:
    return min(max(value, limits[0]), limits[1])
