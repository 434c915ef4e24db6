"""What a comment looks like: a bubble at its place, and a card with its remarks."""

from PySide6.QtCore import QEvent, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPainterPath, QPaintEvent, QPen
from PySide6.QtWidgets import (
    QAbstractButton,
    QFrame,
    QPlainTextEdit,
    QPushButton,
    QToolButton,
    QWidget,
)

from detangle_core.labels.comments import Comment
from detangle_gui.features.label.reviewing.wording import when
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import column, heading, plain_tip, primary, row

_BUBBLE = 24
_WIDTH = 260
_MOST_LINES = 11
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class Bubble(QAbstractButton):
    """Its bottom left corner points at the place. It is checked while its card is shown."""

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
        overriding = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride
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
        cross = QToolButton()
        cross.setToolTip("Close (Esc)")
        cross.setIcon(theme.icon("mdi6.close", "muted"))
        cross.clicked.connect(self.closed)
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
        """One without remarks is still to be written."""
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
            byline = ", ".join(filter(None, (remark.author, when(remark.time)))) or "Someone"
            cursor.insertText("\n" * bool(number) + byline + "\n", muted)
            cursor.insertText(remark.text, plain)
        metrics, wrap = self.fontMetrics(), Qt.TextFlag.TextWordWrap
        needed = metrics.boundingRect(0, 0, _WIDTH - 44, 0, wrap, self.remarks.toPlainText()[:2000])
        self.remarks.setFixedHeight(min(needed.height(), _MOST_LINES * metrics.lineSpacing()) + 14)
        self.remarks.ensureCursorVisible()
