"""The files that OpenPose and MMPose write. Mostly, only a file's name says which photo it is."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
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
from detangle_core.formats.common.keypoints import Keypoints, posed_photo, triples
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.recognition import MMPOSE, OPENPOSE
from detangle_core.labels.poses import VISIBLE

_OPENPOSE_KEYS = ("pose_keypoints_2d", "pose_keypoints", "joints")
_SIZE_KEYS = ("canvas_", "image_", "")
_AFFIX = re.compile(r"(?:^|(?<=/))results_(?=[^/]+$)|_(keypoints|openpose)$", re.IGNORECASE)
_NO_NAME = re.compile(r"(mm|open)?poses?|results?|predictions?|keypoints|joints|output", re.I)


def read_openpose(source: Path, context: ReadContext) -> Entries:
    """Read OpenPose's files, and those in which AlphaPose, ControlNet and SPIN imitate it."""
    return read_each_json(source, OPENPOSE, functools.partial(_openpose_entry, context))


def read_mmpose(source: Path, context: ReadContext) -> Entries:
    return read_each_json(source, MMPOSE, functools.partial(_mmpose_entry, context))


def _openpose_entry(context: ReadContext, content: Any, path: Path, stem: str) -> Iterator[Entry]:
    def keypoints_of(person: dict[str, Any]) -> Keypoints:
        key = next((key for key in _OPENPOSE_KEYS if key in person), _OPENPOSE_KEYS[0])
        if any(values for name, values in person.items() if name.startswith(("hand_", "face_"))):
            context.report.remark("Left out OpenPose's points of the hands and the face")
        return Keypoints(triples(person[key]))

    if isinstance(content, list):  # ComfyUI lists the frames of a batch
        if len(content) > 1:
            raise DetangleError(f"{path}: holds {len(content)} frames, and names no photo for them")
        (content,) = content
    if content.keys() & {"people", "bodies"}:
        records = [(_photo_of(path, stem, context), content)]
    else:
        records = [(PhotoName(name), record) for name, record in content.items()]
    for name, record in records:
        with reading(f"{path}: {name.text}"):
            people = record.get("people") or record.get("bodies") or []
            sizes = ((record.get(f"{key}height"), record.get(f"{key}width")) for key in _SIZE_KEYS)
            canvas = next(filter(all, sizes), (None, None))
        for entry in _entry(people, keypoints_of, path, name, context):
            yield replace(entry, canvas=canvas)


def _mmpose_entry(context: ReadContext, content: Any, path: Path, stem: str) -> Iterator[Entry]:
    """The entry of the inferencer's list of people, or of a demo's file with joints' names."""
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

    return _entry(people, keypoints_of, path, _photo_of(path, stem, context), context)


def _photo_of(path: Path, stem: str, context: ReadContext) -> PhotoName:
    index = context.photos
    if index.candidates(stem):
        return named_after(path, stem)
    if _NO_NAME.fullmatch(stem) and len(index.photos) == 1:
        context.report.remark(f"Gave {path.name}, which names no photo, to the only one")
        return PhotoName(index.name(index.photos[0]))
    return PhotoName(_AFFIX.sub("", stem))


def _entry(
    people: Sequence[Any],
    keypoints_of: Callable[[Any], Keypoints],
    path: Path,
    name: PhotoName,
    context: ReadContext,
) -> Iterator[Entry]:
    if not isinstance(people, list):
        raise DetangleError(f"{path}: its people are not a list")
    if people:
        load = functools.partial(posed_photo, people, keypoints_of, str(path), context)
        yield Entry(path, (name,), load_joints=load)
