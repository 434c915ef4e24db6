"""COCO JSON: people, parts that name their person in `parent_id`, crowds, and keypoints."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats.common import coco_masks, drawing, shapes
from detangle_core.formats.common.account import Account, Unusable, map_option
from detangle_core.formats.common.checks import check_same_size, coordinate, reading, whole
from detangle_core.formats.common.classes import CROWDS, Meaning, usual_meaning
from detangle_core.formats.common.entries import Entries, Entry, OtherFormat, Size, read_each
from detangle_core.formats.common.joint_names import joint_names
from detangle_core.formats.common.matching import PhotoName
from detangle_core.formats.common.naming import clean_name
from detangle_core.formats.common.recognition import recognise_json
from detangle_core.formats.common.shapes import Shape
from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.poses import FACE_JOINTS, Joint, Pose, PosedPhoto
from detangle_core.labels.record import Record

Json = dict[str, Any]

DESCRIPTION = "People and body parts"
"""By which a file says that Detangle wrote it."""

_SUBSET = re.compile("instances_(.+)")
_KEYPOINTS = (
    *FACE_JOINTS,
    *(
        f"{side}_{joint}"
        for joint in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
        for side in ("left", "right")
    ),
)


class Contents(NamedTuple):
    """The categories by id, and each image with its annotations. `strays` fit no image."""

    categories: dict[str, Json]
    images: list[tuple[Json, list[Json]]]
    strays: int


def read(source: Path, account: Account) -> Entries:
    return read_each(source, ".json", functools.partial(_read_file, account))


def parse_keypoints(content: Any, path: Path) -> list[PosedPhoto]:
    """The skeletons of each image. People without a labelled joint are left out."""
    categories, images, _ = index(content, path)
    photos = []
    for image, annotations in images:
        with reading(f"{path}: image {image.get('id')}"):
            posed = [a for a in annotations if a.get("keypoints") and not _is_crowd(a)]
            poses = [_pose(annotation, categories) for annotation in posed]
            name = clean_name(image_name(image))
        photos.append(PosedPhoto(name, tuple(pose for pose in poses if pose.joints)))
    jointed = [str(c["name"]) for c in categories.values() if c.get("keypoints")]
    if jointed and not any(map(usual_meaning, jointed)) and not any(p.poses for p in photos):
        raise DetangleError(f"{path}: has the joints of {jointed[0]!r}, and none of people")
    return photos


def index(content: Any, path: Path) -> Contents:
    kind = recognise_json(content)
    if kind is not None and kind.format != "coco":
        raise OtherFormat(path, kind.refusal())
    if not isinstance(content, dict) or not isinstance(content.get("images"), list):
        raise OtherFormat(path, "not a COCO file: it has no list of images")
    with reading(path):
        categories: dict[str, Json] = {}
        for category in content.get("categories") or ():
            first = categories.setdefault(_key(category["id"]), category)
            if first["name"] != category["name"]:
                raise ValueError(
                    f"the category id {first['id']!r} is both {first['name']!r} and "
                    f"{category['name']!r}"
                )
        by_image = defaultdict(list)
        for annotation in content.get("annotations") or ():
            known = isinstance(annotation, dict) and "image_id" in annotation
            by_image[_key(annotation["image_id"]) if known else None].append(annotation)
        images = [(image, by_image.get(_key(image["id"]), [])) for image in content["images"]]
        # Files cut down to a few images often keep all annotations. None fitting is a fault.
        if by_image and images and not any(found for _, found in images):
            raise ValueError("no annotation's image_id is the id of an image")
        ids = {_key(image["id"]) for image, _ in images}
    strays = sum(len(found) for key, found in by_image.items() if key not in ids)
    return Contents(categories, images, strays)


def image_name(image: Json) -> str:
    name = image.get("file_name") or image.get("coco_url") or image["file_name"]
    if not isinstance(name, str):
        raise ValueError(f"the file_name of image {image['id']!r} is not text")
    return name


def _key(value: Any) -> str:
    """An id, the same whether it is written 7, 7.0 or "7"."""
    return str(value).strip().removesuffix(".0")


def _is_crowd(annotation: Json) -> bool:
    flag = annotation.get("iscrowd") or 0
    return str(flag).lower() == "true" or (str(flag).lower() != "false" and whole(flag) != 0)


def _read_file(account: Account, path: Path, stem: str) -> Iterator[Entry]:
    content = read_json(path)
    categories, images, strays = index(content, path)
    with reading(path):
        labels = {key: str(category["name"]) for key, category in categories.items()}
        names = [image_name(image) for image, _ in images]
    account.skip("annotations whose image is not listed", count=strays)
    own = (
        isinstance(content.get("info"), dict) and content["info"].get("description") == DESCRIPTION
    )
    subset = match[1] if (match := _SUBSET.fullmatch(path.stem)) else Path(stem).parent.name
    uses = Counter(_key(image["id"]) for image, _ in images)
    for name, (image, annotations) in zip(names, images, strict=True):
        where, clean = f"{path}: {name}", clean_name(name)
        load = functools.partial(_load, image, annotations, labels, where)
        if uses[_key(image["id"])] > 1:
            load = functools.partial(_refuse_shared_id, image, where)
        photo = PhotoName(name, "" if "/" in clean else subset, path.parent / clean)
        predicted = bool(annotations) and all("score" in each for each in annotations)
        yield Entry(path, (photo,), load, own, predicted)


def _refuse_shared_id(image: Json, where: str, size: Size, account: Account) -> Record:
    raise DetangleError(
        f"{where}: shares the id {image['id']!r} with another image, so its annotations could "
        "belong to either"
    )


def _load(
    image: Json,
    annotations: list[Json],
    labels: dict[str, str],
    where: str,
    size: Size,
    account: Account,
) -> Record:
    with reading(where):
        if image.get("height") and image.get("width"):
            check_same_size((whole(image["height"]), whole(image["width"])), size, where)
    bodies: list[tuple[Json, Shape]] = []
    crowds: list[Area] = []
    for annotation in annotations:
        with account.shape(f"{where}: annotation {annotation.get('id')}"):
            shape = _shape(annotation, labels, size, account)
            if shape is None:
                continue
            if not _is_crowd(annotation):
                bodies.append((annotation, shape))
            elif annotation.get("ignore"):
                bodies.append((annotation, shape._replace(meaning=Meaning.IGNORE)))
            elif (meaning := _crowd_meaning(annotation, shape, account)) is Meaning.IGNORE:
                crowds.append(shape.area)
            elif meaning is not Meaning.SKIP:
                bodies.append((annotation, shape))
    with reading(where):
        labelling = shapes.paint(_grouped(bodies, account), size, account)
    _ignore_crowds(crowds, labelling, account)
    return Record(labelling, notes=str(image.get("notes") or ""))


def _shape(annotation: Json, labels: dict[str, str], size: Size, account: Account) -> Shape | None:
    category = _key(annotation["category_id"])
    label = labels.get(category, category)
    if _is_crowd(annotation) and annotation.get("ignore") and usual_meaning(label):
        label = Meaning.IGNORE.value
    meaning, number = account.classify(label, category)
    if meaning is Meaning.SKIP:
        return None
    if annotation.get("segmentation"):
        area = coco_masks.decode_area(annotation["segmentation"], size, account)
        return Shape(meaning, None, area, label, number)
    if not annotation.get("bbox"):
        raise Unusable("annotations without a mask")
    if not shapes.takes_box(account):
        return None
    x, y, width, height = map(coordinate, annotation["bbox"])
    area = coco_masks.fill([drawing.corners(x, y, x + width, y + height)], size)
    return Shape(meaning, None, area, label, number, is_box=True)


def _crowd_meaning(annotation: Json, shape: Shape, account: Account) -> Meaning:
    """CVAT sets `iscrowd` on every brush mask, to say only that it is written as runs."""
    if not shape.meaning.is_body:
        return Meaning.IGNORE if shape.meaning is Meaning.IGNORE else Meaning.PERSON
    meaning = account.mapping.get(CROWDS, "iscrowd")
    if meaning is None and isinstance(annotation.get("attributes"), dict):
        meaning = Meaning.PERSON
        option = f"{map_option(CROWDS, Meaning.IGNORE)} makes them ignored pixels"
        account.note(
            "Took CVAT's brush masks, which it marks as crowds, as people or parts", option
        )
    elif meaning is None:
        meaning = Meaning.IGNORE
        account.note("Took crowds as ignored pixels", f"{map_option(CROWDS)} takes them as people")
    return account.classify_as(CROWDS, meaning)


def _ignore_crowds(crowds: list[Area], labelling: Labelling, account: Account) -> None:
    """COCO draws a crowd around the people who have masks of their own."""
    for box, mask in crowds:
        free = mask & (labelling.people[box.slices] == 0)
        labelling.ignore[box.slices] |= free
        if free.any():
            account.taken += 1
        else:
            account.skip("crowds that are empty or lie wholly on people")


def _grouped(found: list[tuple[Json, Shape]], account: Account) -> list[Shape]:
    """The shapes in painting order, with each person's annotation as a group of its own."""
    people = [(a, shape) for a, shape in found if shape.meaning is Meaning.PERSON]
    named = shapes.numbers_in_names([shape for _, shape in people])
    numbers = _stated_numbers(people) or named or list(range(1, len(people) + 1))
    bodies = defaultdict(list)
    for number, (_, shape) in zip(numbers, people, strict=True):
        bodies[number].append(shape._replace(group=number))
    ids = [_key(annotation.get("id")) for annotation, _ in people]
    by_id = {key: number for key, number in zip(ids, numbers, strict=True) if ids.count(key) == 1}
    loose, erasers = [], []
    for annotation, shape in found:
        parent = annotation.get("parent_id")
        if shape.meaning is Meaning.PERSON:
            continue
        if shape.meaning is Meaning.BACKGROUND:
            erasers.append([shape])
        elif parent is None or not shape.meaning.part or ids.count(_key(parent)) > 1:
            loose.append(shape if numbers == named else shape._replace(number=None))
        elif (owner := by_id.get(_key(parent))) is not None:
            bodies[owner].append(shape._replace(group=owner))
        else:
            account.lose("parts that belong to no person")
    return shapes.largest_first([*bodies.values(), *erasers]) + loose


def _stated_numbers(people: list[tuple[Json, Shape]]) -> list[int] | None:
    stated = (_key(annotation.get("person_id")) for annotation, _ in people)
    numbers = [int(number) for number in stated if number.isdecimal()]
    return numbers if len(set(numbers)) == len(people) else None


def _pose(annotation: Json, categories: dict[str, Json]) -> Pose:
    category = categories.get(_key(annotation["category_id"]))
    if category is None:
        raise ValueError(
            f"annotation {annotation.get('id')} has the undeclared category "
            f"{annotation['category_id']!r}"
        )
    names = _joint_names(tuple(category.get("keypoints") or _KEYPOINTS))
    # Sets of animals have paws, and a category without names has COCO's joints only if they fit.
    has_wrists = "left_wrist" in names and len(annotation["keypoints"]) == 3 * len(names)
    if usual_meaning(category["name"]) is not Meaning.PERSON and not has_wrists:
        return Pose({})
    values = annotation["keypoints"]
    if len(values) != 3 * len(names):
        raise ValueError(
            f"annotation {annotation.get('id')} has {len(values)} keypoint values, "
            f"where {len(names)} joints need {3 * len(names)}"
        )
    return Pose(
        {
            name: Joint(coordinate(x), coordinate(y), float(state) != 1)
            for name, x, y, state in zip(names, *(values[i::3] for i in range(3)), strict=True)
            if float(state) > 0
        }
    )


_joint_names = functools.lru_cache(maxsize=16)(joint_names)
