"""Opening a pose data set, whichever it is, and matching it to a folder of photos."""

from dataclasses import dataclass
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats import coco, mpii, uci
from detangle_core.formats.matlab import read_matlab
from detangle_core.formats.naming import PhotoIndex
from detangle_core.formats.poses import PosedPhoto, has_close_people
from detangle_core.progress import Progress, no_progress


@dataclass(frozen=True)
class PoseSet:
    """A set's skeletons by photo.

    `close` holds the photos with several people close together, `mirrored` the flipped copies
    that were skipped, and `missing` the names for which the folder has no photo.
    """

    file: Path
    kind: str
    photos: dict[Path, PosedPhoto]
    close: frozenset[Path]
    mirrored: frozenset[Path]
    missing: tuple[str, ...]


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
    close, skipped, missing = set(), set(), []
    for number, posed in enumerate(listed):
        progress("Finding the photos", number / len(listed))
        try:
            photo = index.find(posed.name)
        except DetangleError as ambiguous:
            missing.append(str(ambiguous))
            continue
        # A copy has its original's file name, so only the folder tells the two apart.
        if photo is not None and posed.mirrored and not uci.is_mirrored(photo.as_posix()):
            photo = None
        if posed.mirrored and not mirrored:
            skipped |= {photo} if photo else set()
        elif photo is None:
            missing.append(posed.name)
        else:
            photos[photo] = posed
            if has_close_people(posed.poses):
                close.add(photo)
    return PoseSet(path, kind, photos, frozenset(close), frozenset(skipped), tuple(missing))
