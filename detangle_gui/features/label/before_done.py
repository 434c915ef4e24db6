"""What to look at before a photo is marked done. It sits in the side panel, clear of the photo."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainterPath
from PySide6.QtWidgets import QFrame, QPushButton

from detangle_core.editing import review
from detangle_core.editing.requests import Edit
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.outline import Outline, circle
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import column, label, row

_RING = 14
"""Screen pixels around a fault."""


class BeforeDone(QFrame):
    def __init__(self, context: ToolContext, done_anyway: Callable[[], None]) -> None:
        super().__init__()
        self._context, self._rings = context, Outline(context.canvas)
        self.setProperty("role", "card")
        self.setProperty("level", "warning")
        self.text = label(wrap=True)
        self._remove, anyway = QPushButton(), QPushButton("Done anyway")
        self._remove.setToolTip("Give each speck and scrap the label around it")
        for button, act in ((self._remove, self._remove_them), (anyway, done_anyway)):
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.clicked.connect(lambda _=False, act=act: act())
        self.setLayout(column(self.text, row(self._remove, anyway), margin=6))
        self.hide()

    def warn_of(self, found: review.ReviewWarnings) -> None:
        self.text.setText(f"Before done: {found.words}.")
        kinds = ["specks"] * bool(found.specks) + ["scraps"] * bool(found.scraps)
        self._remove.setText("Remove both" if len(kinds) > 1 else f"Remove {''.join(kinds)}")
        self._remove.setVisible(bool(kinds))
        self.show()
        rings = QPainterPath()
        for box in found.places:
            centre = (box.left + box.right) / 2, (box.top + box.bottom) / 2
            rings.addPath(circle(centre, max(box.shape) / 2 + _RING / self._context.canvas.zoom))
        self._rings.draw(rings, theme.DARK.warning, 2)

    def withdraw(self) -> None:
        self._rings.clear()
        self.hide()

    def _remove_them(self) -> None:
        key = self._context.commands.key_text("review.done")
        edit = Edit(review.REMOVAL, review.remove_specks_and_scraps, slow=True)
        self._context.edit(
            edit, lambda _: self._context.tell(f"Removed. {key} marks the photo done.")
        )
