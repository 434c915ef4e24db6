"""The one loader of photos, for the window and every command."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from detangle_core.errors import DetangleError

PHOTO_SUFFIXES = frozenset({".jpg", ".jpeg", ".png", ".webp", ".tif", ".tiff", ".bmp"})


def load_photo(path: Path) -> np.ndarray:
    """The photo as a viewer shows it: upright, RGB, uint8, shape (height, width, 3)."""
    try:
        with Image.open(path) as image:
            return np.asarray(ImageOps.exif_transpose(image).convert("RGB"))
    except OSError as error:
        raise DetangleError(f"{path}: not a readable photo: {error}") from error


def list_photos(folder: Path) -> list[Path]:
    """The photos in a folder and below it, without opening any."""
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in PHOTO_SUFFIXES)
