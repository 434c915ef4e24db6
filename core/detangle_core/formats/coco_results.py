"""Reading COCO results, as the whole file would be read. AlphaPose writes such lists too."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats.coco import (
    CocoImage,
    Contents,
    Json,
    by_image,
    contents,
    entries_of,
    id_key,
)
from detangle_core.formats.common.entries import Entries, Entry, OtherFormat, ReadContext, read_each
from detangle_core.formats.common.meanings import Meaning
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.report import Unsettled, map_option

_COCO_NAME = re.compile(r"(?:COCO_[a-z]+\d+_)?(\d{12})")
_NAME_KEYS = ("file_name", "filename", "image_name", "image_path", "img_path")
_IDS_OPTION = "--ids-from names the COCO file that has the ids"


def read(source: Path, context: ReadContext) -> Entries:
    """Read lists of scored annotations, which name photos and classes only by id."""

    def read_file(path: Path, stem: str) -> Iterator[Entry]:
        return entries_of(_results(read_json(path), path, context), path, context, are_results=True)

    return read_each(source, ".json", read_file)


def _results(content: Any, path: Path, context: ReadContext) -> Contents:
    """The results as a whole COCO file would hold them."""
    found = by_image(map(_with_named_photo, content)) if isinstance(content, list) else {}
    strays = len(found.pop("", ()))
    if not found and content != []:
        raise OtherFormat(f"{path}: not a list of COCO results: no item has an image_id")
    if context.ids_from is None:
        return Contents(
            _usual_categories(found, context), _result_images(found, path, context), strays
        )
    truth = contents(read_json(context.ids_from), context.ids_from)
    context.report.remark(f"Took the ids of photos and categories from {context.ids_from}")
    listed = {id_key(image.id) for image in truth.images}
    numbers = {Path(image.name.text).stem.lstrip("0"): id_key(image.id) for image in truth.images}
    if all(key.lstrip("0") in numbers for key in found) and any(
        key in listed and numbers[key.lstrip("0")] != key for key in found
    ):
        context.report.remark(
            "The results' image ids are also the numbers in the names of other photos. If those "
            "are meant, as in Ultralytics' results, give each result a file_name"
        )
    unlisted = {key: results for key, results in found.items() if key not in listed}
    # Some tools write the photo's name in the id's place, whatever ids the truth has.
    named = {key: results for key, results in unlisted.items() if not key.isdecimal()}
    images = [
        image._replace(annotations=results, notes="")
        for image in truth.images
        if (results := found.get(id_key(image.id)))
    ]
    if unlisted and not (images or named):
        raise DetangleError(f"{path}: no result's image_id is an image's in {context.ids_from}")
    strays += sum(len(results) for key, results in unlisted.items() if key not in named)
    return truth._replace(
        images=images + _result_images(named, path, context), strays=strays, own=False
    )


def _usual_categories(found: dict[str, list[Json]], context: ReadContext) -> dict[str, Any]:
    """The people's category if nothing names it. COCO's own id is 1, and some tools' is 0."""
    results = [result for each in found.values() for result in each]
    if all("category_name" in result for result in results):
        return {}
    used = {id_key(result.get("category_id")) for result in results}
    person, other = ("0", "1") if "0" in used else ("1", "0")
    if context.report.mapping.get(person) is None and "keypoints" not in results[0]:
        context.report.note(
            f"Took category {person} as people, since nothing names the categories",
            f"{_IDS_OPTION}, and {map_option(person, Meaning.SKIP)} {map_option(other)} and the "
            "like say otherwise",
        )
    return {person: {"id": person, "name": Meaning.PERSON.value}}


def _with_named_photo(result: Any) -> Any:
    """The result with its photo's name as its id, if it states one."""
    stated = (result.get(key) for key in _NAME_KEYS) if isinstance(result, dict) else ()
    name = next((name for name in stated if name and isinstance(name, str)), None)
    if name is None:
        return result
    return result | {"image_id": f"./{name}" if name.isdecimal() else name}


def _result_images(
    found: dict[str, list[Json]], path: Path, context: ReadContext
) -> list[CocoImage]:
    names = {key: "" if key.isdecimal() else key for key in found}
    if numbers := [key for key, name in names.items() if not name]:
        names |= _names_of_numbers(numbers, path, context)
    return [CocoImage(key, PhotoName(names[key]), results) for key, results in found.items()]


def _names_of_numbers(numbers: list[str], path: Path, context: ReadContext) -> dict[str, str]:
    """The photo that is named after each id. Unless the names are COCO's, all must be found."""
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
    context.report.note("Took the image ids as the numbers in the photos' names", _IDS_OPTION)
    return {n: names[0] if len(names) == 1 else n.zfill(12) for n, names in photos.items()}
