"""CVAT for images, XML 1.1: masks, outlines and skeletons, in which a person is a `group_id`."""

import functools
import json
import math
import re
import shutil
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from detangle_core.errors import DetangleError
from detangle_core.files import decode_text, read_bytes, replacing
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
    Item,
    OtherFormat,
    ReadContext,
    Size,
    read_each,
)
from detangle_core.formats.common.geometry import Point
from detangle_core.formats.common.meanings import PART_MEANINGS, Meaning, usual_meaning
from detangle_core.formats.common.own_classes import (
    SET_KEY,
    attributes_of,
    label_of,
    plain_name,
    set_stated_in,
    stated_set,
)
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.report import Report, Unusable
from detangle_core.formats.common.shapes import Shape
from detangle_core.formats.common.skeletons import (
    HIDDEN,
    MISSING,
    VISIBLE,
    Frame,
    Keypoints,
    NamedPoint,
    posed_photo,
    skeleton_of,
    skeletons_of_points,
)
from detangle_core.labels.box import Area
from detangle_core.labels.class_file import colour_code
from detangle_core.labels.class_set import NO_CLASSES, Attribute, AttributeKind, ClassSet
from detangle_core.labels.palette import class_colours, part_colour
from detangle_core.labels.poses import BONES, Joint, PosedPhoto
from detangle_core.labels.record import Record

_NOTES = "notes"
_OCCLUDED = "occluded"
_SKELETON = "person skeleton"  # a label of CVAT is either for skeletons or for masks
_TASK = "Detangle"
_UNSET = "__undefined__"  # CVAT's own choice for none
_INPUTS = {
    AttributeKind.FLAG: "checkbox",
    AttributeKind.CHOICE: "select",
    AttributeKind.TEXT: "text",
}
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


def read(source: Path, context: ReadContext) -> Entries:
    return read_each(source, ".xml", functools.partial(_read_file, context))


def write_all(items: Iterable[Item], path: Path) -> None:
    """The labels come first in the file, and only the last photo's set has them all."""
    class_set, joint_names = NO_CLASSES, dict[str, str]()
    with replacing(path) as stream, tempfile.TemporaryFile(dir=path.parent) as images:
        for number, item in enumerate(items):
            images.write(_serialise(_image(item, number)))
            class_set = item.record.labelling.class_set
            joint_names |= item.joint_names
        stream.write(b'<?xml version="1.0" encoding="utf-8"?>\n<annotations>\n')
        stream.write(b"  <version>1.1</version>\n" + _serialise(_meta(class_set, joint_names)))
        images.seek(0)
        shutil.copyfileobj(images, stream)
        stream.write(b"</annotations>\n")


def cautions(item: Item) -> Iterator[str]:
    yield (
        "CVAT finds a photo by its name, and failing that takes the frame with the same number "
        "without saying so. Upload the file only to a task whose photos have these names"
    )
    record = item.record
    texts = [item.name, record.notes, *record.names.values(), *item.joint_names.values()]
    for each in record.labelling.class_set.attributes:
        texts += [each.name, *each.choices]
    texts += [str(value) for own in attributes_of(record).values() for value in own.values()]
    if any(map(_NOT_IN_XML.search, texts)):
        yield "XML cannot hold control characters, so they became \ufffd in names and notes"


def _serialise(element: Element) -> bytes:
    indent(element, level=1)
    text = _NOT_IN_XML.sub("\ufffd", tostring(element, "unicode"))
    return f"  {text}\n".replace("\r", "&#13;").encode()


def _add(parent: Element, tag: str, /, **children: str) -> Element:
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name).text = text
    return element


def _meta(class_set: ClassSet, joint_names: Mapping[str, str]) -> Element:
    meta = Element("meta")
    labels = SubElement(_add(meta, "task", name=_TASK, mode="annotation"), "labels")
    colours = {Meaning.PERSON.value: "#c060e0", Meaning.IGNORE.value: "#808080"}
    colours |= {name.value: colour_code(part_colour(p)) for p, name in PART_MEANINGS.items()}
    for each, own in zip(class_set.classes, class_colours(class_set), strict=True):
        colours[label_of(each)] = colour_code(own)
    for name, colour in colours.items():
        label = _add(labels, "label", name=name, color=colour, type="any")
        _describe(label, class_set.attributes if name == Meaning.PERSON else ())
    if joint_names:
        add_label = functools.partial(_add, labels, "label", color=colours[Meaning.PERSON])
        _describe(add_label(name=_SKELETON, type="skeleton", svg=_drawing(joint_names)), ())
        for name in joint_names.values():
            _describe(add_label(name=name, type="points", parent=_SKELETON), ())
    notes = _add(labels, "label", name=_NOTES, color="#ffffff", type="tag")
    _describe(notes, [Attribute("text", AttributeKind.TEXT)])
    for key, value in stated_set(class_set).items():
        SubElement(meta, key).text = json.dumps(value)
    return meta


def _drawing(joint_names: Mapping[str, str]) -> str:
    """The skeleton's template, in a square of 100. CVAT shows it only when a new one is drawn."""
    numbers = {name: str(number) for number, name in enumerate(joint_names, 1)}
    angles = np.linspace(0, 2 * math.pi, len(numbers), endpoint=False)
    places = {
        name: (f"{50 + 45 * math.sin(angle):.2f}", f"{50 - 45 * math.cos(angle):.2f}")
        for name, angle in zip(numbers, angles, strict=True)
    }
    elements = []
    for start, end, _ in BONES:
        if start in numbers and end in numbers:
            line = dict(zip(("x1", "y1", "x2", "y2"), places[start] + places[end], strict=True))
            line |= {"data-node-from": numbers[start], "data-node-to": numbers[end]}
            elements.append(Element("line", line | {"data-type": "edge"}))
    for name, (x, y) in places.items():
        node = {"data-element-id": numbers[name], "data-node-id": numbers[name]}
        node |= {"data-type": "element node", "data-label-name": joint_names[name]}
        elements.append(Element("circle", node, r="1", cx=x, cy=y))
    return "\n".join(tostring(each, "unicode", short_empty_elements=False) for each in elements)


def _describe(label: Element, attributes: Iterable[Attribute]) -> None:
    listed = SubElement(label, "attributes")
    for each in attributes:
        unset = {AttributeKind.FLAG: "false", AttributeKind.CHOICE: _UNSET}.get(each.kind, "")
        fields = {"name": each.name, "mutable": "False", "input_type": _INPUTS[each.kind]}
        values = "\n".join([unset, *each.choices])
        _add(listed, "attribute", **fields, default_value=unset, values=values)


def _listed_attributes(root: Element) -> ClassSet:
    """The attributes of the people's labels in a file that CVAT wrote."""
    kinds = {text: kind for kind, text in _INPUTS.items()} | {"radio": AttributeKind.CHOICE}
    found = {}
    for label in root.iterfind("meta//labels/label"):
        if usual_meaning(label.findtext("name", "")) is Meaning.PERSON:
            for each in label.iterfind("attributes/attribute"):
                name = plain_name(each.findtext("name", ""))
                kind = kinds.get(each.findtext("input_type", "").strip(), AttributeKind.TEXT)
                values = map(plain_name, each.findtext("values", "").splitlines())
                choices = tuple(dict.fromkeys(v for v in values if v not in ("", _UNSET)))
                if name and kind is not AttributeKind.CHOICE:
                    found[name] = Attribute(name, kind)
                elif name and choices:
                    found[name] = Attribute(name, kind, choices)
    return ClassSet((), tuple(found.values()))


def _image(item: Item, number: int) -> Element:
    height, width = item.record.shape
    image = Element("image", id=str(number), name=item.name, width=str(width), height=str(height))
    image.attrib |= item.record.names
    people: dict[Hashable, dict[str, bool | str]] = dict(attributes_of(item.record).items())
    for meaning, group, (box, mask), label, *_ in shapes.shapes_of(item.record.labelling):
        changes = np.flatnonzero(np.diff(mask.ravel(), prepend=False))
        own = people.get(group, {}) if meaning is Meaning.PERSON else {}
        attributes = {
            "label": label,
            "source": "manual",
            _OCCLUDED: int(own.get(_OCCLUDED) is True),
            "rle": ", ".join(map(str, np.diff(changes, prepend=0, append=mask.size).tolist())),
            "left": box.left,
            "top": box.top,
            "width": box.shape[1],
            "height": box.shape[0],
            "z_order": int(label != Meaning.PERSON),
            "group_id": group,
        }
        fields = {key: str(value) for key, value in attributes.items() if value is not None}
        shape = SubElement(image, "mask", fields)
        for name, value in own.items():
            text = value if isinstance(value, str) else str(value).lower()
            SubElement(shape, "attribute", name=name).text = text
    for person, pose in item.record.poses.items():
        fields = {"label": _SKELETON, "source": "manual", "z_order": "2", "group_id": str(person)}
        skeleton = SubElement(image, "skeleton", fields)
        for name, label in item.joint_names.items():
            x, y, visible = pose.joints.get(name, Joint(0, 0))
            states = {"outside": name not in pose.joints, _OCCLUDED: not visible}
            fields = {"label": label, "source": "manual", "points": f"{float(x)},{float(y)}"}
            SubElement(skeleton, "points", fields | {k: str(int(on)) for k, on in states.items()})
    if item.record.notes:
        tag = SubElement(image, "tag", label=_NOTES, source="manual")
        SubElement(tag, "attribute", name="text").text = item.record.notes
    return image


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
    return root


def _images_in(path: Path) -> tuple[list[tuple[PhotoName, Element]], Element]:
    """A file's images, and its root."""
    root = _parse(path)
    if root.tag != "annotations":
        raise OtherFormat(path, f"not a CVAT file: it holds <{root.tag}>, not <annotations>")
    if root.find("track") is not None:
        raise DetangleError(f'{path}: holds video tracks; export it as "CVAT for images 1.1"')
    images = []
    for number, image in enumerate(root.iterfind("image"), 1):
        with reading(f"{path}: image {number}"):
            images.append((PhotoName(image.attrib["name"], image.get("subset", "").strip()), image))
    return images, root


def _read_file(context: ReadContext, path: Path, stem: str) -> Iterator[Entry]:
    images, root = _images_in(path)
    own = root.findtext("meta/task/name") == _TASK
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
        if element.tag == "tag" and element.get("label") == _NOTES:
            continue
        with report.shape(f"{where}: shape {number}"):
            layer = whole(element.get("z_order") or 0)
            if shape := _shape(element, size, report):
                found.append((layer, shape))
    # An object hides only the people of lower layers, since a task need not use layers at all.
    found.sort(key=lambda layered: (layered[0], layered[1].meaning is not Meaning.SKIP))
    record = shapes.paint([shape for _, shape in found], size, report)
    return replace(record, notes=image.findtext(f"tag[@label='{_NOTES}']/attribute") or "")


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
        attributes: dict[str, object] = {_OCCLUDED: True} if is_set(element.get(_OCCLUDED)) else {}
        attributes |= {name: text for name, text in given.items() if text != _UNSET}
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
