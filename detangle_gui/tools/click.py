"""Tools that take one click: fill and pick."""

from PySide6.QtCore import Qt

from detangle_core.labels import edits, shapes
from detangle_core.labels.document import Document
from detangle_gui.canvas.tool import Pointer
from detangle_gui.tools.base import RIGHT, LabelTool


class Fill(LabelTool):
    """Paints, or with the right button erases, the connected pixels that share a label."""

    options = ("part", "mode", "protect")

    def start(self, event: Pointer) -> None:
        erasing = event.button == RIGHT

        def fill(document: Document) -> None:
            area = shapes.same_label(document.labelling, *event.pixel[::-1])
            if not (edits.erase if erasing else edits.paint)(document, area, self.bench.paint):
                self.bench.explain_no_effect(event.x, event.y)

        if self.bench.on_photo(event.x, event.y):
            self.bench.edit("Fill", fill, painting=not erasing)


class Picker(LabelTool):
    cursor = Qt.CursorShape.PointingHandCursor
    options = ("part",)

    def start(self, event: Pointer) -> None:
        self.bench.pick(event.x, event.y)
