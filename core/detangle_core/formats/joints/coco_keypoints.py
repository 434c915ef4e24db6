"""COCO keypoints: a whole data set, or a list of results, which is also AlphaPose's form."""

import functools
from pathlib import Path
from typing import Any

from detangle_core.formats import coco, coco_results
from detangle_core.formats.common.account import Account
from detangle_core.formats.common.checks import is_set
from detangle_core.formats.common.entries import ReadContext, Size
from detangle_core.formats.joints.skeletons import (
    VISIBLE,
    Keypoints,
    PosedEntries,
    PosedEntry,
    posed_photo,
    triples,
)
from detangle_core.labels.poses import PosedPhoto


def read_set(content: Any, path: Path, stem: str, context: ReadContext) -> PosedEntries:
    return _entries(coco.contents(content, path, stem), path, context)


def read_results(content: Any, path: Path, stem: str, context: ReadContext) -> PosedEntries:
    return _entries(coco_results.contents(content, path, context), path, context)


def _entries(found: coco.Contents, path: Path, context: ReadContext) -> PosedEntries:
    context.account.skip("annotations whose image is not listed", count=found.strays)
    posed = [
        image._replace(annotations=jointed)
        for image in found.images
        if (jointed := [each for each in image.annotations if each.get("keypoints")])
    ]
    lists = (each["keypoints"] for image in posed for each in image.annotations)
    one_is_hidden = any(isinstance(values, list) and _has_visible(values) for values in lists)

    def keypoints_of(annotation: coco.Json) -> Keypoints | None:
        if is_set(annotation.get("iscrowd")):
            return None
        key = coco.id_key(annotation.get("category_id", 1))
        category = found.categories.get(key, {})
        names = tuple(map(str, category.get("keypoints") or ()))
        label = str(category.get("name") or annotation.get("category_name") or key), key
        rows = triples(annotation["keypoints"])
        return Keypoints(rows, names, label, annotation.get("score"), one_is_hidden)

    def load(image: coco.CocoImage, size: Size, account: Account) -> PosedPhoto:
        image.check_id(path)
        where = f"{path}: {image.name.text}"
        return posed_photo(image.annotations, keypoints_of, where, context, size, account)

    for image in posed:
        yield PosedEntry(path, (image.name,), functools.partial(load, image), image.size)


def _has_visible(values: list[Any]) -> bool:
    flags = [row[-1] for row in values if isinstance(row, list) and row] or values[2::3]
    return any(coco.id_key(flag) == str(VISIBLE) for flag in flags)
