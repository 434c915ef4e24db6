"""Tools that take one click: fill and pick."""

from PySide6.QtCore import Qt

from detangle_core.editing import edits
from detangle_core.editing.document import Document
from detangle_core.labels import shapes
from detangle_gui.canvas.tool import Pointer
from detangle_gui.tools.base import RIGHT, LabelTool
from detangle_gui.tools.bench import with_person


class Fill(LabelTool):
    """Paints, or with the right button erases, the connected pixels that share a label."""

    options = ("part", "mode", "protect")

    def start(self, event: Pointer) -> None:
        erasing, chosen = event.button == RIGHT, self.bench.paint

        def fill(document: Document) -> tuple[int, int]:
            paint = chosen if erasing else with_person(document, chosen)
            area = shapes.same_label(document.labelling, *event.pixel[::-1])
            return paint.person, (edits.erase if erasing else edits.paint)(document, area, paint)

        def filled(outcome: tuple[int, int]) -> None:
            person, pixels = outcome
            if person != chosen.person:
                self.bench.session.select_person(person)
            if not pixels:
                self.bench.explain_no_effect(event.x, event.y)

        if self.bench.on_photo(event.x, event.y):
            self.bench.edit_later("Fill", fill, filled)


class Picker(LabelTool):
    cursor = Qt.CursorShape.PointingHandCursor
    options = ("part",)

    def start(self, event: Pointer) -> None:
        self.bench.pick(event.x, event.y)
