"""The keys that mark a photo and go to the next: undoing them, and ignoring a second press."""

import time
from pathlib import Path

from PySide6.QtCore import QObject

from detangle_core.editing.requests import UNDO
from detangle_core.labels.record import Status
from detangle_gui.features.label.tools.context import ToolContext

GLANCE_SECONDS = 0.8
"""A mark that comes sooner than this after other labels appear was not meant for them."""


class MovingOn(QObject):
    """Lets Undo go back and take the mark off, until the next photo is edited or left."""

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self._context, self._session = context, context.session
        self._marked: tuple[Path, Status] | None = None
        self._returning = False
        self._arrived: tuple[float, int] | None = None
        for signal in (self._session.target_changed, self._session.labels_changed):
            signal.connect(self._forget)
        self._session.photo_opened.connect(self._photo_opened)
        self._session.folder.reloaded.connect(self._start_glance)

    @property
    def can_go_back(self) -> bool:
        return self._marked is not None and not self._returning

    def left(self, photo: Path, status: Status) -> None:
        """Note that the user gave a photo this status and went on to another."""
        self._marked = photo, status

    def go_back(self) -> None:
        if marked := self._marked:
            self._session.go_to(marked[0])
            self._marked, self._returning = marked, True
            if self._session.path == marked[0]:  # the next one had not appeared yet
                self._photo_opened()

    def is_too_soon(self, status: Status) -> bool:
        """Whether the photo has only just appeared. If it has, the user is told."""
        document = self._session.document
        if document is None or self._arrived is None or self._context.edits.pending:
            return False
        moment, revision = self._arrived
        if revision != document.revision or time.monotonic() - moment >= GLANCE_SECONDS:
            return False
        name, mark = self._session.name, status.words.lower()
        self._context.tell(f"{name} has only just appeared, so it is not {mark} yet.")
        return True

    def _forget(self) -> None:
        self._marked, self._returning = None, False

    def _start_glance(self) -> None:
        document = self._session.document
        self._arrived = (time.monotonic(), document.revision) if document else None

    def _photo_opened(self) -> None:
        self._arrived, document = None, self._session.document
        if self.can_go_back:
            self._start_glance()
        elif self._marked:
            photo, status = self._marked
            self._forget()
            if document is None or document.photo != photo:
                return
            steps = document.history.done
            if steps and steps[-1].is_marking and document.record.status is status:
                self._context.edits.submit(UNDO)
                mark = status.words.lower()
                self._context.tell(f"Back at {photo.name}, which is no longer marked {mark}.")
