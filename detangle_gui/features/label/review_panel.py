"""A photo's status and notes, the check before "done", and whether the labels are saved."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QPainterPath
from PySide6.QtWidgets import QComboBox, QFrame, QPlainTextEdit, QWidget

from detangle_core.editing import review
from detangle_core.editing.document import Document
from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Edit
from detangle_core.labels.record import Status
from detangle_gui.features.label.moving_on import MovingOn
from detangle_gui.features.label.tools.base import Guide, circle
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import (
    ActionButton,
    column,
    heading,
    label,
    plain_tip,
    primary,
    push_button,
    row,
)

_RING = 14
"""Screen pixels around a fault."""


class _Notes(QPlainTextEdit):
    def __init__(self, context: ToolContext) -> None:
        super().__init__(placeholderText="Notes on this photo", tabChangesFocus=True)
        self._canvas = context.canvas
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setFixedHeight(4 * self.fontMetrics().lineSpacing() + 8)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._canvas.setFocus()
        else:
            super().keyPressEvent(event)


class ReviewPanel(QWidget):
    warned = Signal()

    def __init__(self, context: ToolContext) -> None:
        super().__init__()
        self._context, self._session = context, context.session
        self._goes_on = True  # whether the declined request was to move to the next photo
        self.before_done = BeforeDone(context, lambda: self._finish(go_on=self._goes_on))
        self.moving_on = MovingOn(context)
        add = context.commands.add
        done = add("review.done", partial(self._finish, go_on=True))
        done.setAutoRepeat(False)
        flag = add("review.flag", self._toggle_flag)
        self.status = QComboBox()
        self.status.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.status.setToolTip("This photo's status")
        self.status.activated.connect(lambda _: self._choose(Status(self.status.currentData())))
        self.notes = _Notes(context)
        self.notes.textChanged.connect(self._notes_typed)
        self.saved = label(role="note")
        buttons = row(ActionButton(flag))
        buttons.addWidget(primary(ActionButton(done)), 1)
        title = row(heading("Review"), None, self.saved)
        self.setLayout(column(title, self.status, self.notes, self.before_done, buttons, margin=0))
        context.settled.connect(self._refresh)
        self._session.photo_closing.connect(self._photo_closing)
        # Saves end on another thread, which has no way to call a widget.
        self._poll = QTimer(self, interval=150, singleShot=True)
        self._poll.timeout.connect(self._show_saved)

    def withdraw_warning(self) -> None:
        if self._session.editor:
            self._session.editor.forget_warnings()
        self.before_done.withdraw()

    def _photo_closing(self) -> None:
        self.withdraw_warning()
        if self.notes.hasFocus():
            self._context.canvas.setFocus()

    def _refresh(self) -> None:
        document = self._session.document
        for control in (self.status, self.notes):
            control.setEnabled(document is not None and not document.blocked)
        self._show_status(document.record.status if document else Status.UNLABELLED)
        self._show_notes()
        if self._session.editor and not self._session.editor.warnings:
            self.withdraw_warning()
        self._show_saved()

    def _show_status(self, current: Status) -> None:
        """A verdict is given in the review bar, and listed here only while it stands."""
        listed = [status for status in Status if status is current or not status.is_verdict]
        if [self.status.itemData(place) for place in range(self.status.count())] != listed:
            self.status.clear()
            for status in listed:
                self.status.addItem(status.words, status.value)
        self.status.setCurrentIndex(listed.index(current))

    def _show_notes(self) -> None:
        document = self._session.document
        notes = document.record.notes if document else ""
        if notes != self.notes.toPlainText():
            with QSignalBlocker(self.notes):
                self.notes.setPlainText(notes)

    def _show_saved(self) -> None:
        document, documents = self._session.document, self._session.documents
        text, role, tip = "", "note", ""
        if document and documents:
            if tip := document.blocked or documents.failure(document):
                text = "Read-only" if document.blocked else "Not saved"
                role = "error"
            elif document.revision:
                text = "Saving…" if document.dirty else "Saved"
            if document.dirty:
                self._poll.start()
        self.saved.setText(text)
        self.saved.setToolTip(plain_tip(tip))
        if self.saved.property("role") != role:
            self.saved.setProperty("role", role)
            self.saved.style().polish(self.saved)

    def _notes_typed(self) -> None:
        type_notes = partial(Document.set_notes, notes=self.notes.toPlainText())
        self._context.edits.submit(Edit("Notes", type_notes, accepts_draft=False))
        self._show_notes()

    def _choose(self, status: Status) -> None:
        document = self._session.document
        if status is Status.DONE and document and document.record.status is not Status.APPROVED:
            self._finish(go_on=False)
        elif not status.is_verdict:
            self._context.edits.submit(review.set_status(status))
        self._refresh()

    def _toggle_flag(self) -> None:
        if document := self._session.document:
            self._context.edits.submit(review.toggle_flag(document))

    def _finish(self, *, go_on: bool) -> None:
        if tool := self._context.canvas.tool:
            tool.finish()
        editor, pending = self._session.editor, self._context.edits.pending
        leaving = self._session.target != self._session.path
        if editor is None or review.CHECK in pending or leaving:
            return
        document, checked = editor.document, partial(self._checked, editor, go_on)
        predicting = self._session.activity and editor.result is None
        if predicting and document.blank and not document.blocked:
            self._context.tell("There is nothing to mark done yet: the prediction is on its way.")
        elif self.moving_on.is_too_soon(Status.DONE):
            return
        elif editor.warnings and not pending:
            with self._context.edits.reporting(document):
                checked(editor.warnings)
        else:
            self._context.edit(review.CHECK, checked, late=checked)

    def _checked(self, editor: Editor, go_on: bool, found: review.ReviewWarnings) -> None:
        done, photo = editor.mark_done(found), editor.document.photo
        key = f"not done: {photo}"
        self._context.messages.dismiss(key)
        if editor is not self._session.editor:
            if not done:
                self._context.messages.warn(f"{photo.name} is not done: {found.words}.", key=key)
        elif not done:
            self._goes_on = go_on
            self.before_done.warn_of(found)
            self.warned.emit()
        else:
            self.withdraw_warning()
            if go_on and self._session.target == photo:
                self._context.commands["go.unreviewed"].trigger()
                if self._session.target != photo:
                    self.moving_on.left(photo, Status.DONE)


class BeforeDone(QFrame):
    """What to look at before a photo is marked done."""

    def __init__(self, context: ToolContext, done_anyway: Callable[[], None]) -> None:
        super().__init__()
        self._context, self._rings = context, Guide(context.canvas)
        self.setProperty("role", "card")
        self.setProperty("level", "warning")
        self.text = label(wrap=True)
        tip = "Give each speck and scrap the label around it"
        self._remove = push_button("", self._remove_them, tip=tip)
        anyway = push_button("Done anyway", done_anyway)
        self.setLayout(column(self.text, row(self._remove, anyway), margin=6))
        self.hide()

    def warn_of(self, found: review.ReviewWarnings) -> None:
        self.text.setText(f"Before done: {found.words}.")
        kinds = [kind for kind in ("specks", "scraps", "holes", "slivers") if getattr(found, kind)]
        self._remove.setText(f"Remove {kinds[0]}" if len(kinds) == 1 else "Remove all")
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
