"""Asking the user for one place on the photo, without disturbing the tool that is in hand."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication, QWidget

from detangle_gui.canvas.view import Canvas
from detangle_gui.widgets.messages import Messages


class PlacePicker(QObject):
    """Passes the picked place to `take`, which returns whether it could use it."""

    def __init__(
        self, canvas: Canvas, messages: Messages, prompt: str, take: Callable[[float, float], bool]
    ) -> None:
        super().__init__(canvas)
        self._canvas, self._messages, self._take = canvas, messages, take
        self._prompt, self._armed = f"{prompt} Esc cancels.", False
        self._pointed: tuple[float, float] | None = None
        canvas.hovered.connect(lambda x, y: setattr(self, "_pointed", (x, y)))
        canvas.left.connect(lambda: setattr(self, "_pointed", None))

    def pick(self) -> None:
        """The place under the cursor, or else that of the next click."""
        if not (self._pointed and self._take(*self._pointed)):
            self._arm(True)

    def _arm(self, on: bool) -> None:
        app = QApplication.instance()
        if app is None or on == self._armed:
            return
        self._armed = on
        if on:
            QApplication.setOverrideCursor(Qt.CursorShape.WhatsThisCursor)
            app.installEventFilter(self)
            self._messages.info(self._prompt, stay=True)
        else:
            QApplication.restoreOverrideCursor()
            app.removeEventFilter(self)
            self._messages.dismiss(self._prompt)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            event.accept()  # before any action that has the key
            self._arm(kind != QEvent.Type.KeyPress)
            return True
        if not (isinstance(event, QMouseEvent) and isinstance(watched, QWidget)):
            return False
        if watched is not self._canvas.viewport():
            self._arm(kind != QEvent.Type.MouseButtonPress)
        elif event.button() == Qt.MouseButton.LeftButton:
            if kind == QEvent.Type.MouseButtonRelease:
                self._arm(False)
                self._take(*self._canvas.to_photo(event.position()).toTuple())
            return True
        return False
