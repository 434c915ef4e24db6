"""Adds the Pairs tab. Its content is built when it is first shown, to keep start-up quick."""

from typing import TYPE_CHECKING

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from detangle_gui.faults import guard_overrides
from detangle_gui.widgets import column, scrolled

if TYPE_CHECKING:
    from detangle_gui.window import MainWindow


class _Tab(QWidget):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__()
        self._window = window

    def showEvent(self, event: QShowEvent) -> None:
        if self.layout() is None:
            from detangle_gui.pairs.panel import PairsPanel

            guard_overrides()
            self.setLayout(column(scrolled(PairsPanel(self._window)), margin=0))


def install(window: "MainWindow") -> None:
    tab = _Tab(window)
    window.add_panel("Pairs", tab)
    window.commands.add(
        "pairs.show",
        "Who touches whom",
        lambda: window.show_panel(tab),
        keys="Ctrl+T",
        icon="mdi6.handshake-outline",
        menu="View",
        group="Pairs",
        tip="Show the Pairs panel.",
        needs="photo",
    )
