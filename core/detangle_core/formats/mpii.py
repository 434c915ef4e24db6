"""MPII Human Pose (Andriluka et al., 2014): its RELEASE file, and the pose toolkits' JSON form."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.formats.common.checks import coordinate, reading, whole
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    Item,
    ReadContext,
    posed_entries,
    read_each,
    read_each_json,
)
from detangle_core.formats.common.matlab import elements, is_given, read_matlab
from detangle_core.formats.common.photo_names import clean_name
from detangle_core.formats.common.recognition import MPII_JSON
from detangle_core.formats.common.skeletons import ORDERS
from detangle_core.labels.poses import Joint, Pose, PosedPhoto

NAME, VARIABLE = "mpii", "RELEASE"
JOINTS = ORDERS[NAME]

_NAMES = {name: name for name in JOINTS}
_SCALE_PIXELS = 200  # the height of a person whose scale is 1


def read_release(source: Path, context: ReadContext) -> Entries:
    return read_each(source, ".mat", lambda path, _: posed_entries(path, _release_photos(path)))


def read_people(source: Path, context: ReadContext) -> Entries:
    def read_file(content: Any, path: Path, stem: str) -> Iterator[Entry]:
        people = content["root"] if isinstance(content, dict) else content
        return posed_entries(path, _json_photos(people, path))

    return read_each_json(source, MPII_JSON, read_file)


def write_people(items: Iterable[Item], path: Path) -> None:
    """Write the pose toolkits' JSON: a record per person, in which pixels count from 1."""
    people = []
    for item in items:
        for pose in item.record.poses.values():
            x0, y0, x1, y1 = pose.frame(item.record.shape)
            joints = [pose.joints.get(name) for name in JOINTS]
            person = {
                "joints_vis": [int(joint is not None) for joint in joints],
                "joints": [[joint.x + 1, joint.y + 1] if joint else [-1, -1] for joint in joints],
                "scale": max(x1 - x0, y1 - y0) / _SCALE_PIXELS,
                "center": [(x0 + x1) / 2 + 1, (y0 + y1) / 2 + 1],
            }
            people.append(person | pose.as_read.get(NAME, {}) | {"image": item.name})
    write_atomically(path, json.dumps(people).encode())


def cautions(item: Item) -> Iterator[str]:
    poses = item.record.poses.values()
    if not all(joint.visible for pose in poses for joint in pose.joints.values()):
        yield "MPII's JSON does not say which joints are hidden"
    if any("scale" not in pose.as_read.get(NAME, {}) for pose in poses):
        yield "People's centres and scales are estimated from their boxes or joints"
    if not item.name.partition(".")[0].isdecimal():
        yield "MMPose takes a photo's name for its number, and fails on any other name"


def _release_photos(path: Path) -> list[PosedPhoto]:
    release = read_matlab(path).get(VARIABLE)
    if release is None:
        raise DetangleError(f"{path}: not MPII's labels: there is no variable `{VARIABLE}`")
    with reading(path):
        entries = elements(release["annolist"])
    photos = []
    for number, entry in enumerate(entries, 1):
        with reading(f"{path}: annolist({number})"):
            names = [image.get("name", ()) for image in elements(entry.get("image"))]
            poses = [_release_pose(person) for person in elements(entry.get("annorect"))]
            known = tuple(pose for pose in poses if pose.joints or pose.head_box)
            photos += [PosedPhoto(clean_name(name), known) for name in names if is_given(name)]
    return photos


def _json_photos(people: list[Any], path: Path) -> list[PosedPhoto]:
    """The photos of the JSON form, which has a record per person and no joints in the test split.

    In the form with `joint_self`, a record repeats the photo's other people in `joint_others`.
    """
    by_photo: dict[str, list[Pose]] = defaultdict(list)
    others: list[tuple[str, Pose]] = []
    for number, person in enumerate(people, 1):
        with reading(f"{path}: person {number}"):
            name = clean_name(person.get("img_paths") or person["image"])
            places = person.get("joint_self") or person.get("joints")
            pose = _json_pose(places, person.get("joints_vis"))
            read = _crop(person.get("objpos"), person.get("scale_provided"))
            by_photo[name].append(
                replace(pose, as_read={NAME: person if "joints" in person else read})
            )
            others += [(name, _json_pose(each)) for each in _other_people(person)]
    for name, pose in others:
        if pose not in by_photo[name]:
            by_photo[name].append(pose)
    return [
        PosedPhoto(name, tuple(pose for pose in poses if pose.joints))
        for name, poses in by_photo.items()
    ]


def _place(value: Any) -> float:
    """A coordinate counted from 0, as both forms count pixels from 1."""
    return coordinate(value) - 1


def _release_pose(person: dict[str, Any]) -> Pose:
    joints = {}
    for group in elements(person.get("annopoints")):
        for point in elements(group.get("point")):
            if not all(is_given(point.get(key)) for key in ("id", "x", "y")):
                continue
            if not 0 <= (index := whole(point["id"])) < len(JOINTS):
                raise ValueError(f"there is no joint with the id {index}")
            # The flag is a number, a character, or left empty for the head and neck.
            flag = point.get("is_visible")
            visible = not is_given(flag) or whole(flag) != 0
            joints[JOINTS[index]] = Joint(_place(point["x"]), _place(point["y"]), visible)
    corners = [person.get(key) for key in ("x1", "y1", "x2", "y2")]
    head_box = None
    if all(map(is_given, corners)):
        x0, y0, x1, y1 = map(_place, corners)
        head_box = x0, y0, x1, y1
    centre = [each.get(axis) for each in elements(person.get("objpos")) for axis in "xy"]
    read = _crop(centre, person.get("scale"))
    return Pose(joints, head_box, own_names=_NAMES, as_read={NAME: read})


def _crop(centre: Any, scale: Any) -> dict[str, Any]:
    """A person's centre and scale as the pose toolkits' JSON has them, if both are sound."""
    try:
        x, y = map(coordinate, centre)
        return {"center": [x, y], "scale": coordinate(scale)}
    except (TypeError, ValueError):
        return {}


def _other_people(person: dict[str, Any]) -> list[Any]:
    """The joints of the others. MATLAB writes a lone one without a list, and none as a map."""
    others = person.get("joint_others")
    if not others or not isinstance(others, list) or not others[0]:
        return []
    return others if isinstance(others[0][0], list) else [others]


def _json_pose(places: Any, labelled: Any = None) -> Pose:
    """A pose with the joints that are `labelled`, which is what `joints_vis` says.

    Only a joint's third number, if it has one, says that it is hidden.
    """
    if not places:
        return Pose({})
    if len(places) != len(JOINTS):
        raise ValueError(f"there are {len(places)} joints, where MPII has {len(JOINTS)}")
    flags = labelled or [1] * len(places)
    return Pose(
        {
            name: Joint(
                _place(place[0]),
                _place(place[1]),
                len(place) < 3 or bool(labelled) or bool(whole(place[2])),
            )
            for name, place, flag in zip(JOINTS, places, flags, strict=True)
            if whole(flag) and max(map(coordinate, place[:2])) > 0  # unlabelled is 0 or -1
        },
        own_names=_NAMES,
    )
