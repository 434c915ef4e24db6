"""The file per photo that OpenPose and MMPose write. Only its name says which photo that is."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.formats.common.checks import reading
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    ReadContext,
    named_after,
    read_each_json,
)
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.recognition import MMPOSE, OPENPOSE
from detangle_core.formats.common.skeletons import (
    VISIBLE,
    Keypoints,
    posed_photo,
    triples,
)

_OPENPOSE_KEYS = ("pose_keypoints_2d", "pose_keypoints", "joints")
_AFFIX = re.compile(r"(?:^|(?<=/))results_(?=[^/]+$)|_keypoints$", re.IGNORECASE)
_NO_NAME = re.compile(r"(mm|open)?poses?|results?|predictions?|keypoints|joints|output", re.I)


def read_openpose(source: Path, context: ReadContext) -> Entries:
    """Also what AlphaPose writes when it imitates OpenPose."""
    return read_each_json(source, OPENPOSE, functools.partial(_openpose_entry, context))


def read_mmpose(source: Path, context: ReadContext) -> Entries:
    return read_each_json(source, MMPOSE, functools.partial(_mmpose_entry, context))


def _openpose_entry(context: ReadContext, content: Any, path: Path, stem: str) -> Iterator[Entry]:
    def keypoints_of(person: dict[str, Any]) -> Keypoints:
        key = next((key for key in _OPENPOSE_KEYS if key in person), _OPENPOSE_KEYS[0])
        return Keypoints(triples(person[key]))

    people = content.get("people") or content.get("bodies") or []
    return _entry(people, keypoints_of, path, stem, context)


def _mmpose_entry(context: ReadContext, content: Any, path: Path, stem: str) -> Iterator[Entry]:
    """The inferencer writes a list of people, and the demos add the names of the joints."""
    with reading(path):
        people, names = content, []
        if isinstance(content, dict):
            people = content["instance_info"]
            by_number = (content.get("meta_info") or {}).get("keypoint_id2name") or {}
            names = [str(by_number[number]) for number in sorted(by_number, key=int)]
        if people and "instances" in people[0]:
            raise ValueError("is MMPose's output for a video, and only that for photos is read")

    def keypoints_of(person: dict[str, Any]) -> Keypoints:
        places = person["keypoints"]
        scores = person.get("keypoint_scores") or [VISIBLE] * len(places)
        if len(scores) != len(places):
            raise ValueError(f"has {len(places)} joints and {len(scores)} scores")
        rows = [(x, y, score) for (x, y), score in zip(places, scores, strict=True)]
        return Keypoints(rows, names, score=person.get("bbox_score"))

    return _entry(people, keypoints_of, path, stem, context)


def _entry(
    people: Sequence[Any],
    keypoints_of: Callable[[Any], Keypoints],
    path: Path,
    stem: str,
    context: ReadContext,
) -> Iterator[Entry]:
    if not isinstance(people, list):
        raise DetangleError(f"{path}: its people are not a list")
    index, bare = context.photos, _AFFIX.sub("", stem)
    name = named_after(path, stem) if index.candidates(stem) else PhotoName(bare)
    if _NO_NAME.fullmatch(stem) and len(index.photos) == 1 and not index.candidates(stem):
        name = PhotoName(index.name(index.photos[0]))
        context.report.remark(f"Gave {path.name}, which names no photo, to the only one")
    if people:
        load = functools.partial(posed_photo, people, keypoints_of, str(path), context)
        yield Entry(path, (name,), load_joints=load)
