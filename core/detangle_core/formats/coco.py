"""COCO JSON: people, parts that name their person in `parent_id`, and crowds."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats.common import coco_masks, drawing, shapes
from detangle_core.formats.common.account import Account, Unusable, map_option
from detangle_core.formats.common.checks import check_count, confidence, coordinate, is_set, reading
from detangle_core.formats.common.classes import CROWDS, Meaning, usual_meaning
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    OtherFormat,
    ReadContext,
    Size,
    read_each,
)
from detangle_core.formats.common.matching import PhotoName
from detangle_core.formats.common.naming import clean_name
from detangle_core.formats.common.own_classes import set_stated_in
from detangle_core.formats.common.recognition import recognise_json
from detangle_core.formats.common.shapes import Shape
from detangle_core.labels.box import Area
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record

Json = dict[str, Any]

DESCRIPTION = "People and body parts"
"""By which a file says that Detangle wrote it."""

_OF_CVAT = ("rotation", "track_id", "keyframe")  # among the attributes of its shapes
_SUBSET = re.compile("(?:instances|person_keypoints)_(.+)")


class CocoImage(NamedTuple):
    """`size` is as written. An image whose id `is_shared` with another cannot be used."""

    id: Any
    name: PhotoName
    annotations: list[Json]
    size: tuple[Any, Any] = (None, None)
    notes: str = ""
    is_shared: bool = False

    def check_id(self, path: Path) -> None:
        if self.is_shared:
            raise DetangleError(
                f"{path}: {self.name.text}: shares the id {self.id!r} with another image, so "
                "annotations could belong to either"
            )


class Contents(NamedTuple):
    """A file's categories by id, and its images. `strays` are annotations that fit no image."""

    categories: dict[str, Json]
    images: list[CocoImage]
    strays: int = 0
    own: bool = False
    class_set: ClassSet = NO_CLASSES


def read(source: Path, context: ReadContext) -> Entries:
    def read_file(path: Path, stem: str) -> Iterator[Entry]:
        return entries(contents(read_json(path), path, stem), path, context.account)

    return read_each(source, ".json", read_file)


def contents(content: Any, path: Path, stem: str = "") -> Contents:
    """`stem` is the file's path below its source, whose folder may name a subset."""
    kind = recognise_json(content)
    if kind is not None and kind.format != "coco":
        raise OtherFormat(path, f"not a COCO file: it is {kind.title}")
    if not isinstance(content, dict) or not isinstance(content.get("images"), list):
        raise OtherFormat(path, "not a COCO file: it has no list of images")
    subset = match[1] if (match := _SUBSET.fullmatch(path.stem)) else Path(stem).parent.name
    with reading(path):
        categories: dict[str, Json] = {}
        for category in content.get("categories") or ():
            first = categories.setdefault(id_key(category["id"]), category)
            if first["name"] != category["name"]:
                raise ValueError(
                    f"the category id {first['id']!r} is both {first['name']!r} and "
                    f"{category['name']!r}"
                )
        found = by_image(content.get("annotations") or ())
        uses = Counter(id_key(image["id"]) for image in content["images"])
        # Files cut down to a few images often keep all annotations. None fitting is a fault.
        if found and uses and uses.keys().isdisjoint(found):
            raise ValueError("no annotation's image_id is the id of an image")
        images = [
            CocoImage(
                image["id"],
                _photo_name(image, path, subset),
                found.get(id_key(image["id"]), []),
                (image.get("height"), image.get("width")),
                str(image.get("notes") or ""),
                uses[id_key(image["id"])] > 1,
            )
            for image in content["images"]
        ]
    strays = sum(len(annotations) for key, annotations in found.items() if key not in uses)
    info = content.get("info")
    own = isinstance(info, dict) and info.get("description") == DESCRIPTION
    return Contents(categories, images, strays, own, set_stated_in(content, path))


def by_image(annotations: Iterable[Any]) -> dict[str, list[Json]]:
    """Those without an image are under the empty key."""
    found = defaultdict(list)
    for annotation in annotations:
        known = isinstance(annotation, dict) and "image_id" in annotation
        found[id_key(annotation["image_id"]) if known else ""].append(annotation)
    return found


def id_key(value: Any) -> str:
    """An id, the same whether it is written 7, 7.0 or "7"."""
    return str(value).strip().removesuffix(".0")


def entries(found: Contents, path: Path, account: Account) -> Iterator[Entry]:
    labels = {key: str(category["name"]) for key, category in found.categories.items()}
    account.skip("annotations whose image is not listed", count=found.strays)
    for image in found.images:
        predicted = bool(image.annotations) and all("score" in a for a in image.annotations)
        load = functools.partial(_load, image, labels, path)
        names, class_set = (image.name,), found.class_set
        yield Entry(path, names, load, found.own, predicted, size=image.size, class_set=class_set)


def _photo_name(image: Json, path: Path, subset: str) -> PhotoName:
    name = image.get("file_name") or image.get("coco_url") or image["file_name"]
    if not isinstance(name, str):
        raise ValueError(f"the file_name of image {image['id']!r} is not text")
    clean = clean_name(name)
    return PhotoName(name, "" if "/" in clean else subset, path.parent / clean)


def _load(
    image: CocoImage, labels: dict[str, str], path: Path, size: Size, account: Account
) -> Record:
    where = f"{path}: {image.name.text}"
    image.check_id(path)
    check_count(len(image.annotations), where)
    bodies: list[tuple[Json, Shape]] = []
    crowds: list[Area] = []
    for number, annotation in enumerate(image.annotations, 1):
        with account.shape(f"{where}: annotation {annotation.get('id', number)}"):
            shape = _shape(annotation, labels, size, account)
            if shape is None:
                continue
            if not is_set(annotation.get("iscrowd")):
                bodies.append((annotation, shape))
            elif annotation.get("ignore"):
                bodies.append((annotation, shape._replace(meaning=Meaning.IGNORE)))
            elif (meaning := _crowd_meaning(annotation, shape, account)) is Meaning.IGNORE:
                crowds.append(shape.area)
            elif meaning is not Meaning.SKIP:
                bodies.append((annotation, shape))
    with reading(where):
        record = shapes.paint(_grouped(bodies, account), size, account)
    _ignore_crowds(crowds, record.labelling, account)
    return replace(record, notes=image.notes)


def _shape(annotation: Json, labels: dict[str, str], size: Size, account: Account) -> Shape | None:
    category = id_key(annotation["category_id"])
    label = labels.get(category) or str(annotation.get("category_name") or category)
    if is_set(annotation.get("iscrowd")) and annotation.get("ignore") and usual_meaning(label):
        label = Meaning.IGNORE.value
    meaning, number = account.classify(label, category)
    if meaning is Meaning.SKIP:
        return None
    score, given = confidence(annotation.get("score")), annotation.get("attributes")
    attributes = dict(given) if isinstance(given, dict) else {}
    for name in set(_OF_CVAT) - {each.name for each in account.stated.attributes}:
        attributes.pop(name, None)
    if annotation.get("segmentation"):
        area = coco_masks.decode_area(annotation["segmentation"], size, account)
        return Shape(meaning, None, area, label, number, False, score, attributes)
    if not annotation.get("bbox"):
        raise Unusable("annotations without a mask")
    if not shapes.takes_box(account):
        return None
    x, y, width, height = map(coordinate, annotation["bbox"])
    area = coco_masks.fill([drawing.corners(x, y, x + width, y + height)], size)
    return Shape(meaning, None, area, label, number, True, score, attributes)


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
    ids = [id_key(annotation.get("id")) for annotation, _ in people]
    by_id, uses, is_named = dict(zip(ids, numbers, strict=True)), Counter(ids), numbers == named
    loose, erasers = [], []
    for annotation, shape in found:
        parent = annotation.get("parent_id")
        if shape.meaning is Meaning.PERSON:
            continue
        if shape.meaning is Meaning.BACKGROUND:
            erasers.append([shape])
        elif parent is None or not shape.meaning.part or uses[id_key(parent)] > 1:
            loose.append(shape if is_named else shape._replace(number=None))
        elif (owner := by_id.get(id_key(parent))) is not None:
            bodies[owner].append(shape._replace(group=owner))
        else:
            account.lose("parts that belong to no person")
    return shapes.back_to_front([*bodies.values(), *erasers]) + shapes.small_classes_last(loose)


def _stated_numbers(people: list[tuple[Json, Shape]]) -> list[int] | None:
    stated = (id_key(annotation.get("person_id")) for annotation, _ in people)
    numbers = [int(number) for number in stated if number.isdecimal()]
    return numbers if len(set(numbers)) == len(people) else None
