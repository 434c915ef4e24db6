"""Writing CVAT for images, XML 1.1: masks and skeletons, and the labels that a task needs."""

import functools
import json
import math
import re
import shutil
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from detangle_core.files import replacing
from detangle_core.formats.common import shapes
from detangle_core.formats.common.entries import Item
from detangle_core.formats.common.meanings import PART_MEANINGS, Meaning
from detangle_core.formats.common.own_classes import attributes_of, label_of, stated_set
from detangle_core.formats.cvat import INPUTS, NOTES, OCCLUDED, TASK, UNSET
from detangle_core.labels.class_file import colour_code
from detangle_core.labels.class_set import NO_CLASSES, Attribute, AttributeKind, ClassSet
from detangle_core.labels.palette import class_colours, part_colour
from detangle_core.labels.poses import BONES, Joint

_SKELETON = "person skeleton"  # a label of CVAT is either for skeletons or for masks
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_all(items: Iterable[Item], path: Path) -> None:
    """Write the labels and then the images, which wait until the last photo gives all labels."""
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
    labels = SubElement(_add(meta, "task", name=TASK, mode="annotation"), "labels")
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
    notes = _add(labels, "label", name=NOTES, color="#ffffff", type="tag")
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
        unset = {AttributeKind.FLAG: "false", AttributeKind.CHOICE: UNSET}.get(each.kind, "")
        fields = {"name": each.name, "mutable": "False", "input_type": INPUTS[each.kind]}
        values = "\n".join([unset, *each.choices])
        _add(listed, "attribute", **fields, default_value=unset, values=values)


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
            OCCLUDED: int(own.get(OCCLUDED) is True),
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
            states = {"outside": name not in pose.joints, OCCLUDED: not visible}
            fields = {"label": label, "source": "manual", "points": f"{float(x)},{float(y)}"}
            SubElement(skeleton, "points", fields | {k: str(int(on)) for k, on in states.items()})
    if item.record.notes:
        tag = SubElement(image, "tag", label=NOTES, source="manual")
        SubElement(tag, "attribute", name="text").text = item.record.notes
    return image
