"""Writing COCO JSON: a whole data set, or the list of results that COCOeval scores."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pycocotools import mask as coco_mask

from detangle_core.errors import DetangleError
from detangle_core.files import read_json, replacing
from detangle_core.formats import coco
from detangle_core.formats.common.checks import reading
from detangle_core.formats.common.classes import PART_MEANINGS, Meaning, usual_meaning, words_of
from detangle_core.formats.common.entries import Item, TruthIds
from detangle_core.formats.common.matching import Claim, PhotoName, match_photos
from detangle_core.formats.common.naming import PhotoIndex
from detangle_core.formats.common.shapes import shapes_of

Json = dict[str, Any]

_CATEGORIES = (Meaning.PERSON, *PART_MEANINGS.values())
_OWN_IDS: Mapping[str, object] = {name: number for number, name in enumerate(_CATEGORIES, 1)}


def write_all(items: Iterable[Item], path: Path) -> None:
    """Annotations are streamed to the file, so a large set is never held in memory."""
    images: list[Json] = []
    category_ids, numbers = _OWN_IDS, itertools.count(1)
    with replacing(path) as stream:
        head = {"info": {"description": coco.DESCRIPTION}, "licenses": []}
        stream.write(json.dumps(head)[:-1].encode() + b',\n"annotations": [')
        for position, item in enumerate(items, 1):
            ids = item.ids or TruthIds(position, _OWN_IDS)
            height, width = item.record.shape
            image = {"id": ids.image, "file_name": item.name, "width": width, "height": height}
            images.append(image | ({"notes": item.record.notes} if item.record.notes else {}))
            category_ids = ids.categories
            for annotation in _annotations(item, ids, numbers):
                stream.write(b",\n" if annotation["id"] > 1 else b"\n")
                stream.write(json.dumps(annotation).encode())
        categories = [
            {"id": category_ids[name], "name": name, "supercategory": _supercategory(name)}
            for name in _CATEGORIES
        ]
        stream.write(f'],\n"categories": {json.dumps(categories)}'.encode())
        stream.write(f',\n"images": {json.dumps(images)}}}\n'.encode())


def write_results(items: Iterable[Item], path: Path) -> None:
    """Without `bbox`, from which `loadRes` would take the area in place of the mask's."""
    fields = ("image_id", "category_id", "score", "segmentation")
    with replacing(path) as stream:
        separator = b"[\n"
        for item in items:
            assert item.ids is not None
            for annotation in _annotations(item, item.ids, itertools.count(1)):
                if not annotation["iscrowd"]:
                    stream.write(
                        separator + json.dumps({k: annotation[k] for k in fields}).encode()
                    )
                    separator = b",\n"
        stream.write(b"[]\n" if separator == b"[\n" else b"]\n")


def truth_ids(path: Path, index: PhotoIndex) -> dict[Path, TruthIds]:
    """The ids that the COCO file `path` gives to the photos, and to our categories."""
    categories, images, _ = coco.index(read_json(path), path)
    with reading(path):
        category_ids = _category_ids(list(categories.values()), path)
        claims = [Claim(path, (PhotoName(coco.image_name(image)),)) for image, _ in images]
    photos = match_photos(claims, index).photos
    return {photo: TruthIds(images[n][0]["id"], category_ids) for n, photo in photos.items()}


def _category_ids(categories: list[Json], path: Path) -> dict[str, object]:
    """The truth's own where it has the category, and unused numbers for the others."""
    ids: dict[str, object] = {
        name: category["id"]
        for category in categories
        if (name := "".join(words_of(category["name"]))) in _CATEGORIES
    }
    if Meaning.PERSON not in ids:
        people = [c["id"] for c in categories if usual_meaning(c["name"]) is Meaning.PERSON]
        if len(people) != 1:
            raise DetangleError(f"{path}: needs one category for people, and has {len(people)}")
        ids[Meaning.PERSON] = people[0]
    numbers = [category["id"] for category in categories if isinstance(category["id"], int)]
    unused = itertools.count(max(numbers, default=0) + 1)
    return {name: ids[name] if name in ids else next(unused) for name in _CATEGORIES}


def _supercategory(name: Meaning) -> str:
    return "body part" if name.part else name


def _annotations(item: Item, ids: TruthIds, numbers: Iterator[int]) -> Iterator[Json]:
    canvas = np.zeros(item.record.shape, np.uint8, order="F")
    parent = 0
    for meaning, person, (box, mask), *_ in shapes_of(item.record.labelling):
        canvas[box.slices] = mask
        encoded = coco_mask.encode(canvas)
        canvas[box.slices] = 0
        area = int(np.count_nonzero(mask))
        # COCOeval ignores a crowd's pixels only for the crowd's own category.
        for category in _CATEGORIES if meaning is Meaning.IGNORE else (meaning,):
            number = next(numbers)
            extra: Json
            if meaning is Meaning.IGNORE:
                extra = {"iscrowd": 1, "ignore": 1}
            elif meaning is Meaning.PERSON:
                parent, extra = number, {"person_id": person}
            else:
                extra = {"person_id": person, "parent_id": parent}
            if item.predicted or item.ids:
                extra["score"] = area / canvas.size  # as `detangle evaluate` ranks people
            yield {
                "id": number,
                "image_id": ids.image,
                "category_id": ids.categories[category],
                "iscrowd": 0,
                **extra,
                "bbox": [box.left, box.top, box.shape[1], box.shape[0]],
                "area": area,
                "segmentation": {"size": encoded["size"], "counts": encoded["counts"].decode()},
            }
