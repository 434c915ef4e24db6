"""Undo and redo as edits, so that a large one can be worked out on another thread."""

from typing import Any

from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit


class HistoryMove(Edit):
    """It moves through the steps, and so makes none of its own."""

    def make(self, document: Document) -> Any:
        return self.change(document)

    def pixels(self, document: Document) -> int:
        """How many it would go through just now."""
        steps = document.history.done if self is UNDO else document.history.undone
        return steps[-1].pixels if steps else 0


UNDO = HistoryMove("Undo", Document.undo, accepts_draft=False, slow=True)
REDO = HistoryMove("Redo", Document.redo, accepts_draft=False, slow=True)
