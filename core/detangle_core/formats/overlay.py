"""Photos with their labels in colour, for looking at and for figures."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.formats.common.entries import Item
from detangle_core.formats.common.own_classes import attributes_of
from detangle_core.formats.png import png_bytes
from detangle_core.labels.pictures import draw_labels
from detangle_core.photos import load_photo, open_image


def write_one(item: Item, folder: Path) -> None:
    path = folder / f"{item.stem}.png"
    if path.exists() and path.samefile(item.photo):
        raise DetangleError(f"{path}: the overlay would replace its photo; choose another folder")
    if _is_label_image(path):
        raise DetangleError(f"{path}: the overlay would replace labels; choose another folder")
    picture = draw_labels(load_photo(item.photo), item.record.labelling)
    write_atomically(path, png_bytes(Image.fromarray(picture)))


def cautions(item: Item) -> Iterator[str]:
    if attributes_of(item.record):
        yield "Overlays show no attributes"


def _is_label_image(path: Path) -> bool:
    """Whether a file has one band, unlike an earlier overlay, which may be replaced."""
    with suppress(DetangleError), open_image(path) as image:
        return len(image.getbands()) == 1
    return False
