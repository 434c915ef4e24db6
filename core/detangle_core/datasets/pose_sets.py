"""Opening a source for its joints, which are scored beside its masks or in their place."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from detangle_core.datasets.detection import annotation_file_in, photo_folder_for
from detangle_core.datasets.joint_loading import load_poses
from detangle_core.datasets.sets import (
    LabelledPhoto,
    LabelledSet,
    NoLabels,
    open_predictions,
    open_set,
    with_ids_of,
)
from detangle_core.datasets.sources import NO_CHOICES, ReadChoices, find_labels
from detangle_core.errors import DetangleError
from detangle_core.files import natural_key
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.common.report import Report, Unsettled, first_few
from detangle_core.formats.common.skeletons import KNOWN_JOINTS, ORDER_OPTION
from detangle_core.labels.poses import has_close_people
from detangle_core.progress import Progress, no_progress
from detangle_core.words import counted

_NAMED_JOINTS = 4
_TRIED = 20


def open_pose_set(
    source: Path,
    index: PhotoIndex,
    choices: ReadChoices = NO_CHOICES,
    *,
    mirrored: bool = False,
    progress: Progress = no_progress,
) -> LabelledSet:
    """Read a file or folder of joints, with mirrored copies only if they are asked for.

    The set has only the photos that are at hand and have a known joint or a head box.
    """
    progress(f"Reading {source.name}", 0)
    report = choices.new_report()
    found = find_labels(source, index, choices, report, progress, joints=True, mirrored=mirrored)
    examples, close = [], set()
    for photo, posed in load_poses(found, choices.joint_order, report, progress).items():
        progress("Reading the joints", 1)
        with report.about(index.name(photo)):
            names = {name for pose in posed.poses for name in pose.joints}
            report.unknown_joints |= names - KNOWN_JOINTS
            if names & KNOWN_JOINTS or any(pose.head_box for pose in posed.poses):
                examples.append(LabelledPhoto(index.stem(photo), photo, joints=posed))
                if has_close_people(posed.poses):
                    close.add(photo)
            else:
                report.skip("photos in which no joint's name is known", ORDER_OPTION)
    remarks: tuple[str, ...] = (f"The joints in {source.name} stand as the truth.",)
    if report.unknown_joints:
        remarks += (f"Joints with unknown names are not scored: {_unknown_joints(report)}.",)
    options = choices.from_command
    return LabelledSet(
        source, tuple(examples), remarks, report, index, found.form, options, frozenset(close)
    )


def summary_of(poses: LabelledSet) -> str:
    """A few sentences on what a pose set gave."""
    assert poses.form is not None
    report = poses.report
    summary = (
        f"{poses.form.joints_title}: joints for {counted(len(poses.examples), 'photo')}, "
        f"{len(poses.close):,} with people close together."
    )
    if report.mirrored_copies:
        copies = counted(report.mirrored_copies, "mirrored copy", "mirrored copies")
        summary += f" Skipped {copies}."
    if report.unknown_joints:
        summary += f" Joints with unknown names have no bones: {_unknown_joints(report)}."
    return summary


def why_empty(poses: LabelledSet, otherwise: str) -> DetangleError:
    """The error for a pose set without photos. `otherwise` is its cause if they are missing."""
    source, report = poses.source, poses.report
    if report.unknown_joints:
        cause = f"{source}: no joint's name is known: {_unknown_joints(report)}"
        return Unsettled(cause, ORDER_OPTION)
    if report.skipped and not report.missing:
        skipped = report.skipped.most_common()[0][0]
        otherwise = f"holds no joints of people. It has {skipped}"
        if not report.errors and (option := report.option_for(skipped)):
            return Unsettled(f"{source}: {otherwise}", option)
    return report.first_error() or DetangleError(f"{source}: {otherwise}")


def open_truth(
    source: Path, images: Path | None, choices: ReadChoices, progress: Progress
) -> LabelledSet:
    """The source's masks with their joints, or else the joints in it or in its annotation file."""

    def joints() -> LabelledSet | None:
        file = (annotation_file_in(source) if source.is_dir() else None) or source
        index = PhotoIndex(images or photo_folder_for(file) or file.parent)
        try:
            poses = open_pose_set(file, index, choices, progress=progress)
        except DetangleError:
            if file is source:  # it was more likely meant as masks, whose error says more
                return None
            raise
        if not poses.examples:
            raise why_empty(poses, f"none of its photos are in {index.root}; give --images")
        return poses

    def masks() -> LabelledSet:
        return open_set(source, images, choices, progress).as_truth()

    return _masks_or_joints(masks, joints, choices, progress)


def open_predicted(
    source: Path, truth: LabelledSet, choices: ReadChoices, progress: Progress
) -> LabelledSet:
    """The masks and joints that were predicted for the photos of `truth`, or the joints alone."""

    def joints() -> LabelledSet | None:
        assert truth.index is not None
        with contextlib.suppress(DetangleError):
            poses = open_pose_set(
                source, truth.index, with_ids_of(truth, choices), progress=progress
            )
            return replace(poses, remarks=()) if poses.examples else None
        return None

    masks = functools.partial(open_predictions, source, truth, choices, progress)
    return _masks_or_joints(masks, joints, choices, progress)


def _masks_or_joints(
    open_masks: Callable[[], LabelledSet],
    open_joints: Callable[[], LabelledSet | None],
    choices: ReadChoices,
    progress: Progress,
) -> LabelledSet:
    try:
        masks = open_masks()
    except DetangleError:
        if joints := open_joints():
            return joints
        raise
    if _is_empty(masks) and (joints := open_joints()):
        return joints
    # The masks can be scored whatever is wrong with their joints, so its faults are only remarks.
    assert masks.found is not None
    report, name_of = choices.new_report(), masks.found.index.stem
    read = load_poses(masks.found, choices.joint_order, report, progress)
    posed = {name_of(photo): each for photo, each in read.items()}
    said = [*report.account_lines(), *report.error_lines()[:1]]
    return replace(
        masks,
        examples=tuple(replace(each, joints=posed.get(each.name)) for each in masks.examples),
        remarks=(*masks.remarks, *(f"Of the joints: {line}." for line in said)),
    )


def _unknown_joints(report: Report) -> str:
    return first_few(sorted(report.unknown_joints, key=natural_key), _NAMED_JOINTS)


def _is_empty(masks: LabelledSet) -> bool:
    """Whether a sample of the photos shows nobody, as in a COCO file of keypoints alone."""
    for example in masks.examples[:: len(masks.examples) // _TRIED + 1]:
        try:
            with contextlib.suppress(NoLabels):
                if example.load().labelling.people.any():
                    return False
        except DetangleError:
            return False
    return True
