"""The photo and what is drawn over it, in the photo's own pixels."""

from detangle_gui.canvas.drawing import cosmetic_pen
from detangle_gui.canvas.items import LabelItem, RasterItem
from detangle_gui.canvas.tool import Pointer, Tool
from detangle_gui.canvas.view import Canvas

__all__ = ["Canvas", "LabelItem", "Pointer", "RasterItem", "Tool", "cosmetic_pen"]
