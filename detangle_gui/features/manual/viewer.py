"""The manual's window: the list of pages, the page, and a search of all of them."""

import html
from functools import cached_property
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, QUrl
from PySide6.QtGui import (
    QAction,
    QDesktopServices,
    QImage,
    QKeySequence,
    QShortcut,
    QTextCursor,
    QTextDocument,
)
from PySide6.QtWidgets import QLineEdit, QListWidget, QTextBrowser, QWidget

from detangle_core.errors import DetangleError
from detangle_gui.features.manual.pages import FRONT_PAGE, list_pages, page_html
from detangle_gui.widgets import theme
from detangle_gui.widgets.controls import column, dress_as_panel, row, tool_button

_MARGIN = 22
_STYLE = """
p, li {{ line-height: 125%; }}
h2, h3 {{ margin-top: 22px; }}
a {{ color: {accent}; }}
pre {{ background-color: {window}; white-space: pre-wrap; }}
table {{ border-collapse: collapse; margin-top: 8px; margin-bottom: 8px; }}
th, td {{ border: 1px solid {border}; padding: 4px 8px; }}
th {{ background-color: {window}; text-align: left; }}
img {{ max-width: 100%; }}
.picture {{ line-height: 100%; }}
.formula {{ font-size: large; margin-left: 24px; }}
"""


class PageView(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setOpenLinks(False)  # Qt would show a linked page with its own, poorer, Markdown
        font = self.font()
        font.setPointSizeF(font.pointSizeF() * 1.1)
        self.document().setDefaultFont(font)
        self.document().setDocumentMargin(_MARGIN)
        self.anchorClicked.connect(self.go_to)
        theme.signals.changed.connect(self._follow_theme)
        self._follow_theme()

    def go_to(self, address: QUrl) -> None:
        if address.isLocalFile() and address.path().endswith(".md"):
            self.setSource(address, QTextDocument.ResourceType.HtmlResource)
        else:
            QDesktopServices.openUrl(address)

    def loadResource(self, kind: int, address: QUrl | str) -> Any:
        path = Path(QUrl(address).toLocalFile())
        if path.suffix == ".md":
            try:
                return page_html(path).replace("<p><img", '<p class="picture"><img')
            except DetangleError as error:
                return f"<p>{html.escape(str(error))}</p>"
        # Qt shrinks pictures coarsely, which would make the text in them unreadable.
        picture, ratio = QImage(str(path)), self.devicePixelRatioF()
        room = round((self.width() - 3 * _MARGIN) * ratio)
        if picture.width() > room:
            picture = picture.scaledToWidth(room, Qt.TransformationMode.SmoothTransformation)
            picture.setDevicePixelRatio(ratio)
        return picture

    def _follow_theme(self) -> None:
        inks = {name: colour.name() for name, colour in vars(theme.colours()).items()}
        self.document().setDefaultStyleSheet(_STYLE.format(**inks))
        if not self.source().isEmpty():
            place = self.verticalScrollBar().value()
            self.reload()
            self.verticalScrollBar().setValue(place)


class ManualWindow(QWidget):
    def __init__(self, parent: QWidget, folder: Path) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("Detangle manual")
        self.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)  # never keeps Detangle running
        dress_as_panel(self)
        self._folder, titles = folder, list_pages(folder)
        self._pages = list(titles)
        self.page = PageView()
        self.contents = QListWidget()
        self.contents.setFixedWidth(230)
        self.contents.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for page, title in titles.items():
            is_below = page.parent.parent != folder and page.name != FRONT_PAGE
            self.contents.addItem(f"    {title}" if is_below else title)
        self.search = QLineEdit(placeholderText="Search the manual", clearButtonEnabled=True)
        keys = QKeySequence.StandardKey
        self.back = self._action("Back", "mdi6.arrow-left", keys.Back)
        self.forward = self._action("Forward", "mdi6.arrow-right", keys.Forward)
        side = column(
            row(tool_button(self.back), tool_button(self.forward), self.search),
            self.contents,
            margin=0,
        )
        self.setLayout(row(side, self.page, margin=10, stretch=[self.page]))
        self.resize(self.screen().availableSize().boundedTo(parent.window().size()) * 0.86)

        self.back.triggered.connect(self.page.backward)
        self.forward.triggered.connect(self.page.forward)
        self.page.backwardAvailable.connect(self.back.setEnabled)
        self.page.forwardAvailable.connect(self.forward.setEnabled)
        self.page.sourceChanged.connect(self._mark_page)
        self.contents.currentRowChanged.connect(self._choose_page)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._find_next)
        QShortcut(keys.Find, self, self.search.setFocus)
        QShortcut(keys.Close, self, self.close)

    def show_page(self, name: str) -> None:
        """`name` is the page's path from the README's folder."""
        self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
        self.show()
        self.page.go_to(QUrl.fromLocalFile(self._folder / name))
        self.page.setFocus()
        self.raise_()
        self.activateWindow()

    def _action(self, text: str, icon: str, key: QKeySequence.StandardKey) -> QAction:
        action = QAction(theme.icon(icon), text, self)
        action.setEnabled(False)
        action.setShortcut(key)
        self.addAction(action)
        return action

    def _mark_page(self, address: QUrl) -> None:
        shown = Path(address.toLocalFile())
        with QSignalBlocker(self.contents):
            self.contents.setCurrentRow(self._pages.index(shown) if shown in self._pages else -1)

    def _choose_page(self, place: int) -> None:
        if place >= 0:
            self.page.go_to(QUrl.fromLocalFile(self._pages[place]))
            self.page.find(self.search.text())

    @cached_property
    def _texts(self) -> list[str]:
        texts = (page.read_text("utf-8", "replace") for page in self._pages)
        return [" ".join(text.casefold().split()) for text in texts]

    def _filter(self, words: str) -> None:
        for place, text in enumerate(self._texts):
            self.contents.setRowHidden(place, words.casefold() not in text)

    def _find_next(self) -> None:
        """The next match on this page, or else the first on the next listed page."""
        if not self.search.text() or self.page.find(self.search.text()):
            return
        listed = [each for each in range(len(self._pages)) if not self.contents.isRowHidden(each)]
        if listed:
            shown = self.contents.currentRow()
            following = next((each for each in listed if each > shown), listed[0])
            self.contents.setCurrentRow(following)
            self.page.moveCursor(QTextCursor.MoveOperation.Start)
            self.page.find(self.search.text())
