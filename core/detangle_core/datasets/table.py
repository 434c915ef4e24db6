"""The formats that labels are read from and written to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from detangle_core.formats import (
    coco,
    coco_output,
    coco_results,
    cvat,
    isat,
    labelme,
    mhp,
    native,
    overlay,
    parsing,
    pascal_part,
    penn_fudan,
    person_masks,
    png,
    voc,
)
from detangle_core.formats.common import person_files
from detangle_core.formats.common.entries import Entries, Item, ReadContext
from detangle_core.formats.yolo import masks as yolo


@dataclass(frozen=True)
class Format:
    """A format writes either a file per photo into a folder, or all photos into one file.

    `NATIVE` has neither writer: ground truth is only ever written through a `LabelStore`.
    `caution` says what the format cannot hold of a photo, or where its readers would go wrong.
    The ids are those of a COCO file of ground truth.
    """

    name: str
    title: str
    suffix: str
    summary: str
    read: Callable[[Path, ReadContext], Entries] | None = None
    write_one: Callable[[Item, Path], None] | None = None
    write_all: Callable[[Iterable[Item], Path], None] | None = None
    caution: Callable[[Item], str | list[str]] = lambda item: ""
    takes_ids: bool = False
    needs_ids: bool = False

    @property
    def holds_names(self) -> bool:
        """Whether it has a place for who labelled a photo and who reviewed it."""
        return self.name in ("native", "coco", "labelme", "labelme-polygons", "cvat")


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
            write_all=coco_output.write_all,
            caution=coco_output.caution,
            takes_ids=True,
        ),
        Format(
            "coco-results",
            "COCO results",
            ".json",
            "The list of scored masks that COCOeval takes, with the ids of the ground truth.",
            coco_results.read,
            write_all=coco_output.write_results,
            caution=coco_output.results_caution,
            takes_ids=True,
            needs_ids=True,
        ),
        Format(
            "png",
            "Label PNGs",
            ".png",
            "Indexed images in people/, parts/ and classes/. Pixel values are the ids.",
            png.read,
            png.write_one,
            caution=png.caution,
        ),
        Format(
            "labelme",
            "LabelMe",
            ".json",
            "A JSON file per photo. Each person is a group of shapes.",
            labelme.read,
            labelme.write_masks,
        ),
        Format(
            "labelme-polygons",
            "LabelMe polygons",
            ".json",
            "LabelMe with outlines in place of masks, as its converters and older tools need.",
            write_one=labelme.write_polygons,
        ),
        Format(
            "cvat",
            "CVAT XML",
            ".xml",
            "One file in “CVAT for images 1.1”. Each person is a group of shapes.",
            cvat.read,
            write_all=cvat.write_all,
            caution=cvat.caution,
        ),
        Format(
            "yolo",
            "YOLO segmentation",
            ".txt",
            "A text file of polygons per photo in labels/. Parts are a second set, in body-parts/.",
            yolo.read,
            yolo.write_one,
            caution=yolo.caution,
        ),
        Format(
            yolo.ONLY_POLYGONS,
            "YOLO, only polygons",
            ".txt",
            "For polygons that would otherwise be taken for joints, or to end in a track id.",
            partial(yolo.read, only_polygons=True),
        ),
        Format(
            "isat",
            "ISAT",
            ".json",
            "A JSON file of polygons per photo. Each person is a group of them.",
            isat.read,
        ),
        Format(
            person_files.FORMAT,
            "A mask per person",
            ".png",
            "Black and white images such as photo_1.png, or in a folder named after each photo.",
            person_masks.read,
        ),
        Format(
            "voc",
            "VOC masks",
            ".png",
            "Objects in SegmentationObject/, and their classes in SegmentationClass/.",
            voc.read,
        ),
        Format(
            "cihp",
            "CIHP or LIP",
            ".png",
            "People in Human_ids/ and their classes in Category_ids/, or a folder of LIP's maps.",
            partial(parsing.read, "cihp"),
        ),
        Format(
            "atr",
            "ATR",
            ".png",
            "An image of 17 kinds of clothes and parts per photo, in which 11 is the face.",
            partial(parsing.read, "atr"),
        ),
        Format(
            "pascal-person-part",
            "Pascal-Person-Part",
            ".png",
            "An image per photo: 1 head, 2 torso, 3 and 4 arm, 5 and 6 leg.",
            partial(parsing.read, "pascal-person-part"),
        ),
        Format(
            "mhp",
            "MHP",
            ".png",
            "An image of clothes and parts per person, in version 1 or 2.",
            mhp.read,
        ),
        Format(
            "penn-fudan",
            "Penn-Fudan",
            ".png",
            "An image per photo in PedMasks/. Pixel values are the people.",
            penn_fudan.read,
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
            caution=overlay.caution,
        ),
        NATIVE,
    )
}
PNG = FORMATS["png"]
READABLE = [name for name, entry in FORMATS.items() if entry.read]
WRITABLE = [n for n, f in FORMATS.items() if f.write_one or f.write_all or f is NATIVE]
