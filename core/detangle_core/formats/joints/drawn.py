"""Joints that were drawn by hand: CVAT's skeletons, and the points of CVAT and LabelMe."""

import functools
from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from detangle_core.formats import cvat, labelme
from detangle_core.formats.common.account import Account, Unusable
from detangle_core.formats.common.checks import check_count, coordinate, is_set, whole
from detangle_core.formats.common.classes import Meaning, words_of
from detangle_core.formats.common.drawing import Point
from detangle_core.formats.common.entries import ReadContext, Size, names_of
from detangle_core.formats.joints.skeletons import (
    HIDDEN,
    MISSING,
    MOST_SKELETONS,
    VISIBLE,
    Keypoints,
    PosedEntries,
    PosedEntry,
    posed_photo,
)
from detangle_core.labels.poses import PosedPhoto

_HIDDEN_FLAGS = ("occluded", "hidden", "invisible")


class NamedPoint(NamedTuple):
    name: str
    x: float
    y: float
    flag: int
    group: Hashable


class Frame(NamedTuple):
    """A shape around somebody, which gives the points in it their class."""

    label: str
    corners: Sequence[Point]
    group: Hashable

    def holds(self, point: NamedPoint) -> bool:
        xs, ys = zip(*self.corners, strict=True)
        return min(xs) <= point.x <= max(xs) and min(ys) <= point.y <= max(ys)


def read_cvat(content: None, path: Path, stem: str, context: ReadContext) -> PosedEntries:
    for name, image in cvat.images_in(path)[0]:
        if image.find(".//points") is not None:
            load = functools.partial(_load_cvat, image, f"{path}: {name.text}", context)
            yield PosedEntry(path, (name,), load, (image.get("height"), image.get("width")))


def read_labelme(content: Any, path: Path, stem: str, context: ReadContext) -> PosedEntries:
    shapes = labelme.checked(content, path)["shapes"]
    if any(isinstance(shape, dict) and _is_point(shape) for shape in shapes):
        yield PosedEntry(
            path,
            names_of(path, stem, content.get("imagePath")),
            functools.partial(_load_labelme, shapes, str(path), context),
            (content.get("imageHeight"), content.get("imageWidth")),
        )


def _load_cvat(
    image: Element, where: str, context: ReadContext, size: Size, account: Account
) -> PosedPhoto:
    check_count(len(image), where)
    skeletons, points, frames = [], [], []
    for number, element in enumerate(image, 1):
        with account.shape(f"{where}: shape {number}"):
            fields, label = element.attrib, element.attrib["label"]
            group = whole(element.get("group_id") or 0) or None
            if element.tag == "skeleton" and not is_set(element.get("outside")):
                own = [_cvat_point(each, None) for each in element.iterfind("points")]
                if all(point.name.isdecimal() for point in own):  # CVAT keeps them in any order
                    own.sort(key=lambda point: int(point.name))
                skeletons.append(_keypoints(own, label))
            elif element.tag == "points" and len(places := cvat.points_in(fields["points"])) > 1:
                skeletons.append(Keypoints([(*place, VISIBLE) for place in places], label=(label,)))
            elif element.tag == "points":
                points.append(_cvat_point(element, group))
            elif element.tag == "box":
                x0, y0, x1, y1 = (coordinate(fields[key]) for key in ("xtl", "ytl", "xbr", "ybr"))
                frames.append(Frame(label, [(x0, y0), (x1, y1)], group))
    skeletons += _gathered(points, frames, where, account)
    return posed_photo(skeletons, lambda each: each, where, context, size, account)


def _cvat_point(element: Element, group: Hashable) -> NamedPoint:
    name = element.attrib["label"]
    if is_set(element.get("outside")):
        return NamedPoint(name, 0, 0, MISSING, group)
    ((x, y),) = cvat.points_in(element.attrib["points"])
    return NamedPoint(name, x, y, HIDDEN if is_set(element.get("occluded")) else VISIBLE, group)


def _is_point(shape: dict[str, Any]) -> bool:
    return words_of(str(shape.get("shape_type"))) == ["point"]


def _load_labelme(
    shapes: list[Any], where: str, context: ReadContext, size: Size, account: Account
) -> PosedPhoto:
    points, frames = [], []
    for number, shape in enumerate(shapes, 1):
        with account.shape(f"{where}: shape {number}"):
            label, group = str(shape["label"]), labelme.group_of(shape.get("group_id"))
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
    skeletons = _gathered(points, frames, where, account)
    return posed_photo(skeletons, lambda each: each, where, context, size, account)


def _gathered(
    points: Sequence[NamedPoint], frames: Sequence[Frame], where: str, account: Account
) -> list[Keypoints]:
    """Points are one person's if they share a group, or else lie in that person's frame alone."""
    labels = {frame.group: frame.label for frame in frames if frame.group is not None}
    people = [frame for frame in frames if account.meaning_of(frame.label) is Meaning.PERSON]
    labels |= {frame.group: frame.label for frame in people if frame.group is not None}
    check_count(len(people), where, "people", MOST_SKELETONS)
    groups: dict[Hashable, list[NamedPoint]] = defaultdict(list)
    for point in points:
        group = point.group
        if group is None and len(people) > 1:
            around = [(n, frame) for n, frame in enumerate(people) if frame.holds(point)]
            if len(around) != 1:
                account.lose("points without a group that lie in nobody's shape, or in several")
                continue
            ((position, frame),) = around
            group = ("frame", position) if frame.group is None else frame.group
        groups[group].append(point)
    skeletons = []
    for group, members in groups.items():
        with account.shape(where):
            if len({point.name for point in members}) < len(members):
                raise Unusable("points that repeat a joint, with no group to tell people apart")
            skeletons.append(_keypoints(members, labels.get(group, Meaning.PERSON.value)))
    return skeletons


def _keypoints(points: Sequence[NamedPoint], label: str) -> Keypoints:
    rows = [(point.x, point.y, point.flag) for point in points]
    return Keypoints(rows, [point.name for point in points], (label,), one_is_hidden=True)
