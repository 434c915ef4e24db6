"""Matching a pose data set to a folder of photos."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.formats import uci
from detangle_core.formats.common.joint_names import KNOWN_JOINTS
from detangle_core.formats.common.matching import Claim, PhotoName, match_photos
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.pose_sets import read_poses
from detangle_core.labels.poses import PosedPhoto, has_close_people
from detangle_core.photos import PHOTO_SUFFIXES
from detangle_core.progress import Progress, no_progress
from detangle_core.words import counted

_USUAL_NAME = re.compile(r"labels\.mat|.*(mpii|keypoints).*\.(mat|json)", re.IGNORECASE)


@dataclass(frozen=True)
class PoseSet:
    """A set's skeletons by photo.

    `close` holds the photos with several people close together, `mirrored` counts the flipped
    copies that were skipped, and `missing` has the names for which the folder has no photo.
    `unknown` are the names of the joints that are no part of any bone.
    """

    file: Path
    kind: str
    photos: dict[Path, PosedPhoto]
    close: frozenset[Path]
    mirrored: int
    missing: tuple[str, ...]
    unknown: tuple[str, ...] = ()

    def summary(self) -> str:
        copies = f" Skipped {counted(self.mirrored, 'mirrored copy', 'mirrored copies')}."
        names = ", ".join(self.unknown[:4]) + ", ..." * (len(self.unknown) > 4)
        unknown = f" Joints with unknown names have no bones: {names}." if names else ""
        return (
            f"{self.kind}: joints for {counted(len(self.photos), 'photo')}, {len(self.close):,} "
            f"with people close together.{copies if self.mirrored else ''}{unknown}"
        )


def annotation_file_in(folder: Path) -> Path | None:
    """A file in `folder` that is named as one of the sets names its annotations."""
    with contextlib.suppress(OSError):
        return min((p for p in folder.iterdir() if _USUAL_NAME.fullmatch(p.name)), default=None)
    return None


def photo_folder_for(file: Path) -> Path | None:
    """Where the photos of an annotation file probably are, judged by the sets' usual layouts."""
    split = file.stem.rpartition("_")[2]  # person_keypoints_val2017 goes with val2017/
    for parent in (file.parent, file.parent.parent):
        for folder in (parent / split, parent / "images" / split, parent / "images"):
            if split and folder.is_dir():
                return folder
        with contextlib.suppress(OSError):
            if parent == file.parent and any(
                path.suffix.lower() in PHOTO_SUFFIXES for path in parent.iterdir()
            ):
                return parent
    return None


def open_pose_set(
    path: Path, index: PhotoIndex, *, mirrored: bool = False, progress: Progress = no_progress
) -> PoseSet:
    """Find the photos of the annotation file `path`, with mirrored copies only if asked for."""
    progress(f"Reading {path.name}", 0)
    kind, listed = read_poses(path)
    if not any(photo.poses for photo in listed):
        raise DetangleError(f"{path}: holds no joints. Masks are opened by importing them")
    progress("Finding the photos", 0)
    wanted = [posed for posed in listed if mirrored or not posed.mirrored]
    photos: dict[Path, PosedPhoto] = {}
    missing: list[str] = []
    # A copy has its original's file name, so only the folder tells the two apart.
    for copies in (False, True):
        group = [posed for posed in wanted if posed.mirrored == copies]
        matches = match_photos([Claim(path, (PhotoName(posed.name),)) for posed in group], index)
        missing += [*matches.missing.values(), *matches.refused]
        for number, photo in matches.photos.items():
            if copies and not uci.is_mirrored(photo.as_posix()):
                missing.append(group[number].name)
            elif group[number].poses:
                photos[photo] = group[number]
    close = set()
    for number, (photo, posed) in enumerate(photos.items()):
        progress("Finding people close together", number / len(photos))
        if has_close_people(posed.poses):
            close.add(photo)
    names = {name for posed in wanted for pose in posed.poses for name in pose.joints}
    unknown = tuple(sorted(names - KNOWN_JOINTS))
    skipped = len(listed) - len(wanted)
    return PoseSet(path, kind, photos, frozenset(close), skipped, tuple(missing), unknown)
