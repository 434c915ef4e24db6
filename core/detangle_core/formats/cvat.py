"""Reading CVAT for images, XML 1.1: masks, outlines and skeletons. A person is a `group_id`."""

import functools
import json
import math
import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from detangle_core.errors import DetangleError
from detangle_core.files import decode_text, read_bytes
from detangle_core.formats.common import geometry, shapes
from detangle_core.formats.common.checks import (
    check_count,
    confidence,
    coordinate,
    is_set,
    reading,
    whole,
)
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    OtherFormat,
    ReadContext,
    Size,
    read_each,
)
from detangle_core.formats.common.geometry import Point
from detangle_core.formats.common.keypoints import (
    Frame,
    Keypoints,
    NamedPoint,
    posed_photo,
    skeleton_of,
    skeletons_of_points,
)
from detangle_core.formats.common.meanings import Meaning, usual_meaning
from detangle_core.formats.common.own_classes import SET_KEY, plain_name, set_stated_in
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.report import Report, Unusable
from detangle_core.formats.common.shapes import Shape
from detangle_core.labels.box import Area
from detangle_core.labels.class_set import Attribute, AttributeKind, ClassSet
from detangle_core.labels.poses import HIDDEN, MISSING, VISIBLE, PosedPhoto
from detangle_core.labels.record import Record

NOTES = "notes"
OCCLUDED = "occluded"
TASK = "Detangle"
UNSET = "__undefined__"  # CVAT's own choice for none
INPUTS = {
    AttributeKind.FLAG: "checkbox",
    AttributeKind.CHOICE: "select",
    AttributeKind.TEXT: "text",
}
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


def read(source: Path, context: ReadContext) -> Entries:
    return read_each(source, ".xml", functools.partial(_read_file, context))


def _listed_attributes(root: Element) -> ClassSet:
    """The attributes of the people's labels in a file that CVAT wrote."""
    kinds = {text: kind for kind, text in INPUTS.items()} | {"radio": AttributeKind.CHOICE}
    found = {}
    for label in root.iterfind("meta//labels/label"):
        if usual_meaning(label.findtext("name", "")) is Meaning.PERSON:
            for each in label.iterfind("attributes/attribute"):
                name = plain_name(each.findtext("name", ""))
                kind = kinds.get(each.findtext("input_type", "").strip(), AttributeKind.TEXT)
                values = map(plain_name, each.findtext("values", "").splitlines())
                choices = tuple(dict.fromkeys(v for v in values if v not in ("", UNSET)))
                if name and kind is not AttributeKind.CHOICE:
                    found[name] = Attribute(name, kind)
                elif name and choices:
                    found[name] = Attribute(name, kind, choices)
    return ClassSet((), tuple(found.values()))


def _parse(path: Path) -> Element:
    data = read_bytes(path)
    declared = _DECLARED_ENCODING.match(data)
    try:
        # Editors convert a file to UTF-16 and leave its declaration, so the bytes decide.
        if declared and not declared[1].lower().startswith(b"utf"):
            text = data.decode(declared[1].decode())
        else:
            text = decode_text(data, path)
        root: Element = fromstring(text.lstrip())
    except DefusedXmlException as error:
        raise DetangleError(f"{path}: declares XML entities, which are never expanded") from error
    except (ParseError, LookupError, ValueError) as error:
        raise DetangleError(f"{path}: not valid XML: {error}") from error
    if root.tag != "annotations":
        raise OtherFormat(f"{path}: not a CVAT file: it holds <{root.tag}>, not <annotations>")
    if root.find("track") is not None:
        raise DetangleError(f'{path}: holds video tracks; export it as "CVAT for images 1.1"')
    return root


def _read_file(context: ReadContext, path: Path, stem: str) -> Iterator[Entry]:
    root = _parse(path)
    images = []
    for number, image in enumerate(root.iterfind("image"), 1):
        with reading(f"{path}: image {number}"):
            images.append((PhotoName(image.attrib["name"], image.get("subset", "").strip()), image))
    own = root.findtext("meta/task/name") == TASK
    with reading(f"{path}: {SET_KEY}"):
        stated = json.loads(root.findtext(f"meta/{SET_KEY}") or "null")
    class_set = set_stated_in({SET_KEY: stated}, path)
    if context.report.keep_classes:
        class_set = class_set.including(_listed_attributes(root), by_name=True)
    for name, image in images:
        where, has_joints = f"{path}: {name.text}", image.find(".//points") is not None
        yield Entry(
            path,
            (name,),
            functools.partial(_load, image, where),
            functools.partial(_load_joints, image, where, context) if has_joints else None,
            own=own,
            size=(image.get("height"), image.get("width")),
            class_set=class_set,
        )


def _load(image: Element, where: str, size: Size, report: Report) -> Record:
    check_count(len(image), where)
    found = []
    for number, element in enumerate(image, 1):
        if element.tag == "tag" and element.get("label") == NOTES:
            continue
        with report.shape(f"{where}: shape {number}"):
            layer = whole(element.get("z_order") or 0)
            if shape := _shape(element, size, report):
                found.append((layer, shape))
    # An object hides only the people of lower layers, since a task need not use layers at all.
    found.sort(key=lambda layered: (layered[0], layered[1].meaning is not Meaning.SKIP))
    record = shapes.paint([shape for _, shape in found], size, report)
    return replace(record, notes=image.findtext(f"tag[@label='{NOTES}']/attribute") or "")


def _shape(element: Element, size: Size, report: Report) -> Shape | None:
    if element.tag in ("points", "skeleton"):
        report.lose_joints(shapes.JOINT_SHAPES)
        return None
    label, is_box = element.attrib["label"], element.tag == "box"
    meaning, number = report.classify(label)
    if meaning is Meaning.SKIP and (is_box or not shapes.is_object(label, report)):
        return None
    if is_box and not shapes.takes_box(report):
        return None
    with shapes.decoding(meaning, report) as report:
        group = whole(element.get("group_id") or 0) or None
        area = _area(element, size, report, stray=group is None and meaning is Meaning.PERSON)
        given = {each.get("name", ""): each.text for each in element.iterfind("attribute")}
        attributes: dict[str, object] = {OCCLUDED: True} if is_set(element.get(OCCLUDED)) else {}
        attributes |= {name: text for name, text in given.items() if text != UNSET}
        score = confidence(element.get("score"))
        return Shape(meaning, group, area, label, number, is_box, score, attributes)
    return None


def _area(element: Element, size: Size, report: Report, *, stray: bool) -> Area:
    fields = element.attrib
    if element.tag == "mask":
        return _mask(fields, size)
    if element.tag == "polygon":
        points = geometry.in_pixels(_points_in(fields["points"]), size, report)
        return geometry.polygon(points, size, stray=stray)
    if element.tag in _OUTLINES:
        return geometry.polygon(_OUTLINES[element.tag](fields), size)
    raise Unusable(f"shapes of the type {element.tag!r}")


def _mask(fields: dict[str, str], size: Size) -> Area:
    top, left, height, width = (whole(fields[key]) for key in ("top", "left", "height", "width"))
    if not (0 < height <= size[0] + 1 and 0 < width <= size[1] + 1):
        raise ValueError(
            f"a mask of {width} x {height} does not fit a photo of {size[1]} x {size[0]}"
        )
    runs = [whole(run) for run in fields["rle"].split(",") if run.strip()]
    if sum(runs) != height * width or min(runs) < 0:
        raise ValueError(
            f"the runs cover {sum(map(abs, runs))} pixels, but a mask of {width} x {height} "
            f"has {height * width}"
        )
    mask = np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(height, width)
    return geometry.placed(mask, top, left, size)


def _points_in(text: str) -> list[Point]:
    pairs = [pair.split(",") for pair in text.split(";") if pair.strip()]
    return [(coordinate(x), coordinate(y)) for x, y in pairs]


def _ellipse(fields: dict[str, str]) -> list[Point]:
    x, y, x_radius, y_radius = (coordinate(fields[key]) for key in ("cx", "cy", "rx", "ry"))
    angles = np.linspace(0, 2 * math.pi, 180, endpoint=False)
    return _turned(x_radius * np.cos(angles) + 1j * y_radius * np.sin(angles), x, y, fields)


def _box(fields: dict[str, str]) -> list[Point]:
    x0, y0, x1, y1 = (coordinate(fields[key]) for key in ("xtl", "ytl", "xbr", "ybr"))
    x, y = (x0 + x1) / 2, (y0 + y1) / 2
    offsets = [complex(*corner) for corner in geometry.corners(x0 - x, y0 - y, x1 - x, y1 - y)]
    return _turned(np.array(offsets), x, y, fields)


def _turned(offsets: np.ndarray, x: float, y: float, fields: dict[str, str]) -> list[Point]:
    """Points given as complex offsets from (x, y), turned by the shape's rotation."""
    turn = np.exp(1j * math.radians(coordinate(fields.get("rotation", 0))))
    return [(point.real, point.imag) for point in (complex(x, y) + turn * offsets).tolist()]


_OUTLINES = {"ellipse": _ellipse, "box": _box}


def _load_joints(
    image: Element, where: str, context: ReadContext, size: Size, report: Report
) -> PosedPhoto:
    check_count(len(image), where)
    skeletons, points, frames = [], [], []
    for number, element in enumerate(image, 1):
        with report.shape(f"{where}: shape {number}"):
            fields, label = element.attrib, element.attrib["label"]
            group = whole(element.get("group_id") or 0) or None
            if element.tag == "skeleton" and not is_set(element.get("outside")):
                own = [_named_point(each, None) for each in element.iterfind("points")]
                skeletons.append(skeleton_of(own, label, group))
            elif element.tag == "points" and len(places := _points_in(fields["points"])) > 1:
                rows = [(*place, VISIBLE) for place in places]
                skeletons.append(Keypoints(rows, label=(label,), link=group))
            elif element.tag == "points":
                points.append(_named_point(element, group))
            elif element.tag == "box":
                x0, y0, x1, y1 = (coordinate(fields[key]) for key in ("xtl", "ytl", "xbr", "ybr"))
                frames.append(Frame(label, [(x0, y0), (x1, y1)], group))
    skeletons += skeletons_of_points(points, frames, where, report)
    return posed_photo(skeletons, lambda each: each, where, context, size, report)


def _named_point(element: Element, group: Hashable) -> NamedPoint:
    name = element.attrib["label"]
    if is_set(element.get("outside")):
        return NamedPoint(name, 0, 0, MISSING, group)
    ((x, y),) = _points_in(element.attrib["points"])
    return NamedPoint(name, x, y, HIDDEN if is_set(element.get("occluded")) else VISIBLE, group)
