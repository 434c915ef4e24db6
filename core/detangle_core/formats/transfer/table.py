"""The formats that labels are read from and written to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.formats import coco, cvat, labelme, native, overlay, pascal_part, png
from detangle_core.formats.common.entries import Entry, Item


@dataclass(frozen=True)
class Format:
    """A format writes either a file per photo into a folder, or all photos into one file.

    `NATIVE` has neither writer: ground truth is only ever written through a `LabelStore`.
    """

    name: str
    title: str
    suffix: str
    summary: str
    read: Callable[[Path], Iterable[Entry | DetangleError]] | None = None
    write_one: Callable[[Item, Path], None] | None = None
    write_all: Callable[[Iterable[Item], Path], None] | None = None


NATIVE = Format(
    "native",
    "Detangle labels",
    ".json",
    "A file per photo, with status, notes, pins and touch labels.",
    native.read,
)
FORMATS = {
    entry.name: entry
    for entry in (
        Format(
            "coco",
            "COCO",
            ".json",
            "One JSON file: a mask per person, and parts linked to their person.",
            coco.read,
            write_all=coco.write_all,
        ),
        Format(
            "png",
            "Label PNGs",
            ".png",
            "Two indexed images per photo, in people/ and parts/. Pixel values are the ids.",
            png.read,
            png.write_one,
        ),
        Format(
            "labelme",
            "LabelMe",
            ".json",
            "A JSON file per photo. Each person is a group of shapes.",
            labelme.read,
            labelme.write_one,
        ),
        Format(
            "cvat",
            "CVAT XML",
            ".xml",
            "One file in “CVAT for images 1.1”. Each person is a group of shapes.",
            cvat.read,
            write_all=cvat.write_all,
        ),
        Format(
            "pascal-part",
            "PASCAL-Part",
            ".mat",
            "A MATLAB file per photo. Its finer parts become head, torso, arm and leg.",
            pascal_part.read,
        ),
        Format(
            "overlay",
            "Colour overlays",
            ".png",
            "Each photo with its labels in colour, for looking at. It cannot be imported.",
            write_one=overlay.write_one,
        ),
        NATIVE,
    )
}
READABLE = [name for name, entry in FORMATS.items() if entry.read]
WRITABLE = [n for n, f in FORMATS.items() if f.write_one or f.write_all or f is NATIVE]
