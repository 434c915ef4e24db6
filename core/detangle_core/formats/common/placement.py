"""Putting a source's joints into the pixels of their photos, and saying where they do not fit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detangle_core.formats.common.checks import check_same_size, stated_size
from detangle_core.formats.common.entries import Entry, Size
from detangle_core.formats.common.geometry import SHARES, are_shares
from detangle_core.formats.common.report import Report
from detangle_core.labels.poses import FACE_JOINTS, Joint, Pose, PosedPhoto

_SIGNED = "Took coordinates from -1 to 1 as reaching from edge to edge of the photo"
_STRETCH = 1.13  # a canvas whose sides were rounded to multiples of 64 is a little stretched
_LEAST_EXTENT = 3  # pixels
_LARGEST_FACE = 0.4  # of a whole skeleton's extent


class Unplaced(NamedTuple):
    """The joints of the photo `name` as its `entry` gives them, and that photo's size."""

    name: str
    entry: Entry
    posed: PosedPhoto
    size: Size


def placed(photos: Sequence[Unplaced], report: Report) -> dict[str, PosedPhoto]:
    """The joints in pixels, by their photo's name. Those for another canvas are refused.

    All joints of a file decide whether it counts in pixels. All files that do not then decide
    together whether their range starts at 0 or at -1, which one person alone may not show.
    """
    by_file: dict[Path, list[Pose]] = defaultdict(list)
    for each in photos:
        if not each.entry.in_pixels:
            by_file[each.entry.file] += each.posed.poses
    in_shares = {file: poses for file, poses in by_file.items() if are_shares(_places(poses))}
    lowest = _places([pose for poses in in_shares.values() for pose in poses]).min(axis=1)
    # Shares are negative too, but only for a few joints that lie just outside the photo.
    is_signed = (lowest < -0.5).any() or 4 * np.count_nonzero(lowest < -0.1) > len(lowest)
    found, reach = {}, np.zeros(2)
    for name, entry, posed, (height, width) in photos:
        with report.noting_errors(), report.about(name):
            canvas = _canvas(entry, (height, width))
            poses: Sequence[Pose] = posed.poses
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
            found[name] = replace(posed, poses=tuple(poses))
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
