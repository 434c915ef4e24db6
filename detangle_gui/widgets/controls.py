"""Small widgets that every panel shares, so that they all look alike.

Text is always shown as plain text: names and notes come from users' files.
"""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QPainter, QPaintEvent, QPalette, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QMenu,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QToolButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from detangle_gui.widgets import theme

MARGIN = 10
SPACING = 6
ICON_SIZE = QSize(20, 20)

_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """`role` is one of heading, title, note, good, warning and error, or none for body text."""
    result = QLabel(text, wordWrap=wrap, textFormat=Qt.TextFormat.PlainText)
    result.setProperty("role", role)
    return result


def heading(text: str) -> QLabel:
    return label(text, "heading")


def note(text: str = "") -> QLabel:
    return label(text, "note", wrap=True)


def plain_tip(text: str) -> str:
    """A tooltip that wraps and shows `text` as it is."""
    return f"<qt>{html.escape(text)}</qt>".replace("\n", "<br>")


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
    if tip:
        button.setToolTip(plain_tip(tip))
    if slot:
        button.clicked.connect(lambda: slot())
    return button


def menu_button(
    text: str, icon: str = "", *, tip: str, fill: Callable[[QMenu], None] | None = None
) -> QToolButton:
    """`fill` makes its menu afresh each time that it opens."""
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
    frame, buttons = QFrame(), row(*(tool_button(action, text=not narrow) for action in actions))
    frame.setObjectName("switcher")
    frame.setProperty("narrow", narrow)
    buttons.setContentsMargins(2, 2, 2, 2)
    buttons.setSpacing(0)
    frame.setLayout(buttons)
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


def row(*items: QWidget | QLayout | None) -> QHBoxLayout:
    """Side by side; None is stretching space."""
    layout = QHBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    _fill(layout, items)
    return layout


def column(*items: QWidget | QLayout | None, margin: int = MARGIN) -> QVBoxLayout:
    """One above the other; None is stretching space."""
    layout = QVBoxLayout()
    layout.setContentsMargins(margin, margin, margin, margin)
    _fill(layout, items)
    return layout


def scrolled(content: QWidget) -> QScrollArea:
    """Let a tall panel scroll instead of forcing the window to grow."""
    area = QScrollArea(widgetResizable=True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


class Chooser(QComboBox):
    """For a choice that edits something: the wheel leaves it alone, and no entry widens it."""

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


class PlainTable(QTreeWidget):
    """The column `wide` takes the spare room, and those in `numbers` are aligned to the right."""

    def __init__(self, headings: Sequence[str], *, wide: int, numbers: Sequence[int] = ()) -> None:
        super().__init__()
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self._numbers = numbers
        self.setHeaderLabels(list(headings))
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        header = self.header()
        header.setStretchLastSection(False)
        header.setSectionsMovable(False)
        header.setMinimumSectionSize(24)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(wide, QHeaderView.ResizeMode.Stretch)
        self._align(self.headerItem())

    def add_row(self, *cells: str, tip: str = "") -> QTreeWidgetItem:
        item = QTreeWidgetItem(self, list(cells))
        self._align(item)
        for column in range(len(cells)):
            item.setToolTip(column, tip)
        return item

    def current_row(self) -> int | None:
        chosen = self.selectedItems()
        return self.indexOfTopLevelItem(chosen[0]) if chosen else None

    def choose_row(self, row: int) -> None:
        if item := self.topLevelItem(row):
            self.setCurrentItem(item)

    def fit_height(self) -> None:
        rows = self.topLevelItemCount()
        self.setFixedHeight(self.header().sizeHint().height() + rows * self.sizeHintForRow(0) + 4)

    def _align(self, item: QTreeWidgetItem) -> None:
        for column in self._numbers:
            item.setTextAlignment(column, _RIGHT)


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


def _fill(layout: QHBoxLayout | QVBoxLayout, items: Iterable[QWidget | QLayout | None]) -> None:
    layout.setSpacing(SPACING)
    for item in items:
        if item is None:
            layout.addStretch()
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
