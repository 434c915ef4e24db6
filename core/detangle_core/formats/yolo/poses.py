"""YOLO pose: a line has a box, and then two or three numbers for each joint."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.formats.common.entries import Item, ReadContext, Size
from detangle_core.formats.common.keypoints import Keypoints, posed_photo
from detangle_core.formats.common.meanings import Meaning
from detangle_core.formats.common.report import Report
from detangle_core.formats.common.skeletons import flag_of, mirror_places
from detangle_core.formats.yolo.files import (
    LABELS,
    USUAL_NAME,
    TextFile,
    new_description,
    read_description,
)
from detangle_core.formats.yolo.lines import Line
from detangle_core.labels.poses import MISSING, VISIBLE, Joint, Pose, PosedPhoto

NAME = "yolo-pose"


def load_poses(file: TextFile, context: ReadContext, size: Size, report: Report) -> PosedPhoto:
    lines = [line for _, line in file.lines(report)]
    posed = [line for line in lines if line.layout.kind == "pose"]
    report.skip("lines of boxes or polygons, which hold no joints", count=len(lines) - len(posed))
    one_is_hidden = any(line.layout.depth == 3 and VISIBLE in line.values[6::3] for line in posed)
    described, (height, width) = file.folder.description, size
    names, mirror = (described.joint_names, described.mirror) if described else ((), ())

    def keypoints_of(line: Line) -> Keypoints | None:
        if file.folder.classify(line, report)[1] is not Meaning.PERSON:
            return None
        values, depth = line.values[4:], line.layout.depth
        thirds = values[2::3] if depth == 3 else [VISIBLE] * (len(values) // 2)
        # With two numbers, a joint that is not labelled lies in the corner or before it.
        rows = [
            (x * width, y * height, MISSING if depth == 2 and min(x, y) < 0 else third)
            for x, y, third in zip(values[::depth], values[1::depth], thirds, strict=True)
        ]
        x, y, across, down = line.values[:4]
        x0, y0 = (x - across / 2) * width, (y - down / 2) * height
        box = x0, y0, x0 + across * width, y0 + down * height
        read = {"values": line.values, "depth": depth, "mirror": mirror}
        return Keypoints(
            rows,
            names,
            score=line.confidence,
            one_is_hidden=one_is_hidden,
            mirror=mirror,
            box=box if across > 0 and down > 0 else None,
            as_read={NAME: read} if line.confidence is None else {},
        )

    return posed_photo(posed, keypoints_of, str(file.path), context, size, report)


def write_one(item: Item, folder: Path) -> None:
    depth = _described_depth(folder / USUAL_NAME, item)
    rows = [_values(pose, item, depth) for pose in item.record.poses.values()]
    lines = (" ".join(str(value).removesuffix(".0") for value in (0, *row)) for row in rows)
    write_atomically(folder / LABELS / f"{item.stem}.txt", "\n".join([*lines, ""]).encode())


def cautions(item: Item) -> Iterator[str]:
    new = [pose for pose in item.record.poses.values() if "values" not in _as_read(pose, item)]
    joints = [joint for pose in new for joint in pose.joints.values()]
    if not all(_is_inside(joint, item.record.shape) for joint in joints):
        yield "Ultralytics refuses joints outside their photo, so they are written as not labelled"
    if _stated(item, "depth") == 2 and not all(joint.visible for joint in joints):
        yield "The set has two numbers for a joint, which cannot say that it is hidden"
    if not _mirror(item):
        yield "Some joints' sides are unknown, so there is no flip_idx to mirror the photos by"


def _as_read(pose: Pose, item: Item) -> Mapping[str, Any]:
    """What the pose's line said, if it had the skeleton that is written."""
    return pose.as_read.get(NAME, {}) if list(pose.own_names) == list(item.joint_names) else {}


def _stated(item: Item, key: str) -> Any:
    stated = (_as_read(pose, item).get(key) for pose in item.record.poses.values())
    return next(filter(None, stated), None)


def _mirror(item: Item) -> Sequence[int]:
    return _stated(item, "mirror") or mirror_places(list(item.joint_names)) or ()


def _is_inside(joint: Joint, size: Size) -> bool:
    return 0 <= joint.x <= size[1] and 0 <= joint.y <= size[0]


def _values(pose: Pose, item: Item, depth: int) -> list[float]:
    if "values" in (read := _as_read(pose, item)) and read["depth"] == depth:
        return list(read["values"])
    height, width = size = item.record.shape
    x0, y0, x1, y1 = pose.frame(size)
    values = [(x0 + x1) / 2 / width, (y0 + y1) / 2 / height, (x1 - x0) / width, (y1 - y0) / height]
    for name in item.joint_names:
        if (joint := pose.joints.get(name)) and _is_inside(joint, size):
            values += [joint.x / width, joint.y / height, flag_of(joint)][:depth]
        else:
            values += [0, 0, MISSING][:depth]
    return [round(value, 9) for value in values]


def _described_depth(path: Path, item: Item) -> int:
    """The numbers for each joint. The first photo decides, and writes the set's description."""
    names, depth = list(item.joint_names.values()), int(_stated(item, "depth") or 3)
    if not path.exists():
        keys: dict[str, object] = {"kpt_shape": [len(names), depth], "kpt_names": {0: names}}
        flips = {"flip_idx": list(mirror)} if (mirror := _mirror(item)) else {}
        new_description(path, [Meaning.PERSON.value], keys=keys | flips)
        return depth
    found = read_description(path)
    if not found.joints or (found.joints[0], list(found.joint_names)) != (len(names), names):
        raise DetangleError(f"{path}: describes a set with other joints; choose another folder")
    return found.joints[1]
