"""UCI Proxemics (Yang, Baker, Kannan and Ramanan, 2012): upper-body joints and who touches whom."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.formats.common.checks import coordinate, reading
from detangle_core.formats.common.entries import Entries, ReadContext, posed_entries, read_each
from detangle_core.formats.common.matlab import elements, is_given, read_matlab
from detangle_core.formats.common.photo_names import clean_name
from detangle_core.labels.poses import Joint, Pose, PosedPhoto

VARIABLE = "proxemic"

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
            poses = tuple(_pose(person) for person in elements(entry.get("persons")))
            touches = _touches(entry.get("touchlabel"), len(poses))
            photos.append(PosedPhoto(name, poses, touches, is_mirrored(name)))
    return [photo for photo in photos if mirrored or not photo.mirrored]


def is_mirrored(name: str) -> bool:
    return name.lower().split("/")[-2:-1] == ["flipped"]


def _pose(person: dict[str, Any]) -> Pose:
    places = np.reshape(person["coor"], (len(JOINTS), 2))
    seen = np.ravel(person["vis"]) if is_given(person.get("vis")) else np.ones(len(JOINTS))
    return Pose(
        {
            name: Joint(coordinate(x) - 1, coordinate(y) - 1, bool(visible))
            for name, (x, y), visible in zip(JOINTS, places, seen, strict=True)
        }
    )


def _touches(codes: Any, people: int) -> dict[tuple[int, int], frozenset[str]]:
    if people < 2 or not is_given(codes):
        return {}
    codes = np.reshape(codes, (people, people, 20)) > 0
    either_way = codes | codes.transpose(1, 0, 2)
    return {
        (a + 1, b + 1): frozenset(
            name for name, span in TOUCH_CODES.items() if either_way[a, b, span].any()
        )
        for a, b in itertools.combinations(range(people), 2)
    }
