"""The actions of the File menu that bring files in and send labels out."""

from typing import TYPE_CHECKING

from detangle_gui.exchange.exporter import Exporter
from detangle_gui.exchange.importer import Importer
from detangle_gui.exchange.joints import Joints

if TYPE_CHECKING:
    from detangle_gui.window import MainWindow


def install(window: "MainWindow") -> None:
    for part in (Joints, Importer, Exporter):
        part(window)
