"""Matching a source of joints to a folder of photos, with the checks that masks get."""

import contextlib
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from detangle_core.datasets.choices import NO_CHOICES, ReadChoices
from detangle_core.datasets.detection import check_syntax, kinds_of
from detangle_core.datasets.report import TURNED_ON_READING, Report
from detangle_core.datasets.sources import collect, fitting_size, report_matches
from detangle_core.errors import DetangleError
from detangle_core.files import list_files, natural_key
from detangle_core.formats import uci
from detangle_core.formats.common.account import Unsettled
from detangle_core.formats.common.entries import ReadContext
from detangle_core.formats.common.joint_names import KNOWN_JOINTS
from detangle_core.formats.common.matching import Claim, match_photos
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.common.recognition import MATLAB, YOLO, Kind
from detangle_core.formats.joints.skeletons import ORDER_OPTION, PosedEntry
from detangle_core.formats.joints.sources import read_joints
from detangle_core.formats.yolo.description import SUFFIXES
from detangle_core.labels.poses import PosedPhoto, has_close_people
from detangle_core.photos import PHOTO_SUFFIXES, is_turned, photo_size
from detangle_core.progress import Progress, no_progress
from detangle_core.words import counted

_NAMED_JOINTS = 4
_USUAL_NAME = re.compile(r"labels\.mat|.*(mpii|keypoints|alphapose).*\.(mat|json)", re.IGNORECASE)


@dataclass(frozen=True)
class PoseSet:
    """A set's skeletons by photo.

    `close` holds the photos with several people close together, and `mirrored` counts the flipped
    copies that were skipped. `unknown` are the names of the joints that are no part of any bone.
    """

    file: Path
    kind: str
    photos: dict[Path, PosedPhoto]
    close: frozenset[Path]
    mirrored: int
    report: Report
    unknown: tuple[str, ...] = ()

    @property
    def missing(self) -> tuple[str, ...]:
        """The names for which the folder has no photo."""
        return tuple(self.report.missing)

    def why_empty(self, otherwise: str) -> DetangleError:
        """For a set without `photos`. `otherwise` is the cause if all of them are only missing."""
        if self.unknown:
            cause = f"{self.file}: no joint's name is known: {self._some_unknown()}"
            return Unsettled(cause, ORDER_OPTION)
        if self.report.skipped and not self.missing:
            otherwise = (
                f"holds no joints of people. It has {self.report.skipped.most_common()[0][0]}"
            )
        return self.report.first_error() or DetangleError(f"{self.file}: {otherwise}")

    def _some_unknown(self) -> str:
        more = len(self.unknown) - _NAMED_JOINTS
        return ", ".join(self.unknown[:_NAMED_JOINTS]) + f" and {more:,} more" * (more > 0)

    def summary(self) -> str:
        copies = f" Skipped {counted(self.mirrored, 'mirrored copy', 'mirrored copies')}."
        names = self._some_unknown()
        unknown = f" Joints with unknown names have no bones: {names}." if names else ""
        return (
            f"{self.kind}: joints for {counted(len(self.photos), 'photo')}, {len(self.close):,} "
            f"with people close together.{copies if self.mirrored else ''}{unknown}"
        )


def annotation_file_in(folder: Path) -> Path | None:
    """A file in `folder` with a set's usual name, or `folder` itself if OpenPose filled it."""
    with contextlib.suppress(OSError):
        found = sorted(path for path in folder.iterdir() if _USUAL_NAME.fullmatch(path.name))
        per_photo = sum(path.name.endswith("_keypoints.json") for path in found) > 1
        return folder if per_photo else next(iter(found), None)
    return None


def open_pose_set(
    path: Path,
    index: PhotoIndex,
    choices: ReadChoices = NO_CHOICES,
    *,
    mirrored: bool = False,
    progress: Progress = no_progress,
) -> PoseSet:
    """Read a file or folder of joints, with mirrored copies only if they are asked for."""
    progress(f"Reading {path.name}", 0)
    report, kind = Report.following(choices), _kind_of_joints(path)
    titles: list[str] = []
    context = ReadContext(report.account, index, choices.ids_from, choices.joint_order)
    read = functools.partial(read_joints, path, kind, context, titles)
    listed = collect(read, path, kind.title, report, progress)
    if not listed:
        raise report.first_error() or DetangleError(f"{path}: holds no joints")
    wanted = [entry for entry in listed if mirrored or not entry.mirrored]
    progress("Finding the photos", 0)
    entries = _matched(wanted, index, report)
    photos, close, unknown = {}, set(), set()
    for number, (photo, entry) in enumerate(entries.items()):
        progress("Reading the joints", number / len(entries))
        with report.noting_errors(), report.account.about(index.name(photo)):
            posed = _load(entry, photo, index.name(photo), report)
            unknown |= {name for pose in posed.poses for name in pose.joints} - KNOWN_JOINTS
            if any(pose.head_box or KNOWN_JOINTS & pose.joints.keys() for pose in posed.poses):
                photos[photo] = posed
                close |= {photo} if has_close_people(posed.poses) else set()
            elif posed.poses:
                report.account.skip("photos in which no joint's name is known", ORDER_OPTION)
    names = tuple(sorted(unknown, key=natural_key))
    return PoseSet(
        path, titles[0], photos, frozenset(close), len(listed) - len(wanted), report, names
    )


def _kind_of_joints(source: Path) -> Kind:
    if not source.exists():
        raise DetangleError(f"{source}: no such file or folder")
    files = list_files(source, [""]) if source.is_dir() else [source]
    files = [file for file in files if file.suffix.lower() not in PHOTO_SUFFIXES] or files
    if len(files) == 1 and files[0].suffix.lower() == ".mat":
        return MATLAB
    if len(files) == 1 and files[0].suffix.lower() in SUFFIXES:
        return YOLO
    kinds = [kind for kind, _ in kinds_of(files).most_common()]
    if kind := next((kind for kind in kinds if kind.joints), None):
        return kind
    if kinds:
        verb = "holds a file that " * source.is_dir()
        raise DetangleError(f"{source}: {verb}is {kinds[0].title}, which is not read as joints")
    check_syntax(files)
    raise DetangleError(f"{source}: holds no joints in a format that Detangle reads")


def _matched(
    entries: Sequence[PosedEntry], index: PhotoIndex, report: Report
) -> dict[Path, PosedEntry]:
    found: dict[Path, PosedEntry] = {}
    # A copy has its original's file name, so only the folder tells the two apart.
    for copies in (False, True):
        group = [entry for entry in entries if entry.mirrored == copies]
        names = [entry.names[0].text for entry in group]
        matches = match_photos([Claim(entry.file, entry.names) for entry in group], index)
        for number, photo in list(matches.photos.items()):
            if copies and not uci.is_mirrored(photo.as_posix()):
                matches.missing[number] = names[number]
                del matches.photos[number]
        report_matches(matches, names, index, report)
        found |= {photo: group[number] for number, photo in matches.photos.items()}
    return found


def _load(entry: PosedEntry, photo: Path, name: str, report: Report) -> PosedPhoto:
    height, width = size = fitting_size(
        entry.file, entry.names[0].text, entry.size, photo_size(photo)
    )
    posed = entry.load(size, report.account)
    joints = [joint for pose in posed.poses for joint in pose.joints.values()]
    if 2 * sum(joint.x > width or joint.y > height for joint in joints) > len(joints):
        report.caution("Most joints lie outside their photo, as they do if it was resized", name)
    if joints and is_turned(photo):
        report.caution(TURNED_ON_READING, name)
    return replace(posed, name=entry.names[0].text)
