"""A file or folder of joints, whichever format it is in."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats import mpii, uci
from detangle_core.formats.common.entries import OtherFormat, ReadContext, read_each
from detangle_core.formats.common.matching import PhotoName
from detangle_core.formats.common.matlab import read_matlab
from detangle_core.formats.common.recognition import Kind, recognise_json
from detangle_core.formats.joints import coco_keypoints, drawn, estimators, yolo_pose
from detangle_core.formats.joints.skeletons import PosedEntries, PosedEntry
from detangle_core.labels.poses import PosedPhoto


def read_joints(source: Path, kind: Kind, context: ReadContext, titles: list[str]) -> PosedEntries:
    """The name of each file's format is added to `titles`."""
    if kind.joints == "yolo":
        titles.append("YOLO pose")
        return yolo_pose.read(source, context)

    def read_file(path: Path, stem: str) -> PosedEntries:
        if kind.joints == "matlab":
            title, photos = _read_matlab(path)
            titles.append(title)
            return _entries(path, photos)
        content = None if kind.joints == "cvat" else read_json(path)
        own = kind if content is None else recognise_json(content)
        if content == []:  # an estimator found nobody
            return iter(())
        if own is None or own.joints != kind.joints:
            raise OtherFormat(path, f"is not {kind.title}")
        title, read = _READERS[own.joints]
        titles.append(title)
        return read(content, path, stem, context)

    return read_each(source, _SUFFIXES.get(kind.joints, ".json"), read_file)


def _read_matlab(path: Path) -> tuple[str, list[PosedPhoto]]:
    variables = read_matlab(path)
    if uci.VARIABLE in variables:
        return "UCI Proxemics", uci.parse_uci(variables[uci.VARIABLE], path)
    if mpii.VARIABLE in variables:
        return "MPII", mpii.parse_release(variables[mpii.VARIABLE], path)
    raise DetangleError(
        f"{path}: holds neither UCI's variable `{uci.VARIABLE}` nor MPII's `{mpii.VARIABLE}`"
    )


def _read_mpii(content: Any, path: Path, stem: str, context: ReadContext) -> PosedEntries:
    people = content["root"] if isinstance(content, dict) else content
    return _entries(path, mpii.parse_json(people, path))


def _entries(path: Path, photos: Iterable[PosedPhoto]) -> PosedEntries:
    def entry(posed: PosedPhoto) -> PosedEntry:
        return PosedEntry(path, (PhotoName(posed.name),), lambda *_: posed, mirrored=posed.mirrored)

    return (entry(posed) for posed in photos if posed.poses)


_SUFFIXES = {"matlab": ".mat", "cvat": ".xml"}
_READERS: dict[str, tuple[str, Callable[[Any, Path, str, ReadContext], PosedEntries]]] = {
    "coco": ("COCO keypoints", coco_keypoints.read_set),
    "coco-results": ("COCO or AlphaPose results", coco_keypoints.read_results),
    "mpii": ("MPII", _read_mpii),
    "openpose": ("OpenPose", estimators.read_openpose),
    "mmpose": ("MMPose", estimators.read_mmpose),
    "cvat": ("CVAT skeletons", drawn.read_cvat),
    "labelme": ("LabelMe points", drawn.read_labelme),
}
