"""COCO results: a list of scored annotations, which name their photos and classes only by id."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats import coco
from detangle_core.formats.coco import CocoImage, Contents
from detangle_core.formats.common.account import Unsettled, map_option
from detangle_core.formats.common.classes import Meaning
from detangle_core.formats.common.entries import Entries, Entry, OtherFormat, ReadContext, read_each
from detangle_core.formats.common.matching import PhotoName

_COCO_NAME = re.compile(r"(?:COCO_[a-z]+\d+_)?(\d{12})")
_IDS_OPTION = "--ids-from names the COCO file that has the ids"


def read(source: Path, context: ReadContext) -> Entries:
    def read_file(path: Path, stem: str) -> Iterator[Entry]:
        return coco.entries(contents(read_json(path), path, context), path, context.account)

    return read_each(source, ".json", read_file)


def contents(content: Any, path: Path, context: ReadContext) -> Contents:
    """The results as a whole COCO file would hold them."""
    found = coco.by_image(content) if isinstance(content, list) else {}
    strays = len(found.pop("", ()))
    if not found and content != []:
        raise OtherFormat(path, "not a list of COCO results: no item has an image_id")
    if context.ids_from is None:
        return Contents(_usual_categories(found, context), _images(found, path, context), strays)
    truth = coco.contents(read_json(context.ids_from), context.ids_from)
    context.account.remark(f"Took the ids of photos and categories from {context.ids_from}")
    listed = {coco.id_key(image.id) for image in truth.images}
    unlisted = {key: results for key, results in found.items() if key not in listed}
    # Some tools write the photo's name in the id's place, whatever ids the truth has.
    named = {key: results for key, results in unlisted.items() if _stated_name(key, results)}
    images = [
        image._replace(annotations=results, notes="")
        for image in truth.images
        if (results := found.get(coco.id_key(image.id)))
    ]
    if unlisted and not (images or named):
        raise DetangleError(f"{path}: no result's image_id is an image's in {context.ids_from}")
    strays += sum(len(results) for key, results in unlisted.items() if key not in named)
    return truth._replace(images=images + _images(named, path, context), strays=strays, own=False)


def _usual_categories(found: dict[str, list[coco.Json]], context: ReadContext) -> dict[str, Any]:
    """COCO's own ids start at 1, for people, and those of some tools at 0."""
    results = [result for each in found.values() for result in each]
    if all("category_name" in result for result in results):
        return {}
    used = {coco.id_key(result.get("category_id")) for result in results}
    person, other = ("0", "1") if "0" in used else ("1", "0")
    if context.account.mapping.get(person) is None and "keypoints" not in results[0]:
        context.account.note(
            f"Took category {person} as people, since nothing names the categories",
            f"{_IDS_OPTION}, and {map_option(person, Meaning.SKIP)} {map_option(other)} and the "
            "like say otherwise",
        )
    return {person: {"id": person, "name": Meaning.PERSON.value}}


def _stated_name(key: str, results: list[coco.Json]) -> str:
    return str(results[0].get("file_name") or ("" if key.isdecimal() else key))


def _images(found: dict[str, list[coco.Json]], path: Path, context: ReadContext) -> list[CocoImage]:
    names = {key: _stated_name(key, results) for key, results in found.items()}
    if numbers := [key for key, name in names.items() if not name]:
        names |= _names_of_numbers(numbers, path, context)
    return [CocoImage(key, PhotoName(names[key]), results) for key, results in found.items()]


def _names_of_numbers(numbers: list[str], path: Path, context: ReadContext) -> dict[str, str]:
    """COCO names its photos after their ids. Other numbered photos must account for every id."""
    index, by_number, like_coco = context.photos, defaultdict(list), False
    for photo in index.photos:
        match = _COCO_NAME.fullmatch(photo.stem)
        like_coco |= bool(match)
        by_number[(match[1] if match else photo.stem).lstrip("0")].append(index.name(photo))
    photos = {number: by_number.get(number.lstrip("0"), []) for number in numbers}
    lost = [number for number, names in photos.items() if len(names) != 1]
    if lost and not like_coco:
        raise Unsettled(
            f"{path}: is a list of COCO results, and nothing says which photo has the id {lost[0]}",
            _IDS_OPTION,
        )
    context.account.note("Took the image ids as the numbers in the photos' names", _IDS_OPTION)
    return {n: names[0] if len(names) == 1 else n.zfill(12) for n, names in photos.items()}
