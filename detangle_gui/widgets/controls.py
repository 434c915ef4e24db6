"""Small widgets that every panel shares, so that they all look alike.

Text is always shown as plain text: names and notes come from users' files.
"""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QPainter, QPaintEvent, QPalette, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QSplitter,
    QStackedWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from detangle_gui.widgets import theme

MARGIN = 10
SPACING = 6
ICON_SIZE = QSize(20, 20)


Item = QWidget | QLayout | None
Margin = int | tuple[int, int, int, int]  # left, top, right and bottom


def label(text: str = "", role: str = "", *, wrap: bool = False, tip: str = "") -> QLabel:
    """A plain label, whose `role` may be heading, title, note, good, warning or error."""
    result = QLabel(text, wordWrap=wrap, textFormat=Qt.TextFormat.PlainText)
    result.setProperty("role", role)
    result.setToolTip(plain_tip(tip))
    return result


def heading(text: str) -> QLabel:
    return label(text, "heading")


def note(text: str = "") -> QLabel:
    return label(text, "note", wrap=True)


def show_text(line: QLabel, text: str) -> None:
    """Give a label a text, and hide it while that is empty."""
    line.setText(text)
    line.setVisible(bool(text))


def plain_tip(text: str) -> str:
    """A tooltip that wraps and shows `text` as it is, or none if that is empty."""
    return f"<qt>{html.escape(text)}</qt>".replace("\n", "<br>") if text else ""


def primary(button: QPushButton) -> QPushButton:
    """Mark the one button in a panel that is the next step."""
    button.setProperty("role", "primary")
    return button


def dress_as_panel(widget: QWidget) -> None:
    widget.setProperty("role", "panel")
    widget.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
    widget.style().unpolish(widget)
    widget.style().polish(widget)


def tool_button(action: QAction, *, text: bool = False) -> QToolButton:
    button = flat_button()
    button.setIconSize(QSize(18, 18))
    button.setDefaultAction(action)
    if text:
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    return button


def flat_button(
    text: str = "", icon: str = "", *, tip: str = "", slot: Callable[[], object] | None = None
) -> QToolButton:
    """A button without a frame, for what is no action. A click leaves the keys with the photo."""
    button = QToolButton()
    button.setText(text)
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    if icon:
        button.setIcon(theme.icon(icon))
    if text:
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    button.setToolTip(plain_tip(tip))
    if slot:
        button.clicked.connect(lambda: slot())
    return button


def push_button(
    text: str, slot: Callable[[], object], *, tip: str = "", takes_focus: bool = False
) -> QPushButton:
    """A framed button that is never a dialog's default.

    A click leaves the keys with the photo, unless it `takes_focus`, which ends any typing first.
    """
    button = QPushButton(text, autoDefault=False)
    button.setToolTip(plain_tip(tip))
    button.clicked.connect(lambda: slot())
    if not takes_focus:
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return button


def slider(
    low: int,
    high: int,
    *,
    tip: str = "",
    width: int = 0,
    focus: Qt.FocusPolicy = Qt.FocusPolicy.NoFocus,
) -> QSlider:
    result = QSlider(Qt.Orientation.Horizontal)
    result.setRange(low, high)
    result.setToolTip(tip)
    result.setAccessibleName(tip)
    result.setFocusPolicy(focus)
    if width:
        result.setFixedWidth(width)
    return result


def menu_button(
    text: str, icon: str = "", *, tip: str, fill: Callable[[QMenu], None] | None = None
) -> QToolButton:
    """A flat button with a menu, which `fill` makes afresh each time that it opens."""
    button = flat_button(text, icon, tip=tip)
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    button.setMenu(menu := QMenu(button))

    def refill() -> None:
        assert fill
        for submenu in menu.findChildren(QMenu):
            submenu.deleteLater()
        menu.clear()
        fill(menu)

    if fill:
        menu.aboutToShow.connect(refill)
    return button


def add_check(menu: QMenu, text: str, checked: bool, slot: Callable[[], object]) -> None:
    action = menu.addAction(text, slot)
    action.setCheckable(True)
    action.setChecked(checked)


def switcher(*actions: QAction, narrow: bool = True) -> QFrame:
    """Buttons side by side, of which one is down."""
    frame, buttons = QFrame(), [tool_button(action, text=not narrow) for action in actions]
    frame.setObjectName("switcher")
    frame.setProperty("narrow", narrow)
    frame.setLayout(row(*buttons, margin=2, spacing=0))
    return frame


def agrees(parent: QWidget, title: str, text: str, button: QMessageBox.StandardButton) -> bool:
    """Ask before something is lost. `button` agrees, and Cancel is the default."""
    cancel = QMessageBox.StandardButton.Cancel
    box = QMessageBox(QMessageBox.Icon.Warning, title, text, button | cancel, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(cancel)
    return box.exec() == button


class ActionButton(QPushButton):
    """A push button that follows an action's text, tooltip and state."""

    def __init__(self, action: QAction) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._action = action
        self.clicked.connect(action.trigger)
        action.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        self.setText(self._action.text())
        self.setToolTip(self._action.toolTip())
        self.setEnabled(self._action.isEnabled())


def row(
    *items: Item, margin: Margin = 0, spacing: int = SPACING, stretch: Sequence[Item] = ()
) -> QHBoxLayout:
    """Items side by side. Spare room goes to those in `stretch`, or else to each None."""
    layout = QHBoxLayout()
    _fill(layout, items, margin, spacing, stretch)
    return layout


def column(
    *items: Item, margin: Margin = MARGIN, spacing: int = SPACING, stretch: Sequence[Item] = ()
) -> QVBoxLayout:
    """Items one above the other, with the same options as `row`."""
    layout = QVBoxLayout()
    _fill(layout, items, margin, spacing, stretch)
    return layout


def widget_of(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def pages(*widgets: QWidget) -> QStackedWidget:
    """Widgets of which one is shown at a time, beginning with the first."""
    stack = QStackedWidget()
    for widget in widgets:
        stack.addWidget(widget)
    return stack


def scrolled(content: QWidget) -> QScrollArea:
    """Let a tall panel scroll instead of forcing the window to grow."""
    area = QScrollArea(widgetResizable=True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


class Chooser(QComboBox):
    """A list of choices that edits something. The wheel leaves it alone, and no entry widens it."""

    def __init__(self) -> None:
        super().__init__(minimumContentsLength=6)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Splitter(QSplitter):
    def __init__(self, orientation: Qt.Orientation, *widgets: QWidget) -> None:
        super().__init__(orientation, handleWidth=1, childrenCollapsible=False)
        for widget in widgets:
            self.addWidget(widget)


class ElidedLabel(QLabel):
    """One muted line that shortens itself rather than widen its parent."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setProperty("role", "note")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def set_text_and_tip(self, text: str) -> None:
        """Show a text, and all of it in the tooltip."""
        self.setText(text)
        self.setToolTip(plain_tip(text))

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, area.width())
        with QPainter(self) as painter:
            painter.setPen(self.palette().color(QPalette.ColorRole.WindowText))
            painter.drawText(area, self.alignment(), text)


class Glyph(QWidget):
    """An icon on its own, sharp at any scale and in the theme's colours."""

    def __init__(self, icon: str, size: int = 18, colour: str = "muted") -> None:
        super().__init__()
        self.setFixedSize(size, size)
        self._icon = theme.icon(icon, colour)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self._icon.paint(painter, self.rect())


class EmptyState(QWidget):
    """What stands in for content that is not there yet: why, and what to do about it."""

    def __init__(self, icon: str, title: str, text: str, actions: Iterable[QAction] = ()) -> None:
        super().__init__()
        self.title = label(title, "heading", wrap=True)
        self.text = note(text)
        for line in (self.title, self.text):
            line.setAlignment(Qt.AlignmentFlag.AlignCenter)
        buttons = [ActionButton(action) for action in actions]
        if buttons:
            primary(buttons[0])
        picture = row(None, Glyph(icon, 40, "disabled"), None)
        self._column = column(None, picture, self.title, self.text, row(None, *buttons, None), None)
        self.setLayout(self._column)

    def point_to(self, action: QAction) -> None:
        """Add a quiet button, for reading more."""
        link = row(None, tool_button(action, text=True), None)
        self._column.insertLayout(self._column.count() - 1, link)

    def set_text(self, title: str, text: str) -> None:
        self.title.setText(title)
        self.text.setText(text)


def choose_save_path(
    parent: QWidget, title: str, start: Path, kinds: Mapping[str, str]
) -> Path | None:
    """Ask where to save a file. `kinds` gives each allowed suffix its name in the dialog.

    A file name with none of those suffixes gets the one of the kind that was chosen.
    """
    filters = {f"{name} (*{suffix})": suffix for suffix, name in kinds.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(filters))
    if not name:
        return None
    if Path(name).suffix.lower() in kinds:
        return Path(name)
    # The dialog has asked only about the name as it was typed.
    path = Path(name + filters.get(chosen, next(iter(kinds))))
    question = f"{path.name} already exists. Replace it?"
    if path.exists() and not agrees(parent, title, question, QMessageBox.StandardButton.Yes):
        return None
    return path


def _fill(
    layout: QBoxLayout, items: Iterable[Item], margin: Margin, spacing: int, stretch: Sequence[Item]
) -> None:
    layout.setContentsMargins(*(margin if isinstance(margin, tuple) else (margin,) * 4))
    layout.setSpacing(spacing)
    for item in items:
        if item is None:
            layout.addStretch()
        elif isinstance(item, QLayout):
            layout.addLayout(item, int(item in stretch))
        else:
            layout.addWidget(item, int(item in stretch))
