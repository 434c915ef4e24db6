"""Photos with their labels in colour, for looking at and for figures."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.formats.common.entries import Item
from detangle_core.formats.common.own_classes import attributes_of
from detangle_core.formats.png import png_bytes
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.palette import Style, colourise
from detangle_core.photos import load_photo, open_image


def write_one(item: Item, folder: Path) -> None:
    path = folder / f"{item.stem}.png"
    if path.exists() and path.samefile(item.photo):
        raise DetangleError(f"{path}: the overlay would replace its photo; choose another folder")
    if _holds_ids(path):
        raise DetangleError(f"{path}: the overlay would replace labels; choose another folder")
    write_atomically(path, png_bytes(overlaid(load_photo(item.photo), item.record.labelling)))


def caution(item: Item) -> str:
    return "Overlays show no attributes" * bool(attributes_of(item.record))


def overlaid(photo: np.ndarray, labelling: Labelling) -> Image.Image:
    """The photo with its classes in colour, or else its parts, or else its people."""
    has_parts = ((labelling.parts > 0) & (labelling.parts < Part.UNKNOWN)).any()
    outline = max(1, round(max(labelling.shape) / 600))
    style = Style(by_class=True) if labelling.has_classes else Style(by_person=not has_parts)
    colours = Image.fromarray(colourise(labelling, style, outline=outline))
    picture = Image.fromarray(photo)
    picture.paste(colours, mask=colours)
    return picture


def _holds_ids(path: Path) -> bool:
    """An earlier overlay, which may be replaced, is in true colour."""
    with suppress(DetangleError), open_image(path) as image:
        return len(image.getbands()) == 1
    return False
