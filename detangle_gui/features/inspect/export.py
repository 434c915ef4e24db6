"""Saving a plot or the tree as a picture."""

from pathlib import Path
from typing import Protocol

from PySide6.QtCore import QBuffer, QRect, QSize
from PySide6.QtGui import QFont, QImage, QPainter
from PySide6.QtSvg import QSvgGenerator

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically

_PNG_SCALE = 3


class Exportable(Protocol):
    def size(self) -> QSize: ...
    def font(self) -> QFont: ...
    def logicalDpiX(self) -> int: ...
    def paint(self, painter: QPainter) -> None: ...


def export_picture(picture: Exportable, path: Path) -> None:
    """Write what `picture` shows as PNG or SVG, as the path's suffix says."""
    suffix, buffer = path.suffix.lower(), QBuffer()
    if suffix not in (".png", ".svg"):
        raise DetangleError(f"{path}: a plot is saved as .png or .svg")
    device: QSvgGenerator | QImage
    if suffix == ".svg":
        device = QSvgGenerator()
        device.setOutputDevice(buffer)
        device.setResolution(picture.logicalDpiX())
        device.setSize(picture.size())
        device.setViewBox(QRect(0, 0, picture.size().width(), picture.size().height()))
    else:
        device = QImage(picture.size() * _PNG_SCALE, QImage.Format.Format_RGB32)
        device.setDevicePixelRatio(_PNG_SCALE)
    with QPainter(device) as painter:
        painter.setFont(picture.font())
        picture.paint(painter)
    if isinstance(device, QImage):
        device.save(buffer, "PNG")  # type: ignore[call-overload]
    write_atomically(path, bytes(buffer.data().data()))
