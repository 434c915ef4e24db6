"""LabelMe: a JSON file per photo, in which a person is a `group_id`."""

import base64
import functools
import io
import json
import math
import os
import posixpath
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from detangle_core.errors import DetangleError
from detangle_core.files import read_json, write_atomically
from detangle_core.formats.common import shapes
from detangle_core.formats.common.checks import check_same_size, coordinate, reading, whole
from detangle_core.formats.common.entries import Entry, Item, OtherFormat, Size, Skipped, read_each
from detangle_core.formats.common.shapes import Shape
from detangle_core.formats.png import png_bytes
from detangle_core.labels.box import Area
from detangle_core.labels.record import Record

_VERSION = "5.4.0"  # the first LabelMe with mask shapes
_OUTLINES = ("polygon", "mask", "circle", "oriented_rectangle")


def read(source: Path) -> Iterator[Entry | DetangleError]:
    return read_each(source, ".json", _read_file)


def write_one(item: Item, folder: Path) -> None:
    path = folder / f"{item.stem}.json"
    height, width = item.record.shape
    content: dict[str, Any] = {
        "version": _VERSION,
        "flags": {},
        "shapes": [_shape_to_json(s) for s in shapes.shapes_of(item.record.labelling)],
        "imagePath": _way_to(item.photo, path.parent),
        "imageData": None,
        "imageHeight": height,
        "imageWidth": width,
        "description": item.record.notes,
    }
    write_atomically(path, json.dumps(content, indent=2).encode())


def _way_to(photo: Path, folder: Path) -> str:
    try:
        return Path(
            os.path.relpath(photo.parent.resolve() / photo.name, folder.resolve())
        ).as_posix()
    except ValueError:  # another drive
        return photo.absolute().as_posix()


def _shape_to_json(shape: Shape) -> dict[str, Any]:
    box, mask = shape.area
    return {
        "label": "__ignore__" if shape.label == shapes.IGNORE else shape.label,
        "points": [[box.left, box.top], [box.right - 1, box.bottom - 1]],
        "group_id": shape.group,
        "description": "",
        "shape_type": "mask",
        "flags": {},
        "mask": base64.b64encode(png_bytes(Image.fromarray(mask))).decode(),
    }


def _read_file(path: Path, stem: str) -> Iterator[Entry]:
    content = read_json(path)
    if not isinstance(content, dict) or not isinstance(content.get("shapes"), list):
        raise OtherFormat(f"{path}: not a LabelMe file: it has no list of shapes")
    names = [stem]
    if stated := str(content.get("imagePath") or "").strip().replace("\\", "/"):
        names.insert(0, posixpath.normpath(posixpath.join(posixpath.dirname(stem), stated)))
    # Read again when it is needed: a file may embed its photo, and there may be thousands.
    yield Entry(tuple(names), functools.partial(_load, path))


def _load(path: Path, size: Size, skipped: Skipped) -> Record:
    content = read_json(path)
    with reading(path):
        if content.get("imageHeight") and content.get("imageWidth"):
            stated = whole(content["imageHeight"]), whole(content["imageWidth"])
            check_same_size(stated, size, path)
        outlined = {s.get("group_id") for s in content["shapes"] if _kind(s) in _OUTLINES} - {None}
    found = []
    for number, shape in enumerate(content["shapes"], 1):
        with reading(f"{path}: shape {number}"):
            label, group, kind = shape["label"], shape.get("group_id"), _kind(shape)
            meaning = shapes.meaning(label)
            if meaning is None:
                shapes.skip_class(label, skipped)
            elif kind == "rectangle" and meaning == shapes.PERSON and group in outlined:
                skipped["boxes around people who have an outline"] += 1
            elif kind not in (*_OUTLINES, "rectangle"):
                skipped[f"shapes of the type {kind!r}"] += 1
            else:
                group = None if group in (None, "") else whole(group)
                found.append(Shape(label, group, _area(shape, size)))
    with reading(path):
        labelling = shapes.paint(found, size, skipped)
    return Record(labelling, notes=str(content.get("description") or ""))


def _kind(shape: dict[str, Any]) -> str:
    return str(shape.get("shape_type") or "polygon").strip().lower()


def _area(shape: dict[str, Any], size: Size) -> Area:
    points = [(coordinate(x), coordinate(y)) for x, y in shape["points"]]
    if _kind(shape) == "mask":
        (left, top), (right, bottom) = ((int(x), int(y)) for x, y in points)
        mask = _decode_mask(shape["mask"], (bottom - top + 1, right - left + 1), size)
        return shapes.placed(mask, top, left, size)
    if _kind(shape) == "circle":
        radius = math.dist(*points)
        return shapes.ellipse(*points[0], radius, radius, size)
    if _kind(shape) == "rectangle" and len(points) == 2:
        (x0, y0), (x1, y1) = points
        points = [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
    return shapes.polygon(points, size)


def _decode_mask(text: str, box: Size, size: Size) -> np.ndarray:
    try:
        image = Image.open(io.BytesIO(base64.b64decode(text)), formats=["PNG"])
        # Corners that were dragged by a fraction of a pixel may be one off.
        fits = abs(image.height - box[0]) <= 1 and abs(image.width - box[1]) <= 1
        if not fits or image.height > size[0] + 1 or image.width > size[1] + 1:
            raise ValueError(
                f"its mask is {image.width} x {image.height} pixels, its box is "
                f"{box[1]} x {box[0]}, and the photo is {size[1]} x {size[0]}"
            )
        return np.asarray(image if len(image.getbands()) == 1 else image.convert("L")) > 0
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise ValueError("its mask is not a readable PNG") from error
