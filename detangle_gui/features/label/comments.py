"""The open photo's comments: placing, answering and resolving them, and going to the next."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QDateTime, QEvent, QLocale, QObject, QPoint, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPainterPath, QPaintEvent, QPen
from PySide6.QtWidgets import QAbstractButton, QFrame, QPlainTextEdit, QPushButton, QWidget

from detangle_core.editing.review import add_comment, answer_comment
from detangle_core.errors import DetangleError
from detangle_core.labels.record import Comment
from detangle_gui.canvas.place_picker import PlacePicker
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import column, flat_button, heading, plain_tip, primary, row

_NEW = ""  # the id of a comment that is still being written
_REFUSED = "refused_comments"  # in the settings, so that they outlast the window
_EDGE, _BELOW_CAPTION, _CLEARANCE = 8, 40, 60

_BUBBLE = 24
_WIDTH = 260
_MOST_LINES = 11
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class Comments(QObject):
    """The bubbles and the card. Leaving the photo or Label sends typed text, or else keeps it."""

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self._context, self._session, self._canvas = context, context.session, context.canvas
        self.card = CommentCard(self._canvas)
        self.bubbles: list[Bubble] = []
        self._chosen: Comment | None = None
        self._unsent: dict[tuple[Path | None, str], str] = {}
        self._sought_in: Path | None = None
        self._active = self._with_resolved = False
        prompt = "Click the place to comment on."
        picker = PlacePicker(self._canvas, context.messages, prompt, self._begin)
        context.commands.add("review.comment", picker.pick)
        context.commands.add("review.next_comment", self._go_to_next)
        self.card.sent.connect(self.send)
        self.card.closed.connect(partial(self._choose, None))
        self.card.resolve.clicked.connect(self._toggle_resolved)
        self._canvas.view_changed.connect(self._place)
        self._session.photo_closing.connect(self._leave_photo)
        self._session.photo_opened.connect(self._enter_photo)
        theme.signals.changed.connect(self._show_card)

    def show(self, on: bool, *, with_resolved: bool) -> None:
        """Bring the bubbles and the card up to date with the photo's comments."""
        was_on, self._active, self._with_resolved = self._active, on, with_resolved
        if on and not was_on:
            self._enter_photo()
        elif was_on and not on:
            self._leave_photo()
        if (chosen := self._chosen) and chosen.id != _NEW:
            now = next((each for each in self._all() if each.id == chosen.id), None)
            if now is None:
                self._choose(None)
            elif now != chosen:
                self._chosen = now
                self._show_card()
        self._show_bubbles()

    def send(self, *, resolved: bool | None = None) -> bool:
        """Send what is typed, if anything. Returns False if that was refused."""
        comment, text, document = self._chosen, self.card.text, self._session.document
        if comment is None or document is None or (not text and resolved is None):
            return True
        # Unlike a stroke, a comment is as good after someone else's changes are loaded.
        with suppress(DetangleError):
            document.require_writable()
        if comment.id == _NEW:
            edit = add_comment(comment.x, comment.y, text)
        else:
            edit = answer_comment(comment.id, text, resolved=bool(resolved))
        self._context.withdraw_message()
        if not self._context.edits.submit(edit):
            return False
        self.card.entry.clear()
        self._canvas.setFocus()
        if comment.id == _NEW or resolved:
            self._choose(None)
        return True

    def _all(self) -> tuple[Comment, ...]:
        return self._session.document.record.comments if self._session.document else ()

    def _begin(self, x: float, y: float) -> bool:
        if not self._context.on_photo(x, y):
            return False
        if self.send():
            self._choose(Comment(_NEW, x, y, ()))
        self.card.entry.setFocus()
        return True

    def _choose(self, comment: Comment | None) -> None:
        if self._chosen:
            self._unsent[self._session.path, self._chosen.id] = self.card.text
        self._chosen = comment
        if comment:
            self.card.entry.clear()
            self.card.entry.insertPlainText(self._unsent.pop((self._session.path, comment.id), ""))
            self._canvas.reveal(comment.x, comment.y)
        elif self.card.isAncestorOf(self.card.window().focusWidget()):
            self._canvas.setFocus()
        self._show_card()
        self._show_bubbles()

    def _toggle_resolved(self) -> None:
        if self._chosen:
            self.send(resolved=not self._chosen.resolved)

    def _go_to_next(self) -> None:
        """Go to the next open comment: on this photo, or else on the next listed one with any."""
        comments, worklist = self._all(), self._session.folder.worklist
        start = comments.index(self._chosen) + 1 if self._chosen in comments else 0
        here = [each for each in comments[start:] if not each.resolved]
        other = worklist.next_where(self._session.target, lambda each: each.open_comments > 0)
        if not here and other:
            self._sought_in = other
            self._session.go_to(other)
        elif here := here or [each for each in comments if not each.resolved]:
            self._choose(here[0])
        else:
            self._context.tell("No listed photo has an open comment.")

    def _leave_photo(self) -> None:
        if not self.send() and (comment := self._chosen):
            kept = {"id": comment.id, "x": comment.x, "y": comment.y, "text": self.card.text}
            settings, name = self._context.settings, self._session.name
            settings.set(_REFUSED, settings.table(_REFUSED) | {str(self._session.path): kept})
            self._context.messages.warn(
                f"Your comment on {name} could not be sent. It is kept for when you go back there."
            )
        self._choose(None)

    def _enter_photo(self) -> None:
        sought, self._sought_in = self._sought_in, None
        if sought and sought == self._session.path:
            self._choose(next((each for each in self._all() if not each.resolved), None))
        refused = dict(self._context.settings.table(_REFUSED))
        if self._active and (kept := refused.pop(str(self._session.path), None)):
            self._context.settings.set(_REFUSED, refused)
            with suppress(KeyError, TypeError, ValueError):  # the settings can be edited by hand
                new = Comment(_NEW, float(kept["x"]), float(kept["y"]), ())
                self._choose(next((each for each in self._all() if each.id == kept["id"]), new))
                self.card.entry.setPlainText(str(kept["text"]))

    def _show_card(self) -> None:
        if self._chosen:
            self.card.show_comment(self._chosen)
        else:
            self.card.hide()

    def _show_bubbles(self) -> None:
        chosen = self._chosen
        shown = [
            comment
            for comment in (self._all() if self._active else ())
            if self._with_resolved or not comment.resolved or comment == chosen
        ]
        if chosen and chosen.id == _NEW:
            shown.append(chosen)
        if shown != [bubble.comment for bubble in self.bubbles]:
            for bubble in self.bubbles:
                bubble.hide()
                bubble.deleteLater()
            self.bubbles = [Bubble(self._canvas, comment) for comment in shown]
            for bubble in self.bubbles:
                bubble.clicked.connect(partial(self._clicked, bubble.comment))
                bubble.show()
        self._place()

    def _clicked(self, comment: Comment, _checked: bool = False) -> None:
        self._choose(None if comment == self._chosen else comment)
        if self._chosen:
            self.card.entry.setFocus()

    def _place(self) -> None:
        """The card keeps to a corner, so that the place can be mended while it is read."""
        for bubble in self.bubbles:
            at = self._canvas.to_viewport(bubble.comment.x, bubble.comment.y).toPoint()
            bubble.move(at - QPoint(0, bubble.height()))
            bubble.setChecked(bubble.comment == self._chosen)
            if bubble.isChecked():
                left = self._canvas.width() - self.card.width() - _EDGE
                covered = at.x() > left - _CLEARANCE and at.y() < self.card.height() + _CLEARANCE
                self.card.move(QPoint(_EDGE, _BELOW_CAPTION) if covered else QPoint(left, _EDGE))
                self.card.raise_()


class Bubble(QAbstractButton):
    """A comment's marker, with its bottom left corner at the place, checked while it is read."""

    def __init__(self, parent: QWidget, comment: Comment) -> None:
        super().__init__(parent)
        self.comment = comment
        self.setFixedSize(_BUBBLE, _BUBBLE)
        self.setCheckable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        if comment.remarks:
            self.setToolTip(plain_tip(comment.remarks[0].text[:300]))

    def paintEvent(self, event: QPaintEvent) -> None:
        area = QRectF(self.rect()).adjusted(1, 1, -1, -1)
        shape = QPainterPath(area.bottomLeft())
        shape.arcTo(area, 270, 270)
        shape.closeSubpath()
        fill = QColor("silver" if self.comment.resolved else "white")
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor("black"), 1.5))
            painter.setBrush(theme.DARK.warning if self.isChecked() else fill)
            painter.drawPath(shape)
            font = painter.font()
            font.setBold(True)
            painter.setFont(font)
            painter.drawText(
                area, Qt.AlignmentFlag.AlignCenter, "✓" if self.comment.resolved else "!"
            )


class _Entry(QPlainTextEdit):
    entered = Signal()

    def event(self, event: QEvent) -> bool:
        overriding = event.type() == QEvent.Type.ShortcutOverride
        if overriding and isinstance(event, QKeyEvent) and event.key() in _ENTER:
            event.accept()  # Ctrl+Enter sends here, and must not mark the photo done
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in _ENTER:
            super().keyPressEvent(event)
        elif event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.insertPlainText("\n")
        else:
            self.entered.emit()


class CommentCard(QFrame):
    sent = Signal()
    closed = Signal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setProperty("role", "card")
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        self.setFixedWidth(_WIDTH)
        self.title = heading("")
        cross = flat_button(icon="mdi6.close", tip="Close (Esc)", slot=self.closed.emit)
        self.remarks = QPlainTextEdit(readOnly=True)
        self.remarks.setObjectName("remarks")
        self.remarks.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.entry = _Entry(tabChangesFocus=True)
        self.entry.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.entry.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 20)
        self.resolve, self.send = QPushButton(), primary(QPushButton())
        for button in (cross, self.resolve, self.send):
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.send.setToolTip("Enter. Shift+Enter starts a new line.")
        for signal in (self.send.clicked, self.entry.entered):
            signal.connect(self.sent)
        self.entry.textChanged.connect(lambda: self.send.setEnabled(bool(self.text)))
        self.send.setEnabled(False)
        top, buttons = row(self.title, None, cross), row(self.resolve, None, self.send)
        self.setLayout(column(top, self.remarks, self.entry, buttons, margin=8))
        self.hide()

    @property
    def text(self) -> str:
        return self.entry.toPlainText().strip()

    def show_comment(self, comment: Comment) -> None:
        """Show a comment. One without remarks is still to be written."""
        written = bool(comment.remarks)
        self.title.setText(
            "Resolved comment" if comment.resolved else "Comment" if written else "New comment"
        )
        self.entry.setPlaceholderText("Your answer" if written else "What should change here?")
        self.send.setText("Answer" if written else "Comment")
        self.resolve.setText("Reopen" if comment.resolved else "Resolve")
        for widget in (self.remarks, self.resolve):
            widget.setVisible(written)
        self.show()
        self._show_remarks(comment)
        self.adjustSize()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.closed.emit()

    def _show_remarks(self, comment: Comment) -> None:
        self.remarks.clear()
        cursor = self.remarks.textCursor()
        plain, muted = cursor.charFormat(), cursor.charFormat()
        muted.setForeground(theme.colours().muted)
        for number, remark in enumerate(comment.remarks):
            byline = ", ".join(filter(None, (remark.author, local_time(remark.time)))) or "Someone"
            if number:
                cursor.insertText("\n", muted)
            cursor.insertText(f"{byline}\n", muted)
            cursor.insertText(remark.text, plain)
        metrics, wrap = self.fontMetrics(), Qt.TextFlag.TextWordWrap
        needed = metrics.boundingRect(0, 0, _WIDTH - 44, 0, wrap, self.remarks.toPlainText()[:2000])
        self.remarks.setFixedHeight(min(needed.height(), _MOST_LINES * metrics.lineSpacing()) + 14)
        self.remarks.ensureCursorVisible()


def local_time(time: str) -> str:
    """A stored time as the user would write it, or "" if the text is not a time."""
    moment = QDateTime.fromString(time, Qt.DateFormat.ISODate).toLocalTime()
    this_year = moment.date().year() == QDateTime.currentDateTime().date().year()
    return QLocale.c().toString(moment, "d MMM HH:mm" if this_year else "d MMM yyyy")
