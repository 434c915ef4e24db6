"""Opening a pose data set, whichever it is, and matching it to a folder of photos."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats import coco, mpii, uci
from detangle_core.formats.common.matlab import read_matlab
from detangle_core.formats.common.naming import PhotoIndex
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
    """

    file: Path
    kind: str
    photos: dict[Path, PosedPhoto]
    close: frozenset[Path]
    mirrored: int
    missing: tuple[str, ...]

    def summary(self) -> str:
        copies = f" Skipped {counted(self.mirrored, 'mirrored copy', 'mirrored copies')}."
        return (
            f"{self.kind}: joints for {counted(len(self.photos), 'photo')}, {len(self.close):,} "
            f"with people close together.{copies if self.mirrored else ''}"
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


def read_poses(path: Path) -> tuple[str, list[PosedPhoto]]:
    """The name of the set, which the file's content decides, and all of its photos."""
    if path.suffix.lower() == ".mat":
        variables = read_matlab(path)
        if uci.VARIABLE in variables:
            return "UCI Proxemics", uci.parse_uci(variables[uci.VARIABLE], path)
        if mpii.VARIABLE in variables:
            return "MPII", mpii.parse_release(variables[mpii.VARIABLE], path)
        raise DetangleError(
            f"{path}: holds neither UCI's variable `{uci.VARIABLE}` nor MPII's `{mpii.VARIABLE}`"
        )
    content = read_json(path)
    if isinstance(content, list):
        return "MPII", mpii.parse_json(content, path)
    return "COCO keypoints", coco.parse_keypoints(content, path)


def open_pose_set(
    path: Path, index: PhotoIndex, *, mirrored: bool = False, progress: Progress = no_progress
) -> PoseSet:
    """Find the photos of the annotation file `path`, with mirrored copies only if asked for."""
    progress(f"Reading {path.name}", 0)
    kind, listed = read_poses(path)
    if not any(photo.poses for photo in listed):
        raise DetangleError(f"{path}: holds no joints. Masks are opened by importing them")
    photos: dict[Path, PosedPhoto] = {}
    close, missing = set(), []
    wanted = [posed for posed in listed if mirrored or not posed.mirrored]
    for number, posed in enumerate(wanted):
        progress("Finding the photos", number / len(wanted))
        try:
            photo = index.find(posed.name)
        except DetangleError as ambiguous:
            missing.append(str(ambiguous))
            continue
        # A copy has its original's file name, so only the folder tells the two apart.
        if photo is not None and posed.mirrored and not uci.is_mirrored(photo.as_posix()):
            photo = None
        if photo is None:
            missing.append(posed.name)
        elif posed.poses:
            photos[photo] = posed
            if has_close_people(posed.poses):
                close.add(photo)
    return PoseSet(path, kind, photos, frozenset(close), len(listed) - len(wanted), tuple(missing))
