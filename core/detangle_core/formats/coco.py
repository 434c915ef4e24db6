"""COCO JSON: people, parts that name their person in `parent_id`, crowds, and keypoints."""

import functools
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pycocotools import mask as coco_mask

from detangle_core.errors import DetangleError
from detangle_core.files import read_json, replacing
from detangle_core.formats.common import shapes
from detangle_core.formats.common.checks import check_same_size, coordinate, reading, whole
from detangle_core.formats.common.entries import Entry, Item, OtherFormat, Size, Skipped, read_each
from detangle_core.formats.common.naming import clean_name
from detangle_core.formats.common.shapes import IGNORE, PART_LABELS, PERSON, Shape
from detangle_core.labels import rle
from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Part
from detangle_core.labels.poses import FACE_JOINTS, Joint, Pose, PosedPhoto
from detangle_core.labels.record import Record

Json = dict[str, Any]

_CATEGORY_IDS = {label: i for i, label in enumerate((PERSON, *PART_LABELS.values()), 1)}
_KEYPOINTS = (
    *FACE_JOINTS,
    *(
        f"{side}_{joint}"
        for joint in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
        for side in ("left", "right")
    ),
)


def read(source: Path) -> Iterator[Entry | DetangleError]:
    return read_each(source, ".json", _read_file)


def write_all(items: Iterable[Item], path: Path) -> None:
    """Annotations are streamed to the file, so a large set is never held in memory."""
    categories = [
        {"id": number, "name": name, "supercategory": PERSON if name == PERSON else "body part"}
        for name, number in _CATEGORY_IDS.items()
    ]
    head = {"info": {"description": "People and body parts"}, "licenses": []}
    images: list[Json] = []
    written = 0
    with replacing(path) as stream:
        stream.write(json.dumps(head | {"categories": categories})[:-1].encode())
        stream.write(b',\n"annotations": [')
        for image_id, item in enumerate(items, 1):
            height, width = item.record.shape
            image = {"id": image_id, "file_name": item.name, "width": width, "height": height}
            images.append(image | ({"notes": item.record.notes} if item.record.notes else {}))
            for annotation in _annotations(item, image_id, written + 1):
                stream.write(b",\n" if written else b"\n")
                stream.write(json.dumps(annotation).encode())
                written += 1
        stream.write(f'],\n"images": {json.dumps(images)}}}\n'.encode())


def parse_keypoints(content: Any, path: Path) -> list[PosedPhoto]:
    """The skeletons of each image. People without a labelled joint are left out."""
    categories, images = _index(content, path)
    photos = []
    for image, annotations in images:
        with reading(f"{path}: image {image.get('id')}"):
            poses = [
                _pose(annotation, categories[_key(annotation["category_id"])])
                for annotation in annotations
                if annotation.get("keypoints") and not whole(annotation.get("iscrowd") or 0)
            ]
            name = clean_name(image["file_name"])
        photos.append(PosedPhoto(name, tuple(pose for pose in poses if pose.joints)))
    return photos


def _key(value: Any) -> str:
    """An id, the same whether it is written 7, 7.0 or "7"."""
    return str(value).removesuffix(".0")


def _index(content: Any, path: Path) -> tuple[dict[str, Json], list[tuple[Json, list[Json]]]]:
    """The categories by id, and each image with its annotations."""
    if not isinstance(content, dict) or not isinstance(content.get("images"), list):
        raise OtherFormat(f"{path}: not a COCO file: it has no list of images")
    with reading(path):
        categories = {_key(category["id"]): category for category in content["categories"]}
        by_image = defaultdict(list)
        for annotation in content["annotations"]:
            if _key(annotation["category_id"]) not in categories:
                raise ValueError(
                    f"annotation {annotation.get('id')} has the undeclared category "
                    f"{annotation['category_id']!r}"
                )
            by_image[_key(annotation["image_id"])].append(annotation)
        images = [(image, by_image[_key(image["id"])]) for image in content["images"]]
        # Files cut down to a few images often keep all annotations. None fitting is a fault.
        if content["annotations"] and images and not any(found for _, found in images):
            raise ValueError("no annotation's image_id is the id of an image")
    return categories, images


def _read_file(path: Path, stem: str) -> Iterator[Entry]:
    categories, images = _index(read_json(path), path)
    with reading(path):
        labels = {key: str(category["name"]) for key, category in categories.items()}
        names = [clean_name(image["file_name"]) for image, _ in images]
    for name, (image, annotations) in zip(names, images, strict=True):
        where = f"{path}: {name}"
        yield Entry((name,), functools.partial(_load, image, annotations, labels, where))


def _load(
    image: Json,
    annotations: list[Json],
    labels: dict[str, str],
    where: str,
    size: Size,
    skipped: Skipped,
) -> Record:
    with reading(where):
        if image.get("height") and image.get("width"):
            check_same_size((whole(image["height"]), whole(image["width"])), size, where)
    found: list[tuple[Json, Shape]] = []
    for annotation in annotations:
        label = labels[_key(annotation["category_id"])]
        with reading(f"{where}: annotation {annotation.get('id')}"):
            if shapes.meaning(label) is None:
                shapes.skip_class(label, skipped)
            elif not annotation.get("segmentation"):
                skipped["annotations without a mask"] += 1
            else:
                found.append(
                    (annotation, Shape(label, None, _area(annotation["segmentation"], size)))
                )
    with reading(where):
        crowds = [(a, shape) for a, shape in found if whole(a.get("iscrowd") or 0)]
        bodies = [(a, shape) for a, shape in found if not whole(a.get("iscrowd") or 0)]
        labelling = shapes.paint(_grouped(bodies, skipped), size, skipped)
    for annotation, (_, _, (box, mask)) in crowds:
        # COCO draws a crowd around the people who have masks of their own.
        nobody = True if annotation.get("ignore") else labelling.people[box.slices] == 0
        labelling.ignore[box.slices] |= mask & nobody
    return Record(labelling, notes=str(image.get("notes") or ""))


def _grouped(found: list[tuple[Json, Shape]], skipped: Skipped) -> list[Shape]:
    """The shapes in painting order. COCO has none, so small people cover large ones."""
    people = [(a, shape) for a, shape in found if shapes.meaning(shape.label) == PERSON]
    stated = (_key(annotation.get("person_id")) for annotation, _ in people)
    numbers = [int(number) for number in stated if number.isdecimal()]
    if len(set(numbers)) < len(people):
        numbers = list(range(1, len(people) + 1))
    bodies = {
        number: [shape._replace(group=number)]
        for number, (_, shape) in zip(numbers, people, strict=True)
    }
    by_id = {_key(a.get("id")): number for number, (a, _) in zip(numbers, people, strict=True)}
    loose = []
    for annotation, shape in found:
        parent = annotation.get("parent_id")
        if shapes.meaning(shape.label) == PERSON:
            continue
        if parent is None or not isinstance(shapes.meaning(shape.label), Part):
            loose.append(shape)
        elif (number := by_id.get(_key(parent))) is not None:
            bodies[number].append(shape._replace(group=number))
        else:
            skipped["parts that belong to no person"] += 1
    largest_first = sorted(bodies.values(), key=lambda body: -np.count_nonzero(body[0].area.mask))
    return [shape for body in largest_first for shape in body] + loose


def _area(segmentation: Any, size: Size) -> Area:
    if isinstance(segmentation, dict):
        counts, sides = segmentation["counts"], list(map(whole, segmentation["size"]))
        counts = list(map(whole, counts)) if isinstance(counts, list) else counts
        return rle.decode_area({"size": sides, "counts": counts}, size)
    rings = segmentation if isinstance(segmentation[0], list) else [segmentation]
    # pycocotools would take four numbers for a box, and two points enclose nothing anyway.
    rings = [[coordinate(value) for value in ring] for ring in rings if len(ring) >= 6]
    if any(len(ring) % 2 for ring in rings):
        raise ValueError("a polygon has an odd number of coordinates")
    if any(np.abs(ring).max() > 10 * max(size) + 1000 for ring in rings):
        raise ValueError("a polygon lies far outside the photo")
    if not rings:
        return Area.of(np.zeros((0, 0), bool))
    return rle.decode_area(coco_mask.merge(coco_mask.frPyObjects(rings, *size)), size)


def _annotations(item: Item, image_id: int, first_id: int) -> Iterator[Json]:
    parent = first_id
    canvas = np.zeros(item.record.shape, np.uint8, order="F")
    for number, shape in enumerate(shapes.shapes_of(item.record.labelling), first_id):
        box, mask = shape.area
        canvas[box.slices] = mask
        encoded = coco_mask.encode(canvas)
        canvas[box.slices] = 0
        links: Json
        if shape.label == IGNORE:
            links = {"iscrowd": 1, "ignore": 1}
        elif shape.label == PERSON:
            parent, links = number, {"person_id": shape.group}
        else:
            links = {"person_id": shape.group, "parent_id": parent}
        yield {
            "id": number,
            "image_id": image_id,
            "category_id": _CATEGORY_IDS.get(shape.label, _CATEGORY_IDS[PERSON]),
            "iscrowd": 0,
            **links,
            "bbox": [box.left, box.top, box.shape[1], box.shape[0]],
            "area": int(np.count_nonzero(mask)),
            "segmentation": {"size": encoded["size"], "counts": encoded["counts"].decode()},
        }


def _pose(annotation: Json, category: Json) -> Pose:
    if shapes.meaning(category["name"]) != PERSON:
        return Pose({})
    names = category.get("keypoints") or _KEYPOINTS
    values = annotation["keypoints"]
    if len(values) != 3 * len(names):
        raise ValueError(
            f"annotation {annotation.get('id')} has {len(values)} keypoint values, "
            f"where {len(names)} joints need {3 * len(names)}"
        )
    return Pose(
        {
            _joint_name(name): Joint(coordinate(x), coordinate(y), float(state) != 1)
            for name, x, y, state in zip(names, *(values[i::3] for i in range(3)), strict=True)
            if float(state) > 0
        }
    )


def _joint_name(name: str) -> str:
    name = name.strip().lower().replace(" ", "_")
    return {"top_head": "head_top", "head": "head_top", "upper_neck": "neck"}.get(name, name)
