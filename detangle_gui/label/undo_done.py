"""Undo straight after "Done, next photo" goes back to that photo and takes the mark off."""

from pathlib import Path

from PySide6.QtCore import QObject

from detangle_core.editing import review
from detangle_core.editing.undoing import UNDO
from detangle_core.labels.record import Status
from detangle_gui.label.tools.context import ToolContext


class UndoDone(QObject):
    """The chance passes with the first edit of the next photo, or a move to any other."""

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self._context, self._session = context, context.session
        self._done: Path | None = None
        self._returning_to: Path | None = None
        for signal in (self._session.target_changed, self._session.labels_changed):
            signal.connect(self._forget)
        self._session.photo_opened.connect(self._undo_if_back)

    @property
    def is_possible(self) -> bool:
        return self._done is not None

    def left(self, done: Path) -> None:
        self._done = done

    def go_back(self) -> None:
        if photo := self._done:
            self._session.go_to(photo)
            self._returning_to = photo
            if self._session.path == photo:  # the next one had not appeared yet
                self._undo_if_back()

    def _forget(self) -> None:
        self._done = self._returning_to = None

    def _undo_if_back(self) -> None:
        document, photo, self._returning_to = self._session.document, self._returning_to, None
        if document and document.photo == photo:
            steps = document.history.done
            if steps and steps[-1].name == review.set_status(Status.DONE).name:
                self._context.edits.submit(UNDO)
                self._context.tell(f"Back at {photo.name}, which is no longer marked done.")
