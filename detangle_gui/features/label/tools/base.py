"""What all labelling tools share."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent

from detangle_gui.canvas.tool import Pointer, Tool
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.outline import Outline

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton


class LabelTool(Tool):
    """Ctrl+click picks a person with any tool, and Esc abandons what is under way.

    `options` names the controls that apply to the tool. A tool that `decides_owners` shows
    the labels by person, unless the user chooses otherwise.
    """

    options: tuple[str, ...] = ()
    decides_owners = False

    def __init__(self, context: ToolContext) -> None:
        self.context = context
        self.outline = Outline(context.canvas)

    @property
    def busy(self) -> bool:
        """Whether a stroke or an outline is under way."""
        return False

    def start(self, event: Pointer) -> None:
        """The left or right button went down on an editable photo."""

    def abandon(self) -> None:
        """Drop what is under way."""
        self.outline.clear()

    def finish(self) -> None:
        """The tool or the photo is about to change: keep what is worth keeping."""
        if self.busy:
            self.context.messages.info("Your last drag was not finished, and changed nothing.")
        self.abandon()

    def step_back(self) -> None:
        """Undo was asked for while busy."""
        self.abandon()

    def press(self, event: Pointer) -> None:
        if self.context.session.document is None or event.button not in (LEFT, RIGHT):
            return
        if event.modifiers & Qt.KeyboardModifier.ControlModifier and not self.busy:
            self.context.pick(event.x, event.y)
        else:
            self.start(event)

    def deactivate(self) -> None:
        self.finish()
        self.outline.clear()

    def leave(self) -> None:
        if not self.busy:
            self.outline.clear()

    def key(self, event: QKeyEvent) -> bool:
        if event.key() == Qt.Key.Key_Escape and self.busy:
            self.abandon()
            return True
        return False
