"""UCI Proxemics (Yang, Baker, Kannan and Ramanan, 2012): upper-body joints and who touches whom."""

import io
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.formats.common.checks import coordinate, reading
from detangle_core.formats.common.entries import (
    Entries,
    Item,
    ReadContext,
    posed_entries,
    read_each,
)
from detangle_core.formats.common.matlab import elements, is_given, read_matlab, structs
from detangle_core.formats.common.photo_names import clean_name
from detangle_core.labels.poses import Joint, Pose, PosedPhoto

NAME, VARIABLE = "uci", "proxemic"

# The first arm is on the left of the photo, so it is the right arm of someone facing the camera.
JOINTS = (
    "head_top",
    "neck",
    *(f"{s}_{j}" for s in ("right", "left") for j in ("shoulder", "elbow", "wrist", "hand")),
)
TOUCH_CODES = {
    "hand-hand": slice(0, 4),
    "hand-shoulder": slice(4, 8),
    "shoulder-shoulder": slice(8, 10),
    "hand-torso": slice(10, 12),
    "hand-elbow": slice(12, 16),
    "elbow-shoulder": slice(16, 20),
}

# A code names a place on one person and then on another: the hand, shoulder or elbow of the first
# arm (L) or of the second (R), or the torso.
_CODE_NAMES = (
    *("LHLH", "LHRH", "RHLH", "RHRH", "LHLS", "LHRS", "RHLS", "RHRS", "LSRS", "RSLS"),
    *("LHBT", "RHBT", "LHLE", "LHRE", "RHLE", "RHRE", "LELS", "LERS", "RELS", "RERS"),
)
_PLACES = {
    arm + joint[0].upper(): f"{side}_{joint}"
    for arm, side in (("L", "right"), ("R", "left"))
    for joint in ("shoulder", "elbow", "hand")
}


def read(source: Path, context: ReadContext) -> Entries:
    return read_each(
        source, ".mat", lambda path, _: posed_entries(path, read_uci(path, mirrored=True))
    )


def read_uci(path: Path, *, mirrored: bool = False) -> list[PosedPhoto]:
    """The photos of `labels.mat`, with the set's mirrored copies only if they are asked for."""
    variables = read_matlab(path)
    if VARIABLE not in variables:
        raise DetangleError(f"{path}: not UCI Proxemics labels: there is no variable `{VARIABLE}`")
    photos = []
    for number, entry in enumerate(elements(variables[VARIABLE]), 1):
        with reading(f"{path}: {VARIABLE}({number})"):
            name = clean_name(entry["ims"])
            people, codes = elements(entry.get("persons")), None
            if len(people) > 1 and is_given(entry.get("touchlabel")):
                codes = np.reshape(entry["touchlabel"], (len(people), len(people), 20)) > 0
            poses = tuple(_pose(each, entry["ims"], k, codes) for k, each in enumerate(people))
            photos.append(PosedPhoto(name, poses, _touches(codes), is_mirrored(name)))
    return [photo for photo in photos if mirrored or not photo.mirrored]


def write_all(items: Iterable[Item], path: Path) -> None:
    from scipy.io import savemat

    entries = [
        {
            "ims": _stated_name(item),
            "persons": structs([_person(_as_seen(pose)) for pose in item.record.poses.values()]),
            "touchname": np.array([_CODE_NAMES], object),
            "touchlabel": _touch_codes(item)[0],
        }
        for item in items
    ]
    savemat(stream := io.BytesIO(), {VARIABLE: structs(entries)}, do_compression=True)
    write_atomically(path, stream.getvalue())


def cautions(item: Item) -> Iterator[str]:
    poses, touches = item.record.poses, item.record.touch
    if any(name not in pose.joints for pose in poses.values() for name in JOINTS):
        yield "UCI's ten joints include the head's top, neck and hands. Missing ones became NaN"
    if any(_as_seen(pose) is not pose for pose in poses.values()):
        yield "UCI knows an arm by its side of the photo, so people who face away swap theirs"
    if _touch_codes(item)[1]:
        yield "Touch labels do not say which arm touches, so each got that of the nearest joints"
    if touches and not touches.keys() >= set(itertools.combinations(sorted(poses), 2)):
        yield "Pairs without a touch label are written as not touching"
    if any(not poses.keys() >= set(pair) for pair in touches):
        yield "The touch labels of people without joints are left out"


def is_mirrored(name: str) -> bool:
    return name.lower().split("/")[-2:-1] == ["flipped"]


def _stated_name(item: Item) -> str:
    names = (
        pose.as_read[NAME]["ims"] for pose in item.record.poses.values() if NAME in pose.as_read
    )
    return next(names, item.name)


def _pose(person: dict[str, Any], photo: str, number: int, codes: np.ndarray | None) -> Pose:
    """A person's pose, which keeps its touch codes so that they outlast a renumbering."""
    places = np.reshape(person["coor"], (len(JOINTS), 2))
    seen = np.ravel(person["vis"]) if is_given(person.get("vis")) else np.ones(len(JOINTS))
    joints = {
        name: Joint(coordinate(x) - 1, coordinate(y) - 1, bool(visible))
        for name, (x, y), visible in zip(JOINTS, places, seen, strict=True)
        if not np.isnan([x, y]).any()
    }
    read = {"ims": photo, "number": number, "coor": places}
    read["codes"] = [] if codes is None else np.argwhere(codes[number]).tolist()
    read |= {"scale": person["scale"]} if is_given(person.get("scale")) else {}
    return Pose(joints, own_names={name: name for name in JOINTS}, as_read={NAME: read})


def _as_seen(pose: Pose) -> Pose:
    """The pose as if the person faced the camera, with the right shoulder on the photo's left."""
    right, left = (pose.joints.get(f"{side}_shoulder") for side in ("right", "left"))
    if NAME in pose.as_read or not (left and right) or right.x <= left.x:
        return pose
    other_arm = dict(zip(JOINTS[2:], JOINTS[6:] + JOINTS[2:6], strict=True))
    return Pose({other_arm.get(n, n): joint for n, joint in pose.joints.items()}, pose.head_box)


def _person(pose: Pose) -> dict[str, Any]:
    """A pose as UCI stores it. Pixels count from 1, and `scale` is about a head's height."""
    joints = [pose.joints.get(name, Joint(np.nan, np.nan, False)) for name in JOINTS]
    read = pose.as_read.get(NAME, {})
    return {
        "coor": np.array(read.get("coor", np.add([joint[:2] for joint in joints], 1)), float),
        "vis": np.array([[joint.visible for joint in joints]], np.uint8),
        "scale": read.get("scale", 2.0 * pose.head_radius()),
    }


def _touch_codes(item: Item) -> tuple[np.ndarray, bool]:
    """A photo's `touchlabel`, and whether any code was chosen here. Codes that were read stay."""
    people, poses = list(item.record.poses), list(map(_as_seen, item.record.poses.values()))
    if len(people) > 1 and not item.record.touch:
        return np.zeros((0, 0), np.uint8), False
    codes, is_chosen = np.zeros((len(people), len(people), len(_CODE_NAMES)), np.uint8), False
    read = {place: pose.as_read[NAME] for place, pose in enumerate(poses) if NAME in pose.as_read}
    places = {fields["number"]: place for place, fields in read.items()}
    for place, fields in read.items():
        for other, code in fields["codes"]:
            if other in places:
                codes[place, places[other], code] = 1
    for a, b in itertools.combinations(range(len(people)), 2):
        pair = min(people[a], people[b]), max(people[a], people[b])
        for name, span in TOUCH_CODES.items():
            if name not in item.record.touch.get(pair, ()):
                codes[a, b, span] = codes[b, a, span] = 0
            elif not (codes[a, b, span].any() or codes[b, a, span].any()):
                _set_nearest(codes, poses, (a, b), span)
                is_chosen = True
    return codes, is_chosen


def _set_nearest(
    codes: np.ndarray, poses: Sequence[Pose], pair: tuple[int, int], span: slice
) -> None:
    """Set the code of a touch whose two places are nearest, and its reverse if it has one."""

    def distance(choice: tuple[int, int, str]) -> float:
        a, b, code = choice
        gap = abs(_place(poses[a].joints, code[:2]) - _place(poses[b].joints, code[2:]))
        return np.inf if np.isnan(gap) else gap

    choices = [(a, b, code) for a, b in (pair, pair[::-1]) for code in _CODE_NAMES[span]]
    a, b, code = min(choices, key=distance)
    codes[a, b, _CODE_NAMES.index(code)] = 1
    if (reverse := code[2:] + code[:2]) in _CODE_NAMES:
        codes[b, a, _CODE_NAMES.index(reverse)] = 1


def _place(joints: Mapping[str, Joint], code: str) -> complex:
    """Where half of a code is. A wrist stands for a missing hand, and NaN for an unknown place."""
    if code not in _PLACES:  # the torso begins between the shoulders
        left, right = _place(joints, "LS"), _place(joints, "RS")
        return (left + right) / 2 + 0.5j * abs(left - right)
    name = _PLACES[code]
    joint = joints.get(name) or joints.get(name.replace("hand", "wrist"))
    return complex(joint.x, joint.y) if joint else complex(np.nan)


def _touches(codes: np.ndarray | None) -> dict[tuple[int, int], frozenset[str]]:
    if codes is None:
        return {}
    either_way = codes | codes.transpose(1, 0, 2)
    return {
        (a + 1, b + 1): frozenset(
            name for name, span in TOUCH_CODES.items() if either_way[a, b, span].any()
        )
        for a, b in itertools.combinations(range(len(codes)), 2)
    }
