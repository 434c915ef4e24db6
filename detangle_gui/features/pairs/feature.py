"""Adds the Pairs tab. Its content is built when it is first shown, to keep start-up quick."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from detangle_gui.features.services import Services
from detangle_gui.widgets.controls import column, scrolled
from detangle_gui.widgets.guard import load_guarded


class _Tab(QWidget):
    def __init__(self, services: Services) -> None:
        super().__init__()
        self._services = services

    def showEvent(self, event: QShowEvent) -> None:
        if self.layout() is None:
            panel = load_guarded("detangle_gui.features.pairs.panel:PairsPanel")(self._services)
            self.setLayout(column(scrolled(panel), margin=0))


def install(services: Services) -> None:
    tab = _Tab(services)
    services.shell.add_panel("Pairs", tab)
    services.commands.add("pairs.show", lambda: services.shell.show_panel(tab))
