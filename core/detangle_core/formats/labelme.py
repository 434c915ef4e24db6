"""LabelMe: a JSON file per photo, in which a person is a `group_id` and a joint is a point."""

import base64
import functools
import io
import json
import math
import os
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from detangle_core.files import read_json, write_atomically
from detangle_core.formats.common import geometry, shapes
from detangle_core.formats.common.checks import check_count, confidence, coordinate, is_set, whole
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    Item,
    OtherFormat,
    ReadContext,
    Size,
    names_of,
    read_each,
)
from detangle_core.formats.common.keypoints import (
    Frame,
    NamedPoint,
    posed_photo,
    skeletons_of_points,
)
from detangle_core.formats.common.meanings import Meaning, words_of
from detangle_core.formats.common.own_classes import attributes_of, set_stated_in, stated_set
from detangle_core.formats.common.report import Report, Unusable
from detangle_core.formats.common.shapes import Shape
from detangle_core.formats.common.skeletons import joint_named, number_in
from detangle_core.formats.png import png_bytes
from detangle_core.labels.box import Area
from detangle_core.labels.poses import HIDDEN, VISIBLE, PosedPhoto
from detangle_core.labels.record import Record

_VERSION = "5.4.0"  # the first LabelMe with mask shapes
_OUTLINES = ("polygon", "mask", "circle")
_BOXES = ("rectangle", "oriented_rectangle", "rotation")
_HIDDEN_FLAGS = ("occluded", "hidden", "invisible")
_FEW_POINTS = 4  # so many points with other names mark things, and are no skeleton
_NOBODY = "nobody"  # the flag that tells a finished, empty photo from one not yet labelled

Json = dict[str, Any]


def read(source: Path, context: ReadContext) -> Entries:
    """Read each file. In a source with joints, a rectangle frames a skeleton and is no mask."""
    entries = list(read_each(source, ".json", functools.partial(_read_file, context)))
    has_joints = any(isinstance(entry, Entry) and entry.load_joints for entry in entries)
    for entry in entries:
        if isinstance(entry, Entry):
            entry = replace(entry, load=functools.partial(_load, entry.file, not has_joints))
        yield entry


def write_masks(item: Item, folder: Path) -> None:
    _write(item, folder, [_as_mask(shape) for shape in shapes.shapes_of(item.record.labelling)])


def write_polygons(item: Item, folder: Path) -> None:
    """Write outlines, since LabelMe's converter to COCO and many other tools know no masks."""
    polygons = [
        _to_json(_label_of(shape), shape.group, "polygon", ring.tolist())
        for shape in shapes.shapes_of(item.record.labelling)
        for ring in geometry.outlines(shape.area)
    ]
    _write(item, folder, polygons)


def _write(item: Item, folder: Path, found: list[Json]) -> None:
    path = folder / f"{item.stem}.json"
    height, width = item.record.shape
    attributes = attributes_of(item.record)
    for shape in found:
        if shape["label"] == Meaning.PERSON and (values := attributes.get(shape["group_id"])):
            # LabelMe shows flags, and keeps the field in which X-AnyLabeling has the others.
            shape["flags"] = {name: v for name, v in values.items() if isinstance(v, bool)}
            shape["attributes"] = {name: v for name, v in values.items() if isinstance(v, str)}
    found += _points(item)
    content: Json = {
        "version": _VERSION,
        "flags": {} if found else {_NOBODY: True},
        "shapes": found,
        "imagePath": _way_to(item.photo, path.parent),
        "imageData": None,
        "imageHeight": height,
        "imageWidth": width,
        "description": item.record.notes,
        **item.record.names,
        **stated_set(item.record.labelling.class_set),
    }
    write_atomically(path, json.dumps(content, indent=2).encode())


def _points(item: Item) -> Iterator[Json]:
    for person, pose in item.record.poses.items():
        for name, label in item.joint_names.items():
            if joint := pose.joints.get(name):
                point = _to_json(label, person, "point", [[joint.x, joint.y]])
                yield point | {"flags": {} if joint.visible else {_HIDDEN_FLAGS[0]: True}}


def _way_to(photo: Path, folder: Path) -> str:
    try:
        way = os.path.relpath(photo.parent.resolve() / photo.name, folder.resolve())
        return Path(way).as_posix()
    except ValueError:  # another drive
        return photo.absolute().as_posix()


def _as_mask(shape: Shape) -> Json:
    box, mask = shape.area
    corners = [[box.left, box.top], [box.right - 1, box.bottom - 1]]
    image = base64.b64encode(png_bytes(Image.fromarray(mask))).decode()
    return _to_json(_label_of(shape), shape.group, "mask", corners) | {"mask": image}


def _label_of(shape: Shape) -> str:
    return "__ignore__" if shape.meaning is Meaning.IGNORE else shape.label


def _to_json(label: str, group: Hashable, kind: str, points: Sequence[Sequence[float]]) -> Json:
    return {
        "label": label,
        "points": points,
        "group_id": group,
        "description": "",
        "shape_type": kind,
        "flags": {},
    }


def _checked(content: Any, path: Path) -> Json:
    if not isinstance(content, dict) or not isinstance(content.get("shapes"), list):
        raise OtherFormat(f"{path}: not a LabelMe file: it has no list of shapes")
    check_count(len(content["shapes"]), path)
    return content


def _read_file(context: ReadContext, path: Path, stem: str) -> Iterator[Entry]:
    content = _checked(read_json(path), path)
    points = [each for each in content["shapes"] if isinstance(each, dict) and _is_point(each)]
    labels = (str(point.get("label")) for point in points)
    has_joints = len(points) > _FEW_POINTS or any(map(_is_joint_label, labels))
    # Read again when it is needed: a file may embed its photo, and there may be thousands.
    yield Entry(
        path,
        names_of(path, stem, content.get("imagePath")),
        load_joints=functools.partial(_load_joints, path, context) if has_joints else None,
        own=content.get("flags") == {_NOBODY: True},
        size=(content.get("imageHeight"), content.get("imageWidth")),
        class_set=set_stated_in(content, path),
    )


def _load(path: Path, fills_boxes: bool, size: Size, report: Report) -> Record:
    content, found = _checked(read_json(path), path), []
    for number, fields in enumerate(content["shapes"], 1):
        with report.shape(f"{path}: shape {number}"):
            if shape := _shape(fields, fills_boxes, size, report):
                found.append(shape)
    return replace(shapes.paint(found, size, report), notes=str(content.get("description") or ""))


def _shape(fields: Json, fills_boxes: bool, size: Size, report: Report) -> Shape | None:
    label = str(fields["label"])
    kind = "_".join(words_of(str(fields.get("shape_type") or "polygon")))
    if kind == "point":
        report.lose_joints(shapes.JOINT_SHAPES)
        return None
    meaning, number = report.classify(label)
    if meaning is Meaning.SKIP and (kind in _BOXES or not shapes.is_object(label, report)):
        return None
    if kind in _BOXES and not shapes.takes_box(report, usually=fills_boxes):
        return None
    with shapes.decoding(meaning, report) as report:
        group = _group_of(fields.get("group_id"))
        area = _area(fields, kind, size, report, stray=group is None and meaning is Meaning.PERSON)
        # X-AnyLabeling has a field of its own for one flag.
        given = (
            {"difficult": fields.get("difficult")},
            fields.get("flags"),
            fields.get("attributes"),
        )
        attributes = {k: v for each in given if isinstance(each, dict) for k, v in each.items()}
        score = confidence(fields.get("score"))
        return Shape(meaning, group, area, label, number, kind in _BOXES, score, attributes)
    return None


def _area(fields: Json, kind: str, size: Size, report: Report, *, stray: bool) -> Area:
    if kind not in _OUTLINES + _BOXES:
        raise Unusable(f"shapes of the type {kind!r}")
    points = [(coordinate(x), coordinate(y)) for x, y in fields["points"]]
    if kind == "mask":
        return _mask(fields["mask"], points, size, report)
    if kind == "circle":
        radius = math.dist(*points)
        return geometry.ellipse(*points[0], radius, radius, size)
    if kind == "rectangle" and len(points) == 2:
        points = geometry.corners(*points[0], *points[1])
    return geometry.polygon(geometry.in_pixels(points, size, report), size, stray=stray)


def _group_of(value: Any) -> int | str | None:
    if value is None or not str(value).strip():
        return None
    try:
        return whole(value)
    except ValueError:
        return str(value)


def _mask(text: str, points: list[geometry.Point], size: Size, report: Report) -> Area:
    """A mask where LabelMe shows it: at its first corner and in its own size."""
    (left, top), (right, bottom) = ((int(x), int(y)) for x, y in points)
    mask = _decode_mask(text, size)
    # Corners that were moved by a fraction of a pixel may be one off.
    if np.abs(np.subtract(mask.shape, (bottom - top + 1, right - left + 1))).max() > 1:
        report.note("Put masks whose corner was dragged at their first corner, as LabelMe does")
    return geometry.placed(mask, top, left, size)


def _decode_mask(text: str, size: Size) -> np.ndarray:
    try:
        image = Image.open(io.BytesIO(base64.b64decode(text)), formats=["PNG"])
        if image.height > size[0] + 1 or image.width > size[1] + 1:
            raise ValueError(
                f"its mask is {image.width} x {image.height} pixels, and the photo is "
                f"{size[1]} x {size[0]}"
            )
        return np.asarray(image if len(image.getbands()) == 1 else image.convert("L")) > 0
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise ValueError("its mask is not a readable PNG") from error


def _is_joint_label(label: str) -> bool:
    return joint_named(label) is not None or number_in(label) is not None


def _is_point(shape: dict[str, Any]) -> bool:
    return words_of(str(shape.get("shape_type"))) == ["point"]


def _load_joints(path: Path, context: ReadContext, size: Size, report: Report) -> PosedPhoto:
    where, points, frames = str(path), [], []
    for number, shape in enumerate(_checked(read_json(path), path)["shapes"], 1):
        with report.shape(f"{where}: shape {number}"):
            label, group = str(shape["label"]), _group_of(shape.get("group_id"))
            places = [(coordinate(x), coordinate(y)) for x, y in shape["points"]]
            if _is_point(shape):
                flags = {
                    key.lower() for key, on in (shape.get("flags") or {}).items() if is_set(on)
                }
                hidden = shape.get("difficult") is True or not flags.isdisjoint(_HIDDEN_FLAGS)
                points.append(NamedPoint(label, *places[0], HIDDEN if hidden else VISIBLE, group))
            elif len(places) < 2:
                raise Unusable(f"shapes of the type {shape.get('shape_type')!r}")
            elif shape.get("shape_type") not in ("line", "linestrip"):
                frames.append(Frame(label, places, group))
    skeletons = skeletons_of_points(points, frames, where, report)
    return posed_photo(skeletons, lambda each: each, where, context, size, report)
