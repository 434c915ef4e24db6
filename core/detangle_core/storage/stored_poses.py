"""A pose in the form that label files keep."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from detangle_core.files import json_field
from detangle_core.labels.poses import Corners, Joint, Pose

_FARTHEST = 1e9  # pixels


def pose_to_json(pose: Pose) -> dict[str, Any]:
    joints = {
        name: {"x": float(x), "y": float(y), "visible": bool(visible)}
        | ({"drafted": True} if name in pose.drafted else {})
        for name, (x, y, visible) in pose.joints.items()
    }
    optional = {
        "head_box": list(map(float, pose.head_box or ())),
        "box": list(map(float, pose.box or ())),
        "names": [list(pair) for pair in pose.own_names.items()],
        "as_read": {form: _plain(fields) for form, fields in pose.as_read.items()},
    }
    return {"joints": joints} | {key: value for key, value in optional.items() if value}


def pose_from_json(entry: dict[str, Any]) -> Pose:
    """Raises ValueError, with the field that is unsound."""
    joints, drafted = {}, set()
    for name, joint in json_field(entry, "joints", dict).items():
        try:
            x, y = (_number(joint.get(key) if isinstance(joint, dict) else None) for key in "xy")
            joints[name] = Joint(x, y, json_field(joint, "visible", bool, True))
            if json_field(joint, "drafted", bool, False):
                drafted.add(name)
        except ValueError as error:
            raise ValueError(f"joint {name!r:.40}: {error}") from error
    names = json_field(entry, "names", list, [])
    if not all(type(pair) is list and [*map(type, pair)] == [str, str] for pair in names):
        raise ValueError(f'"names" must be pairs of texts, but it is {names!r:.60}')
    as_read = json_field(entry, "as_read", dict, {})
    return Pose(
        joints,
        _corners(entry, "head_box"),
        drafted=frozenset(drafted),
        own_names=dict(names),
        box=_corners(entry, "box"),
        as_read={form: json_field(as_read, form, dict) for form in as_read},
    )


def _plain(fields: Mapping[str, Any]) -> dict[str, Any]:
    """With lists for arrays. A field with NaN, which JSON cannot hold, is left out."""
    plain = {}
    for key, value in fields.items():
        with suppress(ValueError):
            text = json.dumps(value, allow_nan=False, default=lambda array: array.tolist())
            plain[key] = json.loads(text)
    return plain


def _corners(entry: dict[str, Any], key: str) -> Corners | None:
    if not (values := json_field(entry, key, list, [])):
        return None
    if len(values) != 4:
        raise ValueError(f'"{key}" must be four numbers, but it is {values!r:.60}')
    x0, y0, x1, y1 = map(_number, values)
    return x0, y0, x1, y1


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) <= _FARTHEST:
        found = "it is missing" if value is None else f"it is {value!r:.40}"
        raise ValueError(f"a coordinate must be a number, but {found}")
    return float(value)
