"""Reading COCO JSON: people with masks and keypoints, parts that name their person, and crowds."""

import contextlib
import functools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats.common import geometry, shapes
from detangle_core.formats.common.checks import check_count, confidence, coordinate, is_set, reading
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    OtherFormat,
    ReadContext,
    Size,
    read_each,
)
from detangle_core.formats.common.keypoints import Keypoints, posed_photo, triples
from detangle_core.formats.common.meanings import BOXES, CROWDS, Meaning, usual_meaning
from detangle_core.formats.common.own_classes import set_stated_in
from detangle_core.formats.common.photo_names import PhotoName, clean_name
from detangle_core.formats.common.recognition import recognise_json
from detangle_core.formats.common.report import Report, Unusable, map_option
from detangle_core.formats.common.shapes import Shape
from detangle_core.labels.box import Area
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.poses import VISIBLE, Corners, PosedPhoto
from detangle_core.labels.record import Record

Json = dict[str, Any]

NAME = "coco"
DESCRIPTION = "People and body parts"
"""The description by which a file says that Detangle wrote it."""

_OF_CVAT = ("rotation", "track_id", "keyframe")  # among the attributes of its shapes
_SUBSET = re.compile("(?:instances|person_keypoints)_(.+)")


class CocoImage(NamedTuple):
    """An image with its `size` as written. One whose id `is_shared` cannot be used."""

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
        return entries_of(contents(read_json(path), path, stem), path, context)

    return read_each(source, ".json", read_file)


def contents(content: Any, path: Path, stem: str = "") -> Contents:
    """What a COCO file holds. `stem` is its path below the source, which may name a subset."""
    kind = recognise_json(content)
    if kind is not None and kind.format != "coco":
        raise OtherFormat(f"{path}: not a COCO file: it is {kind.title}")
    if not isinstance(content, dict) or not isinstance(content.get("images"), list):
        raise OtherFormat(f"{path}: not a COCO file: it has no list of images")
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


def id_key(value: Any) -> str:
    """An id, the same whether it is written 7, 7.0 or "7"."""
    return str(value).strip().removesuffix(".0")


def by_image(annotations: Iterable[Any]) -> dict[str, list[Json]]:
    """The annotations of each image id. Those without an image are under the empty key."""
    found = defaultdict(list)
    for annotation in annotations:
        known = isinstance(annotation, dict) and "image_id" in annotation
        found[id_key(annotation["image_id"]) if known else ""].append(annotation)
    return found


def entries_of(
    found: Contents, path: Path, context: ReadContext, *, are_results: bool = False
) -> Iterator[Entry]:
    labels = {key: str(category["name"]) for key, category in found.categories.items()}
    context.report.skip("annotations whose image is not listed", count=found.strays)
    lists = (each.get("keypoints") for image in found.images for each in image.annotations)
    one_is_hidden = any(isinstance(values, list) and _has_visible(values) for values in lists)
    keypoints_of = functools.partial(_keypoints, found.categories, one_is_hidden, are_results)

    def load_joints(image: CocoImage, size: Size, report: Report) -> PosedPhoto:
        image.check_id(path)
        jointed = [each for each in image.annotations if each.get("keypoints")]
        where = f"{path}: {image.name.text}"
        posed = posed_photo(jointed, keypoints_of, where, context, size, report)
        if are_results:
            return posed
        # COCOeval ignores whatever is found on a crowd, or on a person without labelled joints.
        people = {id_key(pose.as_read[NAME].get("category_id")) for pose in posed.poses}
        links = {pose.link for pose in posed.poses}
        unposed = [
            _pose_fields(each)
            for each in jointed
            if id(each) not in links and id_key(each.get("category_id")) in people
        ]
        category = found.categories.get(min(people, default=""), {})
        as_read = {"id": image.id, "unposed": unposed, "category": category}
        return replace(posed, as_read={NAME: as_read})

    for image in found.images:
        has_joints = any(each.get("keypoints") for each in image.annotations)
        yield Entry(
            path,
            (image.name,),
            functools.partial(_load, image, labels, path),
            functools.partial(load_joints, image) if has_joints else None,
            own=found.own,
            predicted=bool(image.annotations) and all("score" in a for a in image.annotations),
            size=image.size,
            class_set=found.class_set,
        )


def _keypoints(
    categories: dict[str, Json], one_is_hidden: bool, is_result: bool, annotation: Json
) -> Keypoints | None:
    if is_set(annotation.get("iscrowd")):
        return None
    key = id_key(annotation.get("category_id", 1))
    category = categories.get(key, {})
    names = tuple(map(str, category.get("keypoints") or ()))
    label = str(category.get("name") or annotation.get("category_name") or key), key
    rows = triples(annotation["keypoints"])
    return Keypoints(
        rows,
        names,
        label,
        annotation.get("score"),
        one_is_hidden,
        box=_corners(annotation.get("bbox")),
        link=id(annotation),
        as_read={} if is_result else {NAME: _pose_fields(annotation)},
    )


def _pose_fields(annotation: Json) -> Json:
    return {key: value for key, value in annotation.items() if key != "segmentation"}


def _corners(box: Any) -> Corners | None:
    """A box's corners. A missing or unsound box gives None, so that its joints are still read."""
    with contextlib.suppress(TypeError, ValueError):
        x, y, width, height = map(coordinate, box)
        if width > 0 and height > 0:
            return x, y, x + width, y + height
    return None


def _has_visible(values: list[Any]) -> bool:
    flags = [row[-1] for row in values if isinstance(row, list) and row] or values[2::3]
    return any(id_key(flag) == str(VISIBLE) for flag in flags)


def _photo_name(image: Json, path: Path, subset: str) -> PhotoName:
    name = image.get("file_name") or image.get("coco_url") or image["file_name"]
    if not isinstance(name, str):
        raise ValueError(f"the file_name of image {image['id']!r} is not text")
    clean = clean_name(name)
    return PhotoName(name, "" if "/" in clean else subset, path.parent / clean)


def _load(
    image: CocoImage, labels: dict[str, str], path: Path, size: Size, report: Report
) -> Record:
    where = f"{path}: {image.name.text}"
    image.check_id(path)
    check_count(len(image.annotations), where)
    bodies: list[tuple[Json, Shape]] = []
    crowds: list[Area] = []
    for number, annotation in enumerate(image.annotations, 1):
        with report.shape(f"{where}: annotation {annotation.get('id', number)}"):
            shape = _shape(annotation, labels, size, report)
            if shape is None:
                continue
            if not is_set(annotation.get("iscrowd")):
                bodies.append((annotation, shape))
            elif annotation.get("ignore"):
                bodies.append((annotation, shape._replace(meaning=Meaning.IGNORE)))
            elif (meaning := _crowd_meaning(annotation, shape, report)) is Meaning.IGNORE:
                crowds.append(shape.area)
            elif meaning is not Meaning.SKIP:
                bodies.append((annotation, shape))
    with reading(where):
        record = shapes.paint_unordered(_grouped(bodies, report), size, report)
    _ignore_crowds(crowds, record.labelling, report)
    return replace(record, notes=image.notes)


def _shape(annotation: Json, labels: dict[str, str], size: Size, report: Report) -> Shape | None:
    category = id_key(annotation["category_id"])
    label = labels.get(category) or str(annotation.get("category_name") or category)
    if is_set(annotation.get("iscrowd")) and annotation.get("ignore") and usual_meaning(label):
        label = Meaning.IGNORE.value
    meaning, number = report.classify(label, category)
    if meaning is Meaning.SKIP:
        return None
    score, given = confidence(annotation.get("score")), annotation.get("attributes")
    attributes = dict(given) if isinstance(given, dict) else {}
    for name in set(_OF_CVAT) - {each.name for each in report.stated.attributes}:
        attributes.pop(name, None)
    if annotation.get("segmentation"):
        area = geometry.decode_area(annotation["segmentation"], size, report)
        return Shape(meaning, None, area, label, number, False, score, attributes, id(annotation))
    if report.takes_joints and annotation.get("keypoints") and not report.mapping.get(BOXES):
        return None
    if not annotation.get("bbox"):
        raise Unusable("annotations without a mask")
    if not shapes.takes_box(report):
        return None
    x, y, width, height = map(coordinate, annotation["bbox"])
    area = geometry.fill([geometry.corners(x, y, x + width, y + height)], size)
    return Shape(meaning, None, area, label, number, True, score, attributes, id(annotation))


def _crowd_meaning(annotation: Json, shape: Shape, report: Report) -> Meaning:
    """What a shape with `iscrowd` means. CVAT sets it on every brush mask, as it has runs."""
    if not shape.meaning.is_body:
        return Meaning.IGNORE if shape.meaning is Meaning.IGNORE else Meaning.PERSON
    if report.mapping.get(CROWDS, "iscrowd") or not isinstance(annotation.get("attributes"), dict):
        return report.classify_crowd()
    option = f"{map_option(CROWDS, Meaning.IGNORE)} makes them ignored pixels"
    report.note("Took CVAT's brush masks, which it marks as crowds, as people or parts", option)
    return report.classify_as(CROWDS, Meaning.PERSON)


def _ignore_crowds(crowds: list[Area], labelling: Labelling, report: Report) -> None:
    """Ignore the crowds' pixels, but for the people in them who have masks of their own."""
    for box, mask in crowds:
        free = mask & (labelling.people[box.slices] == 0)
        labelling.ignore[box.slices] |= free
        if free.any():
            report.taken += 1
        else:
            report.skip("crowds that are empty or lie wholly on people")


def _grouped(found: list[tuple[Json, Shape]], report: Report) -> list[Shape]:
    """The shapes, with each person's annotation and the parts that name it as one group."""
    people = [(a, shape) for a, shape in found if shape.meaning is Meaning.PERSON]
    named = shapes.numbers_in_names([shape for _, shape in people])
    numbers = _stated_numbers(people) or named or list(range(1, len(people) + 1))
    grouped = [shape._replace(group=n) for n, (_, shape) in zip(numbers, people, strict=True)]
    ids = [id_key(annotation.get("id")) for annotation, _ in people]
    by_id, uses, is_named = dict(zip(ids, numbers, strict=True)), Counter(ids), numbers == named
    for annotation, shape in found:
        parent = annotation.get("parent_id")
        if shape.meaning is Meaning.PERSON:
            continue
        if parent is None or not shape.meaning.part or uses[id_key(parent)] > 1:
            grouped.append(shape if is_named else shape._replace(number=None))
        elif (owner := by_id.get(id_key(parent))) is not None:
            grouped.append(shape._replace(group=owner))
        else:
            report.lose("parts that belong to no person")
    return grouped


def _stated_numbers(people: list[tuple[Json, Shape]]) -> list[int] | None:
    stated = (id_key(annotation.get("person_id")) for annotation, _ in people)
    numbers = [int(number) for number in stated if number.isdecimal()]
    return numbers if len(set(numbers)) == len(people) else None
