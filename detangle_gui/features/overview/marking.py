"""Setting the status of the selected photos, as steps that can be undone."""

from collections import deque
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtGui import QUndoCommand, QUndoStack

from detangle_core.datasets.overview.statuses import StatusChange, change_files
from detangle_core.labels.record import Status
from detangle_core.words import counted
from detangle_gui.features.forms.dialogs import warn_of
from detangle_gui.features.services import Services

_MOST_UNDONE = 20
_AT_ONCE = 100  # statuses are read back; the folder notices the rest within a second
_MESSAGE = "marking"


class _Command(QUndoCommand):
    def __init__(
        self, status: Status, photos: list[Path], ask: Callable[["_Command", bool], None]
    ) -> None:
        super().__init__(f"marking {counted(len(photos), 'photo')} {status.words.lower()}")
        self.change, self.photos, self._ask = StatusChange(status), photos, ask

    def redo(self) -> None:
        self._ask(self, False)

    def undo(self) -> None:
        self._ask(self, True)


class Marking(QObject):
    """Marks photos in the background and in order, so an undo may be asked for at any time."""

    def __init__(self, services: Services, selected: Callable[[], list[Path]]) -> None:
        super().__init__(services.parent)
        self._services, self._session, self._selected = services, services.session, selected
        self.undo_stack = QUndoStack(self, undoLimit=_MOST_UNDONE)
        self.actions = [
            services.commands.add(f"overview.{status.name.lower()}", partial(self._mark, status))
            for status in Status
            if status is not Status.UNLABELLED
        ]
        self._waiting: deque[tuple[_Command, bool]] = deque()
        self._busy = False
        self._session.folder_opened.connect(self._forget)

    def _forget(self) -> None:
        self._waiting.clear()
        self.undo_stack.clear()
        self._services.messages.dismiss(_MESSAGE)

    def _mark(self, status: Status) -> None:
        if photos := self._selected():
            self.undo_stack.push(_Command(status, photos, self._ask))

    def _ask(self, command: _Command, undoing: bool) -> None:
        self._services.messages.dismiss(_MESSAGE)
        self._waiting.append((command, undoing))
        self._next()

    def _next(self) -> None:
        session, store = self._session, self._session.store
        if self._busy or not self._waiting or store is None:
            return
        command, undoing = self._waiting.popleft()
        change = command.change
        photos = list(change.changed) if undoing else command.photos
        step, user = change.take_back if undoing else change.make, session.user
        outcomes: dict[Path, str] = {}
        closed, open_photo = session.change_open_photo(photos, step, outcomes), session.path

        def ended() -> None:
            """Runs after a cancel too, which leaves the photos marked so far."""
            self._busy = False
            if store is session.store:
                done = [photo for photo, refusal in outcomes.items() if not refusal]
                session.refresh_status(each for each in done[:_AT_ONCE] if each != open_photo)
                self._tell(change.status, undoing, done, outcomes.values())
                if not change.changed:
                    self._drop(command)
            self._next()

        self._busy = True
        self._services.tasks.run(
            partial(change_files, store, closed, step, user, outcomes),
            title="Undoing" if undoing else "Marking photos",
            on_end=ended,
        )

    def _drop(self, command: _Command) -> None:
        """Take a step that changed nothing off the undo stack."""
        if self.undo_stack.command(self.undo_stack.index() - 1) is command:
            command.setObsolete(True)
            self.undo_stack.undo()

    def _tell(
        self, status: Status, undone: bool, done: list[Path], outcomes: Collection[str]
    ) -> None:
        messages, count = self._services.messages, counted(len(done), "photo")
        problems = [outcome for outcome in outcomes if outcome]
        warn_of(self._services, "not marked", "Not undone" if undone else "Not marked", problems)
        if undone and done:
            messages.info(f"Put back the status of {count}.", key=_MESSAGE)
        elif done:
            offer = None if self._waiting else ("Undo", self.undo_stack.undo)
            messages.info(f"Marked {count} {status.words.lower()}.", action=offer, key=_MESSAGE)
        elif not problems:
            messages.info("No photo's status needed to change.", key=_MESSAGE)
