"""MPII Human Pose (Andriluka et al., 2014): its RELEASE file, and the pose toolkits' JSON form."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.formats.common.checks import coordinate, reading, whole
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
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

VARIABLE = "RELEASE"

_JOINTS = ORDERS["mpii"]


def read_release(source: Path, context: ReadContext) -> Entries:
    return read_each(source, ".mat", lambda path, _: posed_entries(path, _release_photos(path)))


def read_people(source: Path, context: ReadContext) -> Entries:
    def read_file(content: Any, path: Path, stem: str) -> Iterator[Entry]:
        people = content["root"] if isinstance(content, dict) else content
        return posed_entries(path, _json_photos(people, path))

    return read_each_json(source, MPII_JSON, read_file)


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
    """The JSON form has a record per person. Those of the test split have no joints.

    In the form with `joint_self`, a record repeats the photo's other people in `joint_others`.
    """
    by_photo: dict[str, list[Pose]] = defaultdict(list)
    others: list[tuple[str, Pose]] = []
    for number, person in enumerate(people, 1):
        with reading(f"{path}: person {number}"):
            name = clean_name(person.get("img_paths") or person["image"])
            places = person.get("joint_self") or person.get("joints")
            by_photo[name].append(_json_pose(places, person.get("joints_vis")))
            others += [(name, _json_pose(each)) for each in _other_people(person)]
    for name, pose in others:
        if pose not in by_photo[name]:
            by_photo[name].append(pose)
    return [
        PosedPhoto(name, tuple(pose for pose in poses if pose.joints))
        for name, poses in by_photo.items()
    ]


def _place(value: Any) -> float:
    """Both forms count pixels from 1."""
    return coordinate(value) - 1


def _release_pose(person: dict[str, Any]) -> Pose:
    joints = {}
    for group in elements(person.get("annopoints")):
        for point in elements(group.get("point")):
            if not all(is_given(point.get(key)) for key in ("id", "x", "y")):
                continue
            if not 0 <= (index := whole(point["id"])) < len(_JOINTS):
                raise ValueError(f"there is no joint with the id {index}")
            # The flag is a number, a character, or left empty for the head and neck.
            flag = point.get("is_visible")
            visible = not is_given(flag) or whole(flag) != 0
            joints[_JOINTS[index]] = Joint(_place(point["x"]), _place(point["y"]), visible)
    corners = [person.get(key) for key in ("x1", "y1", "x2", "y2")]
    if not all(map(is_given, corners)):
        return Pose(joints)
    x0, y0, x1, y1 = map(_place, corners)
    return Pose(joints, (x0, y0, x1, y1))


def _other_people(person: dict[str, Any]) -> list[Any]:
    """MATLAB writes a lone other person without a list around them, and none as an empty map."""
    others = person.get("joint_others")
    if not others or not isinstance(others, list) or not others[0]:
        return []
    return others if isinstance(others[0][0], list) else [others]


def _json_pose(places: Any, labelled: Any = None) -> Pose:
    """Despite its name, `joints_vis` says which joints are `labelled`, whether seen or hidden.

    Only a joint's third number, if it has one, says that it is hidden.
    """
    if not places:
        return Pose({})
    if len(places) != len(_JOINTS):
        raise ValueError(f"there are {len(places)} joints, where MPII has {len(_JOINTS)}")
    flags = labelled or [1] * len(places)
    return Pose(
        {
            name: Joint(
                _place(place[0]),
                _place(place[1]),
                len(place) < 3 or bool(labelled) or bool(whole(place[2])),
            )
            for name, place, flag in zip(_JOINTS, places, flags, strict=True)
            if whole(flag) and max(map(coordinate, place[:2])) > 0  # unlabelled is 0 or -1
        }
    )
