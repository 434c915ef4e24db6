"""Messages that float over the foot of the photo, so they neither block nor move anything."""

import logging
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QEvent, QObject, QPoint, QRect, Qt, QTimer
from PySide6.QtWidgets import QFrame, QWidget

from detangle_gui.widgets.controls import Glyph, flat_button, label, push_button, row

Offer = tuple[str, Callable[[], object]]
"""A button's text, and what it does."""

_LOOKS = {
    "info": ("mdi6.information-outline", "accent"),
    "warning": ("mdi6.alert-outline", "warning"),
    "error": ("mdi6.alert-circle-outline", "error"),
}
FADE_MS, _MS_PER_CHARACTER, _MS_FOR_AN_OFFER = 3_000, 50, 9_000
_MOST_SHOWN = 3
_MOST_CHARACTERS = 600
_WIDEST = 640
_GAP = 8

log = logging.getLogger(__name__)


class _Card(QFrame):
    def __init__(
        self, parent: QWidget, level: str, text: str, offers: list[Offer], close: Callable[[], None]
    ) -> None:
        super().__init__(parent)
        self.text = text
        self.level = level
        self.setProperty("role", "card")
        self.setProperty("level", level)
        icon, colour = _LOOKS[level]
        shortened = text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "…"
        body = label(shortened, wrap=True, tip="" if shortened == text else text)
        body.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        body.setFocusPolicy(Qt.FocusPolicy.NoFocus)

        def take(act: Callable[[], object]) -> None:
            close()
            act()

        buttons = [push_button(words, partial(take, act)) for words, act in offers]
        cross = flat_button(icon="mdi6.close", tip="Dismiss", slot=close)
        layout = row(
            Glyph(icon, 20, colour), body, *buttons, cross, margin=(10, 6, 6, 6), stretch=[body]
        )
        self.setLayout(layout)
        self.ensurePolished()
        unwrapped = body.fontMetrics().size(0, shortened).width()
        self.natural_width = layout.sizeHint().width() - body.sizeHint().width() + unwrapped + 12


class Messages(QObject):
    """The messages on show. Only information fades, and each replaces one with the same `key`."""

    def __init__(self, page: QWidget, photo_area: QWidget) -> None:
        """Messages sit at the foot of `photo_area`, or of `page` while that is hidden."""
        super().__init__(page)
        self._page, self._photo_area = page, photo_area
        self._cards: dict[str, _Card] = {}
        page.installEventFilter(self)
        photo_area.installEventFilter(self)

    def info(
        self, text: str, *, action: Offer | None = None, key: str = "", stay: bool = False
    ) -> None:
        """`stay` is for the outcome of long work, which the user may not be there to see."""
        card = self._show("info", text, key, action)
        if not stay:
            reading = _MS_PER_CHARACTER * min(len(text), _MOST_CHARACTERS)
            lifetime = FADE_MS + reading + (_MS_FOR_AN_OFFER if action else 0)
            QTimer.singleShot(lifetime, card, lambda: self.dismiss(key or text))

    def warn(
        self, text: str, *, action: Offer | None = None, other: Offer | None = None, key: str = ""
    ) -> None:
        self._show("warning", text, key, action, other)

    def error(self, text: str, *, action: Offer | None = None, key: str = "") -> None:
        self._show("error", text, key, action)

    def dismiss(self, key: str) -> None:
        if card := self._cards.pop(key, None):
            card.hide()
            card.deleteLater()
            self._arrange()

    def texts(self) -> list[str]:
        """The messages not yet dismissed, oldest first."""
        return [card.text for card in self._cards.values()]

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if self._cards and event.type() in (QEvent.Type.Resize, QEvent.Type.Show):
            self._arrange()
        return False

    def _show(self, level: str, text: str, key: str, *offers: Offer | None) -> _Card:
        if level != "info":
            log.info("Showed the %s: %s", level, text)
        key = key or text
        self.dismiss(key)
        offered = [offer for offer in offers if offer]
        self._cards[key] = _Card(self._page, level, text, offered, lambda: self.dismiss(key))
        self._arrange()
        return self._cards[key]

    def _arrange(self) -> None:
        """Errors come first, then the newest; the rest wait until there is room."""
        area = self._page.rect()
        if self._photo_area.isVisible():
            area = QRect(self._photo_area.mapTo(self._page, QPoint()), self._photo_area.size())
        bottom = area.bottom() - _GAP
        cards = sorted(self._cards.values(), key=lambda card: card.level == "error")[::-1]
        for place, card in enumerate(cards):
            width = min(card.natural_width, _WIDEST, area.width() - 2 * _GAP)
            height = card.heightForWidth(width)
            card.setGeometry(area.center().x() - width // 2, bottom - height, width, height)
            card.setVisible(place < _MOST_SHOWN)
            card.raise_()
            bottom -= height + _GAP // 2
