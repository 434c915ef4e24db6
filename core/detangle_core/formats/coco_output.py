"""Writing COCO JSON: a data set of masks or of keypoints, or the results that COCOeval scores."""

import itertools
import json
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
from pycocotools import mask as coco_mask

from detangle_core.errors import DetangleError
from detangle_core.files import read_json, replacing, write_atomically
from detangle_core.formats import coco
from detangle_core.formats.coco import Json
from detangle_core.formats.common.checks import check_same_size, reading, stated_size
from detangle_core.formats.common.entries import Item, Size, TruthIds
from detangle_core.formats.common.meanings import PART_MEANINGS, Meaning, words_of
from detangle_core.formats.common.own_classes import attributes_of, by_label, stated_set
from detangle_core.formats.common.photo_names import Claim, PhotoIndex, match_photos
from detangle_core.formats.common.report import Report, Unsettled, map_option
from detangle_core.formats.common.shapes import shapes_of
from detangle_core.formats.common.skeletons import flag_of
from detangle_core.labels.class_set import NO_CLASSES
from detangle_core.labels.poses import BONES, Pose

_FILLED = 0.53  # the share of their box that a person fills, as MMPose takes it
_CATEGORIES = (Meaning.PERSON, *PART_MEANINGS.values())
_OWN_IDS: Mapping[str, object] = {name: number for number, name in enumerate(_CATEGORIES, 1)}


def write_all(items: Iterable[Item], path: Path) -> None:
    """Write masks and joints as they come, so that a large set is never held in memory."""
    images: list[Json] = []
    category_ids, class_set, numbers = dict(_OWN_IDS), NO_CLASSES, itertools.count(1)
    of_people: Json = {}
    with replacing(path) as stream:
        head = {"info": {"description": coco.DESCRIPTION}, "licenses": []}
        stream.write(json.dumps(head)[:-1].encode() + b',\n"annotations": [')
        for position, item in enumerate(items, 1):
            ids = item.ids or TruthIds(position, _OWN_IDS)
            height, width = item.record.shape
            image = {"id": ids.image, "file_name": item.name, "width": width, "height": height}
            image |= item.record.names
            images.append(image | ({"notes": item.record.notes} if item.record.notes else {}))
            # Each photo's set begins with that of the one before, so the ids stay the same.
            class_set, category_ids = item.record.labelling.class_set, dict(ids.categories)
            unused = itertools.count(max(filter(_is_number, category_ids.values()), default=0) + 1)
            category_ids |= {n: next(unused) for n in by_label(class_set) if n not in category_ids}
            of_people = _skeleton(item) if item.joint_names else of_people
            ids = TruthIds(ids.image, category_ids)
            for annotation in _with_keypoints(_annotations(item, ids, numbers), item, ids, numbers):
                stream.write(b",\n" if annotation["id"] > 1 else b"\n")
                stream.write(json.dumps(annotation).encode())
        categories = [
            {"id": category_ids[name], "name": name, "supercategory": _supercategory(name)}
            for name in (*_CATEGORIES, *by_label(class_set))
        ]
        categories[0] |= of_people
        stream.write(f'],\n"categories": {json.dumps(categories)}'.encode())
        for key, value in stated_set(class_set).items():
            stream.write(f',\n"{key}": {json.dumps(value)}'.encode())
        stream.write(f',\n"images": {json.dumps(images)}}}\n'.encode())


def write_keypoints(items: Iterable[Item], path: Path) -> None:
    """Write joints alone. Images and annotations from COCO keep their ids, unless two share one."""
    images: list[Json] = []
    people: list[tuple[Json, Json]] = []
    category: Json = {"id": 1, "name": Meaning.PERSON, "supercategory": Meaning.PERSON}
    for item in items:
        height, width = item.record.shape
        # Stored labels know their image and category only from their people's annotations.
        first = next(iter(item.record.poses.values())).as_read.get(coco.NAME, {})
        stored = {"id": first.get("image_id"), "category": {"id": first.get("category_id")}}
        read = item.as_read.get(coco.NAME, stored)
        image = {"id": read["id"], "file_name": item.name, "width": width, "height": height}
        images.append(image)
        number = read["category"].get("id")
        category |= _skeleton(item) | ({} if number is None else {"id": number})
        for person, pose in item.record.poses.items():
            own = pose.as_read.get(coco.NAME, {"person_id": person})
            score = item.record.confidences.get(person, pose.confidence)
            scored = {} if score is None else {"score": score}
            people.append((image, scored | own | _pose_alone(pose, item)))
        absent = _keypoints(None, item)
        people += [(image, each | absent) for each in read.get("unposed", ())]
    annotations = [annotation for _, annotation in people]
    for listed in (images, annotations):
        if len({coco.id_key(each.get("id")) for each in listed} - {"None"}) < len(listed):
            for number, each in enumerate(listed, 1):
                each["id"] = number
    for image, annotation in people:
        annotation |= {"image_id": image["id"], "category_id": category["id"]}
    content = {"info": {"description": "People's joints"}, "licenses": [], "images": images}
    content |= {"annotations": annotations, "categories": [category]}
    write_atomically(path, json.dumps(content).encode())


def write_results(items: Iterable[Item], path: Path) -> None:
    """Write results without a `bbox`, from which `loadRes` would take the area, not the mask's."""
    fields = ("image_id", "category_id", "score", "segmentation")
    with replacing(path) as stream:
        separator = b"[\n"
        for item in items:
            assert item.ids is not None
            for annotation in _annotations(item, item.ids, itertools.count(1)):
                if not annotation["iscrowd"]:
                    result = {key: annotation[key] for key in fields}
                    stream.write(separator + json.dumps(result).encode())
                    separator = b",\n"
        stream.write(b"[]\n" if separator == b"[\n" else b"]\n")


def cautions(item: Item) -> Iterator[str]:
    unsure = set(item.record.labelling.person_ids()) - item.record.confidences.keys()
    if unsure and (item.predicted or item.ids):
        yield "People have no confidence, so their score is their share of the photo"


def keypoints_cautions(item: Item) -> Iterator[str]:
    if any("area" not in pose.as_read.get(coco.NAME, {}) for pose in item.record.poses.values()):
        yield "People's areas, by which COCOeval scales its errors, are estimated from their boxes"


def results_cautions(item: Item) -> Iterator[str]:
    assert item.ids is not None
    yield from cautions(item)
    if by_label(item.record.labelling.class_set).keys() - item.ids.categories.keys():
        yield "Classes for which the ground truth has no category are left out"
    if attributes_of(item.record):
        yield "COCO results have no attributes, so they are left out"


class TruthFile:
    """The ids that a COCO file of ground truth gives to photos, and to our categories."""

    def __init__(self, path: Path, index: PhotoIndex, report: Report) -> None:
        found = coco.contents(read_json(path), path)
        with reading(path):
            self._categories = _category_ids(found, path, report)
        matches = match_photos([Claim(path, (image.name,)) for image in found.images], index)
        self._path = path
        self._images = {photo: found.images[number] for number, photo in matches.photos.items()}

    def ids_of(self, item: Item) -> TruthIds:
        if (image := self._images.get(item.photo)) is None:
            raise DetangleError(f"{item.name}: {self._path} has no one image of that name")
        image.check_id(self._path)
        where = f"{self._path}: {image.name.text}"
        check_same_size(
            stated_size(image.size, where) or item.record.shape, item.record.shape, where
        )
        return TruthIds(image.id, self._categories)


def _category_ids(truth: coco.Contents, path: Path, report: Report) -> dict[str, object]:
    """The categories that the truth's annotations use, and unused numbers for those it lacks.

    Roboflow lists a parent category, often called "person", that no annotation has.
    """
    uses = Counter(
        coco.id_key(each.get("category_id")) for image in truth.images for each in image.annotations
    )
    fitting: dict[Meaning | None, list[Json]] = defaultdict(list)
    for key, category in truth.categories.items():
        if category["name"] not in by_label(truth.class_set):
            fitting[report.meaning_of(str(category["name"]), key)].append(category)
    ids: dict[str, object] = {}
    for meaning in _CATEGORIES:
        used = [c for c in fitting[meaning] if uses[coco.id_key(c["id"])]]
        candidates = used or fitting[meaning]
        exact = [c for c in candidates if words_of(str(c["name"])) == [meaning]]
        if meaning is Meaning.PERSON:
            others = [c for c in fitting[None] if uses[coco.id_key(c["id"])]]
            exact = [_people_category(exact or candidates, [] if used else others, path)]
            if len(fitting[meaning]) > 1:
                report.remark(f"Gave people the category {_shown(exact[0])} of {path}")
        if exact:
            ids[meaning] = exact[0]["id"]
    numbers = [c["id"] for c in truth.categories.values() if isinstance(c["id"], int)]
    unused = itertools.count(max(numbers, default=0) + 1)
    ids |= {name: next(unused) for name in _CATEGORIES if name not in ids}
    return {str(c["name"]): c["id"] for c in truth.categories.values()} | ids


def _people_category(candidates: list[Json], used_instead: list[Json], path: Path) -> Json:
    """The one category of people. A full list may have it although no annotation uses it."""
    parents = {category["name"] for category in candidates}
    children = [c for c in used_instead if c.get("supercategory") in parents]
    if not candidates or children or len(used_instead) == 1:
        if not (suspects := children or used_instead):
            raise DetangleError(f"{path}: has no category for people")
        raise Unsettled(
            f"{path}: no annotation has a category for people, while some have "
            f"{_shown(suspects[0])}",
            f"If those are the people, give {map_option(suspects[0]['name'])}, and otherwise "
            f"{map_option(suspects[0]['name'], Meaning.SKIP)}",
        )
    if len(candidates) > 1:
        raise Unsettled(
            f"{path}: has people in both {_shown(candidates[0])} and {_shown(candidates[1])}",
            f"Leave one category, as in {map_option(candidates[1]['id'], Meaning.SKIP)}",
        )
    return candidates[0]


def _shown(category: Json) -> str:
    return f"{category['name']!r} ({category['id']})"


def _is_number(value: Any) -> TypeGuard[int]:
    return isinstance(value, int)


def _supercategory(name: str) -> str:
    return "class" if name not in _CATEGORIES else "body part" if Meaning(name).part else name


def _annotations(item: Item, ids: TruthIds, numbers: Iterator[int]) -> Iterator[Json]:
    canvas = np.zeros(item.record.shape, np.uint8, order="F")
    parent = 0
    confidences: dict[Hashable, float] = dict(item.record.confidences.items())
    attributes: dict[Hashable, Json] = dict(attributes_of(item.record).items())
    labels = (*_CATEGORIES, *by_label(item.record.labelling.class_set))
    for meaning, person, (box, mask), label, *_ in shapes_of(item.record.labelling):
        canvas[box.slices] = mask
        encoded = coco_mask.encode(canvas)
        canvas[box.slices] = 0
        area = int(np.count_nonzero(mask))
        # COCOeval ignores a crowd's pixels only for the crowd's own category.
        for category in labels if meaning is Meaning.IGNORE else (label,):
            if category not in ids.categories:
                continue
            number = next(numbers)
            extra: Json
            if meaning is Meaning.IGNORE:
                extra = {"iscrowd": 1, "ignore": 1}
            elif meaning is Meaning.PERSON:
                parent, extra = number, {"person_id": person}
                extra |= {"attributes": attributes[person]} if person in attributes else {}
            else:
                extra = {"person_id": person, "parent_id": parent} if person else {}
            if item.predicted or item.ids or confidences:
                share = area / canvas.size  # as `detangle evaluate` ranks people without one
                extra["score"] = confidences.get(person, share)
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


def _with_keypoints(
    masks: Iterable[Json], item: Item, ids: TruthIds, numbers: Iterator[int]
) -> Iterator[Json]:
    """The masks, in which people have their joints, and then the people who have only joints."""
    poses, category = dict(item.record.poses), ids.categories[Meaning.PERSON]
    for annotation in masks:
        if item.joint_names and annotation["category_id"] == category:
            annotation |= _keypoints(poses.pop(annotation.get("person_id", 0), None), item)
        yield annotation
    for person, pose in poses.items():
        place = {"id": next(numbers), "image_id": ids.image, "category_id": category}
        yield place | {"person_id": person} | _pose_alone(pose, item)


def _skeleton(item: Item) -> Json:
    """The fields of the people's category. Its bones count the joints from 1."""
    numbers = {name: number for number, name in enumerate(item.joint_names, 1)}
    bones = [[numbers[a], numbers[b]] for a, b, _ in BONES if a in numbers and b in numbers]
    names, read = list(item.joint_names.values()), item.as_read.get(coco.NAME, {})
    if (category := read.get("category", {})).get("keypoints") == names:
        bones = category.get("skeleton", bones)
    return {"keypoints": names, "skeleton": bones}


def _keypoints(pose: Pose | None, item: Item) -> Json:
    joints = [pose.joints.get(name) if pose else None for name in item.joint_names]
    values = [v for joint in joints for v in (*(joint[:2] if joint else (0, 0)), flag_of(joint))]
    if pose and list(pose.own_names) == list(item.joint_names):
        read = pose.as_read.get(coco.NAME, {}).get("keypoints")
        if read and all(isinstance(value, int | float) and math.isfinite(value) for value in read):
            values = read
    return {"keypoints": values, "num_keypoints": sum(third > 0 for third in values[2::3])}


def _pose_alone(pose: Pose, item: Item) -> Json:
    return extent_of(pose, item.record.shape) | _keypoints(pose, item)


def extent_of(pose: Pose, size: Size) -> Json:
    """A skeleton's box, and the `area` by which COCOeval scales errors, as a share of that box."""
    x0, y0, x1, y1 = pose.frame(size)
    area = _FILLED * (x1 - x0) * (y1 - y0)
    fields = {"iscrowd": 0, "bbox": [x0, y0, x1 - x0, y1 - y0], "area": area}
    read = pose.as_read.get(coco.NAME, {})
    return fields | {key: read[key] for key in fields if key in read}
