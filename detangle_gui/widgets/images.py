"""Arrays of pixels as Qt images."""

import numpy as np
from PySide6.QtGui import QImage


def to_image(pixels: np.ndarray) -> QImage:
    """A copy of an RGB or RGBA array, in the format that Qt draws fastest."""
    pixels = np.ascontiguousarray(pixels)
    height, width, channels = pixels.shape
    form = QImage.Format
    source, target = (
        (form.Format_RGB888, form.Format_RGB32)
        if channels == 3
        else (form.Format_RGBA8888, form.Format_ARGB32_Premultiplied)
    )
    return QImage(pixels.data, width, height, width * channels, source).convertToFormat(target)
