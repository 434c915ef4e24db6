"""The actions of the File menu that bring files in and send labels out."""

from detangle_gui.features.exchange.changed_photos import ChangedPhotos
from detangle_gui.features.exchange.exporter import Exporter
from detangle_gui.features.exchange.importer import Importer
from detangle_gui.features.exchange.joints import FolderJoints
from detangle_gui.features.services import Services


def install(services: Services) -> None:
    FolderJoints(services)
    Importer(services)
    Exporter(services, ChangedPhotos(services))
