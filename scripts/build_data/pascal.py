"""`dev/parts` and `train/pascal`, from PASCAL VOC's photos and boxes and PASCAL-Part's masks."""

from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml.ElementTree import fromstring
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.files import read_bytes
from detangle_core.formats.common.checks import check_same_size, reading
from detangle_core.formats.common.matlab import elements, read_matlab
from detangle_core.labels.labelling import Part
from detangle_core.photos import photo_size
from scripts.build_data.copying import copy_files, require, save_image, save_json

# The training set's classes 1 to 6: the part that each belongs to, and PASCAL-Part's names for it.
_CLASSES = (
    (Part.ARM, "llarm rlarm lhand rhand"),
    (Part.TORSO, "torso neck"),
    (Part.LEG, "llleg rlleg lfoot rfoot"),
    (Part.HEAD, "head hair leye reye lear rear lebrow rebrow nose mouth"),
    (Part.LEG, "luleg ruleg"),
    (Part.ARM, "luarm ruarm"),
)
_CLASS_OF_NAME = {
    name: number for number, (_, names) in enumerate(_CLASSES, 1) for name in names.split()
}


def build_parts(voc: Path, parts: Path, ids: list[str], out: Path) -> None:
    _write_parts(voc, parts, ids, out, [part for part, _ in _CLASSES])


def build_training(voc: Path, parts: Path, ids: list[str], out: Path) -> None:
    files = [voc / "Annotations" / f"{id}.xml" for id in ids]
    require(files)
    save_json({file.stem: _person_boxes(file) for file in files}, out / "boxes.json")
    _write_parts(voc, parts, ids, out, list(range(1, len(_CLASSES) + 1)))


def _write_parts(voc: Path, parts: Path, ids: list[str], out: Path, values: list[int]) -> None:
    """`values` is what the PNG holds for each class."""
    parts = parts if parts.name == "Annotations_Part" else parts / "Annotations_Part"
    files = [parts / f"{id}.mat" for id in ids]
    photos = [voc / "JPEGImages" / f"{id}.jpg" for id in ids]
    require(files)
    copy_files(photos, out / "images")
    for file, photo in zip(files, photos, strict=True):
        painted = np.array([0, *values], np.uint8)[_class_map(file, photo_size(photo))]
        save_image(Image.fromarray(painted), out / "parts" / f"{file.stem}.png")


def _class_map(file: Path, shape: tuple[int, int]) -> np.ndarray:
    """Where parts overlap, the later one in the file covers the earlier."""
    classes, variables = np.zeros(shape, np.uint8), read_matlab(file)
    with reading(file):
        for thing in elements(variables["anno"]["objects"]):
            for piece in elements(thing.get("parts")) if thing["class"] == "person" else ():
                check_same_size(piece["mask"].shape, shape, file)
                if piece["part_name"] not in _CLASS_OF_NAME:
                    raise DetangleError(f"{file}: people have no part `{piece['part_name']}`")
                classes[piece["mask"] > 0] = _CLASS_OF_NAME[piece["part_name"]]
    return classes


def _person_boxes(file: Path) -> list[list[int]]:
    """VOC counts pixels from 1 and includes both ends; these count from 0 and exclude the last."""
    try:
        annotation = fromstring(read_bytes(file))
    except (ParseError, ValueError) as error:
        raise DetangleError(f"{file}: not readable XML: {error}") from error
    boxes = []
    with reading(file):
        for thing in annotation.findall("object[name='person']"):
            sides = (thing.findtext(f"bndbox/{side}") for side in ("xmin", "ymin", "xmax", "ymax"))
            left, top, right, bottom = (round(float(side)) for side in sides)
            boxes.append([left - 1, top - 1, right, bottom])
    return boxes
