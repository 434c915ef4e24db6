"""A photo's status and notes, the check before "done", and whether the labels are saved."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeyEvent, QPainterPath
from PySide6.QtWidgets import QComboBox, QPlainTextEdit, QWidget

from detangle_core.editing import review
from detangle_core.editing.document import Document
from detangle_core.labels.record import Status
from detangle_gui import theme
from detangle_gui.tools.outline import Outline, circle
from detangle_gui.widgets import ActionButton, column, heading, label, plain_tip, primary, row

if TYPE_CHECKING:
    from detangle_gui.labelling.workspace import LabelWorkspace

_WARNING = "before-done"
_CHECKING = "Checking the labels"
_RING = 14
"""Screen pixels around a fault."""


class _Notes(QPlainTextEdit):
    def __init__(self, workspace: "LabelWorkspace") -> None:
        super().__init__(placeholderText="Notes on this photo", tabChangesFocus=True)
        self._canvas = workspace.canvas
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setFixedHeight(4 * self.fontMetrics().lineSpacing() + 8)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._canvas.setFocus()
        else:
            super().keyPressEvent(event)


class Review(QWidget):
    def __init__(self, workspace: "LabelWorkspace") -> None:
        super().__init__()
        self._workspace, self._bench, self._session = workspace, workspace.bench, workspace.session
        self._rings = Outline(workspace.canvas)
        self._warned_at: int | None = None
        add = partial(workspace.add_action, menu="Edit", group="Review", needs="document")
        done = add(
            "review.done",
            "Done, next photo",
            partial(self._finish, go_on=True),
            keys=("Ctrl+Return", "Ctrl+Enter"),
            icon="mdi6.check",
            tip="Check the labels, mark the photo done, and go to the next unreviewed one.",
        )
        flag = add(
            "review.flag",
            "Flag",
            self._toggle_flag,
            keys="Ctrl+G",
            icon="mdi6.flag-outline",
            tip="Mark the photo for a second look, or take the flag off.",
        )
        self.status = QComboBox()
        self.status.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.status.setToolTip("This photo's status")
        self.status.addItems([status.words for status in Status])
        self.status.activated.connect(lambda place: self._choose(list(Status)[place]))
        self.notes = _Notes(workspace)
        self.notes.textChanged.connect(self._notes_typed)
        self.saved = label(role="note")
        buttons = row(ActionButton(flag))
        buttons.addWidget(primary(ActionButton(done)), 1)
        title = row(heading("Review"), None, self.saved)
        self.setLayout(column(title, self.status, self.notes, buttons, margin=0))
        workspace.settled.connect(self._refresh)
        self._session.photo_closing.connect(self._photo_closing)
        # Saves end on another thread, which has no way to call a widget.
        self._poll = QTimer(self, interval=150, singleShot=True)
        self._poll.timeout.connect(self._show_saved)

    def withdraw_warning(self) -> None:
        self._warned_at = None
        self._rings.clear()
        self._workspace.window.messages.dismiss(_WARNING)

    def _photo_closing(self) -> None:
        self.withdraw_warning()
        if self.notes.hasFocus():
            self._workspace.canvas.setFocus()

    def _refresh(self) -> None:
        document = self._session.document
        for control in (self.status, self.notes):
            control.setEnabled(document is not None and not document.blocked)
        self.status.setCurrentIndex(list(Status).index(document.record.status) if document else 0)
        self._show_notes()
        if document and self._warned_at not in (None, document.revision):
            self.withdraw_warning()
        self._show_saved()

    def _show_notes(self) -> None:
        document = self._session.document
        notes = document.record.notes if document else ""
        if notes != self.notes.toPlainText():
            self.notes.blockSignals(True)
            self.notes.setPlainText(notes)
            self.notes.blockSignals(False)

    def _show_saved(self) -> None:
        document, desk = self._session.document, self._session.desk
        text, role, tip = "", "note", ""
        if document and desk:
            if tip := document.blocked or desk.failure(document):
                text, role = "Read-only" if document.blocked else "Not saved", "error"
            elif document.revision:
                text = "Saving…" if document.dirty else "Saved"
            if document.dirty:
                self._poll.start()
        self.saved.setText(text)
        self.saved.setToolTip(plain_tip(tip) if tip else "")
        if self.saved.property("role") != role:
            self.saved.setProperty("role", role)
            self.saved.style().polish(self.saved)

    def _notes_typed(self) -> None:
        self._bench.attempt(lambda document: document.set_notes(self.notes.toPlainText()))
        self._show_notes()

    def _choose(self, status: Status) -> None:
        if status is Status.DONE:
            self._finish(go_on=False)
        else:
            self._set_status(status)
        self._refresh()

    def _set_status(self, status: Status) -> None:
        name = f"Mark {status.words.lower()}"
        self._bench.attempt(lambda document: document.update(name, status=status))

    def _toggle_flag(self) -> None:
        document = self._session.document
        if document and document.record.status is Status.FLAGGED:
            self._set_status(Status.UNLABELLED if document.blank else Status.IN_PROGRESS)
        else:
            self._set_status(Status.FLAGGED)

    def _finish(self, *, go_on: bool) -> None:
        """Warn once; asking again with nothing changed means "done anyway"."""
        self._workspace.toolbox.tool.finish()
        backlog, document = self._session.backlog, self._bench.prepare()
        if document is None or _CHECKING in backlog.pending:
            return
        if document.blank and self._session.activity and self._session.result is None:
            self._bench.tell("There is nothing to mark done yet: the prediction is on its way.")
        elif self._warned_at == document.revision and not backlog.pending:
            self._mark_done(document, go_on)
        else:
            backlog.edit(_CHECKING, review.check, partial(self._checked, document, go_on))

    def _checked(self, document: Document, go_on: bool, findings: review.ReviewWarnings) -> None:
        faults = findings.words or "nobody is labelled"
        if not findings and document.person_ids():
            self._mark_done(document, go_on)
        elif document is self._session.document:
            self._warned_at = document.revision
            self._warn(f"Before done: {faults}.", findings, go_on)
        else:
            self._workspace.window.messages.warn(f"{document.photo.name} is not done: {faults}.")

    def _mark_done(self, document: Document, go_on: bool) -> None:
        if document is not self._session.document:
            document.update("Mark done", status=Status.DONE)
            return
        self.withdraw_warning()
        self._set_status(Status.DONE)
        if go_on and document.record.status is Status.DONE:
            self._workspace.window.commands["go.unreviewed"].trigger()

    def _warn(self, text: str, findings: review.ReviewWarnings, go_on: bool) -> None:
        def tidy_and_finish() -> None:
            self._bench.edit_later("Remove specks", review.remove_specks)
            self._finish(go_on=go_on)

        key = self._workspace.window.commands.key_text("review.done")
        if findings.specks:
            offer = "Remove specks", tidy_and_finish
            text += f" {key} marks it done anyway."
        else:
            offer = "Done anyway", lambda: self._finish(go_on=go_on)
        self._workspace.window.messages.warn(text, action=offer, key=_WARNING)
        rings = QPainterPath()
        for box in findings.places:
            centre = (box.left + box.right) / 2, (box.top + box.bottom) / 2
            rings.addPath(circle(centre, max(box.shape) / 2 + _RING / self._workspace.canvas.zoom))
        self._rings.draw(rings, theme.DARK.warning, 2)
