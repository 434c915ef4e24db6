"""YOLO pose: a box on each line, and then two or three numbers for each joint."""

import functools
from pathlib import Path

from detangle_core.formats.common.account import Account
from detangle_core.formats.common.classes import Meaning
from detangle_core.formats.common.entries import ReadContext, Size, Unreadable
from detangle_core.formats.joints.skeletons import (
    VISIBLE,
    Keypoints,
    PosedEntries,
    PosedEntry,
    posed_photo,
)
from detangle_core.formats.yolo.files import TextFile, text_files
from detangle_core.formats.yolo.lines import Line
from detangle_core.labels.poses import PosedPhoto


def read(source: Path, context: ReadContext) -> PosedEntries:
    for file in text_files(source):
        if isinstance(file, Unreadable):
            yield file
        else:
            yield PosedEntry(file.path, (file.name,), functools.partial(_load, file, context))


def _load(file: TextFile, context: ReadContext, size: Size, account: Account) -> PosedPhoto:
    lines = [line for _, line in file.lines(account)]
    posed = [line for line in lines if line.layout.kind == "pose"]
    account.skip("lines of boxes or polygons, which hold no joints", count=len(lines) - len(posed))
    one_is_hidden = any(line.layout.depth == 3 and VISIBLE in line.values[6::3] for line in posed)
    names = file.folder.description.joint_names if file.folder.description else ()

    def keypoints_of(line: Line) -> Keypoints | None:
        if file.folder.classify(line, account)[1] is not Meaning.PERSON:
            return None
        values, depth = line.values[4:], line.layout.depth
        thirds = values[2::3] if depth == 3 else [VISIBLE] * (len(values) // 2)
        # With two numbers, a joint that is not labelled lies in the corner or before it.
        rows = [
            (x * size[1], y * size[0], third * (depth == 3 or min(x, y) >= 0))
            for x, y, third in zip(values[::depth], values[1::depth], thirds, strict=True)
        ]
        return Keypoints(rows, names, (), line.confidence, one_is_hidden)

    return posed_photo(posed, keypoints_of, str(file.path), context, size, account)
