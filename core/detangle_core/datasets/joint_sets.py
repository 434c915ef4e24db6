"""A pose data set as the truth, for photos that have no masks yet."""

import contextlib
from dataclasses import replace
from pathlib import Path

from detangle_core.datasets.choices import ReadChoices
from detangle_core.datasets.photo_folders import photo_folder_for
from detangle_core.datasets.pose_sets import PoseSet, annotation_file_in, open_pose_set
from detangle_core.datasets.sets import Example, LabelledSet, NoLabels, open_set
from detangle_core.errors import DetangleError
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.progress import Progress

_TRIED = 20


def joint_set(poses: PoseSet, index: PhotoIndex) -> LabelledSet:
    examples = tuple(
        Example(index.stem(photo), photo, poses=posed.poses)
        for photo, posed in poses.photos.items()
    )
    remark = f"The joints in {poses.file.name} stand as the truth."
    return LabelledSet(poses.file, examples, (remark,), poses.report, index)


def open_truth(
    source: Path, images: Path | None, choices: ReadChoices, progress: Progress
) -> LabelledSet:
    """The source's masks, or if it has none, the joints in it or in its annotation file."""

    def joints() -> LabelledSet | None:
        file = (annotation_file_in(source) if source.is_dir() else None) or source
        index = PhotoIndex(images or photo_folder_for(file) or file.parent)
        try:
            poses = open_pose_set(file, index, choices, progress=progress)
        except DetangleError:
            if file is source:  # it was more likely meant as masks, whose error says more
                return None
            raise
        if not poses.photos:
            raise poses.why_empty(f"none of its photos are in {index.root}; give --images")
        return replace(joint_set(poses, index), options=choices.from_command)

    try:
        masks = open_set(source, images, choices, progress).as_truth()
    except DetangleError:
        if found := joints():
            return found
        raise
    return (_is_empty(masks) and joints()) or masks


def _is_empty(masks: LabelledSet) -> bool:
    """A file of keypoints alone may be laid out like one of masks."""
    for example in masks.examples[:: len(masks.examples) // _TRIED + 1]:
        try:
            with contextlib.suppress(NoLabels):
                if example.load().labelling.people.any():
                    return False
        except DetangleError:
            return False
    return True
