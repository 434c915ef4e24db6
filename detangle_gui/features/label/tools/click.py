"""Tools that take one click: fill and pick."""

from dataclasses import replace

from PySide6.QtCore import Qt

from detangle_core.editing.document import Document
from detangle_core.labels import shapes
from detangle_core.labels.box import Area
from detangle_gui.canvas.tool import Pointer
from detangle_gui.features.label.tools.base import RIGHT, LabelTool


class Fill(LabelTool):
    """Paints, or with the right button erases, the connected pixels that share a label."""

    options = ("part", "mode", "protect")

    def start(self, event: Pointer) -> None:
        by_class = self.context.layers.truth.style.by_class

        def areas(document: Document) -> list[Area]:
            labels = document.labelling
            seen = (
                labels.in_classes(document.folder_classes)
                if by_class
                else replace(labels, classes=None)
            )
            return [shapes.same_label(seen, *event.pixel[::-1])]

        if self.context.on_photo(event.x, event.y):
            at = event.x, event.y
            self.context.paint_areas("Fill", areas, at, erasing=event.button == RIGHT)


class Picker(LabelTool):
    cursor = Qt.CursorShape.PointingHandCursor
    options = ("part",)
    edits_labels = False

    def start(self, event: Pointer) -> None:
        self.context.pick(event.x, event.y, with_part=True)
