"""Loading a source's joints in the pixels of their photos, and saying where they do not fit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from detangle_core.datasets.sources import Found, fitting_size
from detangle_core.formats.common.checks import check_same_size, stated_size
from detangle_core.formats.common.entries import Entry, Size
from detangle_core.formats.common.geometry import SHARES, are_shares
from detangle_core.formats.common.report import TURNED_ON_READING, Report
from detangle_core.formats.common.skeletons import ORDERS
from detangle_core.labels.poses import FACE_JOINTS, Joint, Pose, PosedPhoto
from detangle_core.photos import is_turned, photo_size
from detangle_core.progress import Progress

_SIGNED = "Took coordinates from -1 to 1 as reaching from edge to edge of the photo"
_STRETCH = 1.13  # a canvas whose sides were rounded to multiples of 64 is a little stretched
_LEAST_EXTENT = 3  # pixels
_LARGEST_FACE = 0.4  # of a whole skeleton's extent


@dataclass
class _Loaded:
    """The joints of the photo `name` as its `entry` gives them, and that photo's size."""

    name: str
    entry: Entry
    posed: PosedPhoto
    size: Size


def load_poses(
    found: Found, order: str | None, report: Report, progress: Progress
) -> dict[Path, PosedPhoto]:
    """The skeletons of all photos that have some, with a caution where they may not fit."""
    loaded: dict[Path, _Loaded] = {}
    for number, (photo, entry) in enumerate(found.entries.items()):
        progress("Reading the joints", number / len(found.entries))
        if entry.load_joints is None:
            continue
        with report.noting_errors(), report.about(name := found.index.name(photo)):
            size = fitting_size(entry, photo_size(photo) if (is_there := photo.exists()) else None)
            posed = replace(entry.load_joints(size, report), name=entry.names[0].text)
            if posed.poses:
                loaded[photo] = _Loaded(name, entry, posed, size)
                if is_there and is_turned(photo):
                    report.caution(TURNED_ON_READING, name)
    if order:
        _name_by_numbers(list(loaded.values()), order, report)
    return _in_pixels(loaded, report)


def _name_by_numbers(photos: Sequence[_Loaded], order: str, report: Report) -> None:
    """Name the joints that have only a number. All photos decide whether that counts from 0."""
    names = ORDERS[order]
    numbered = (pose for each in photos for pose in each.posed.poses if _is_numbered(pose))
    if not (numbers := {int(name) for pose in numbered for name in pose.joints}):
        return
    first = min(numbers) if min(numbers) == 0 or max(numbers) > len(names) else 1
    report.remark(f"Took the points' numbers as their places in the order {order}, from {first}")
    by_number = {str(number): name for number, name in enumerate(names, first)}

    def named(pose: Pose) -> Pose:
        joints = {by_number.get(name, name): joint for name, joint in pose.joints.items()}
        return replace(pose, joints=joints, own_names={name: name for name in names})

    for each in photos:
        poses = (named(pose) if _is_numbered(pose) else pose for pose in each.posed.poses)
        each.posed = replace(each.posed, poses=tuple(poses))


def _is_numbered(pose: Pose) -> bool:
    return bool(pose.joints) and all(map(str.isdecimal, pose.joints))


def _in_pixels(photos: dict[Path, _Loaded], report: Report) -> dict[Path, PosedPhoto]:
    """The joints in pixels of their photos. Those for another canvas are refused.

    All joints of a file decide whether it counts in pixels. All files that do not then decide
    together whether their range starts at 0 or at -1, which one person alone may not show.
    """
    by_file: dict[Path, list[Pose]] = defaultdict(list)
    for each in photos.values():
        if not each.entry.in_pixels:
            by_file[each.entry.file] += each.posed.poses
    in_shares = {file: poses for file, poses in by_file.items() if are_shares(_places(poses))}
    lowest = _places([pose for poses in in_shares.values() for pose in poses]).min(axis=1)
    # Shares are negative too, but only for a few joints that lie just outside the photo.
    is_signed = (lowest < -0.5).any() or 4 * np.count_nonzero(lowest < -0.1) > len(lowest)
    found, reach = {}, np.zeros(2)
    for photo, each in photos.items():
        name, entry, (height, width) = each.name, each.entry, each.size
        with report.noting_errors(), report.about(name):
            canvas = _canvas(entry, (height, width))
            poses: Sequence[Pose] = each.posed.poses
            if entry.file in in_shares:
                report.note(_SIGNED if is_signed else SHARES)
                poses = [_from_signed(pose) if is_signed else pose for pose in poses]
                poses = [pose.scaled(width, height) for pose in poses]
            elif canvas != (height, width):
                report.note("Scaled joints from the canvas that their file states to the photo")
                poses = [pose.scaled(width / canvas[1], height / canvas[0]) for pose in poses]
            for caution in {text for pose in poses for text in _misfits(pose, (height, width))}:
                report.caution(caution, name)
            reach = np.maximum(reach, _places(poses).max(axis=0, initial=0) / (width, height))
            found[photo] = replace(each.posed, poses=tuple(poses))
    if 0 < reach.max() <= 0.5:
        report.remark(
            "All joints lie in the top left quarter of their photos, as they do if they were "
            "made for smaller copies, or are percentages"
        )
    return found


def _places(poses: Sequence[Pose]) -> np.ndarray:
    return np.reshape([joint[:2] for pose in poses for joint in pose.joints.values()], (-1, 2))


def _canvas(entry: Entry, size: Size) -> Size:
    """The size that the joints were made for, which must have about the photo's proportions."""
    canvas = stated_size(entry.canvas, entry.file) or size
    stretch = canvas[0] * size[1] / (canvas[1] * size[0])
    if min(canvas) < 0 or not 1 / _STRETCH <= stretch <= _STRETCH:
        check_same_size(canvas, size, entry.file)
    return canvas


def _from_signed(pose: Pose) -> Pose:
    joints = pose.joints.items()
    shares = {name: Joint((x + 1) / 2, (y + 1) / 2, seen) for name, (x, y, seen) in joints}
    return replace(pose, joints=shares)


def _misfits(pose: Pose, size: Size) -> Iterator[str]:
    places = _places([pose])
    outside = ((places < -1) | (places > size[::-1])).any(axis=1)
    if 3 * np.count_nonzero(outside) > len(places):
        yield "Skeletons have many joints outside their photo, as they do if it was resized"
    if len(places) < 3:
        return
    extent = np.ptp(places, axis=0).max()
    if extent < _LEAST_EXTENT:
        yield "Skeletons are no larger than a dot, so their coordinates may not be pixels"
    face = [pose.joints[name][:2] for name in FACE_JOINTS if name in pose.joints]
    has_legs = {"left_ankle", "right_ankle"} <= pose.joints.keys()
    if face and has_legs and np.ptp(face, axis=0).max() > _LARGEST_FACE * extent:
        yield "Skeletons have a face as large as a limb, so their joints may be in another order"
