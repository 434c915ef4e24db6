"""Label images in `people/`, `parts/` and `classes/`, and the joints of a run beside them."""

import contextlib
import functools
import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from detangle_core.errors import DetangleError
from detangle_core.files import list_files, natural_key, write_atomically
from detangle_core.formats.common import class_maps
from detangle_core.formats.common.checks import confidence, reading, whole
from detangle_core.formats.common.class_maps import (
    ROBOFLOW_LIST,
    NamedClasses,
    file_named,
    read_class_list,
    with_advice,
)
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    Item,
    ReadContext,
    Size,
    mask_files,
    named_after,
    pngs_by_stem,
    read_each_json,
)
from detangle_core.formats.common.keypoints import Keypoints, posed_photo, triples
from detangle_core.formats.common.mask_kinds import MaskFolder
from detangle_core.formats.common.masks import (
    IGNORE,
    WIDE_IGNORE,
    Mask,
    ValueSample,
    colour_values,
    listed,
    paint_classes,
    value_name,
    values_in,
)
from detangle_core.formats.common.meanings import PART_MEANINGS, Meaning
from detangle_core.formats.common.own_classes import attributes_of, in_set, with_attributes
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.recognition import RUN_KEYPOINTS
from detangle_core.formats.common.report import Report, Unsettled, map_option
from detangle_core.formats.common.shapes import kept_attributes
from detangle_core.formats.common.skeletons import ORDERS, flag_of
from detangle_core.formats.person_masks import person_entries, sort_files
from detangle_core.labels.class_set import AttributeValues, ClassSet
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.palette import IGNORE_COLOUR, part_colour, person_colour
from detangle_core.labels.poses import Pose
from detangle_core.labels.record import Record
from detangle_core.photos import open_image

LAYERS = ("people", "parts")
PENN_FUDAN_FOLDER = "PedMasks"
REPORT = "report.jsonl"  # which `detangle run` leaves beside the layers
KEYPOINTS = "keypoints"  # its folder of joints

_CONFIDENCES, _ATTRIBUTES = "Confidences", "Attributes"  # text chunks in the people file

Pairs = dict[str, tuple[Path | None, Path | None]]

_PART_VALUES = {int(part): meaning for part, meaning in PART_MEANINGS.items()}
_PART_VALUES[Part.UNKNOWN] = Meaning.PERSON


def encode_png(
    labelling: Labelling,
    stem: str,
    confidences: Mapping[int, float] | None = None,
    attributes: Mapping[int, AttributeValues] | None = None,
) -> dict[str, bytes]:
    """The contents of a photo's files, by their paths in the folder."""
    if labelling.people.max() < IGNORE:
        people = _indexed(labelling.people, labelling.ignore, "people")
    else:
        wide = np.where(labelling.ignore, WIDE_IGNORE, labelling.people).astype(np.uint16)
        people = Image.fromarray(wide)
    text = PngImagePlugin.PngInfo()
    if confidences:
        text.add_text(_CONFIDENCES, json.dumps(dict(confidences)))
    if attributes:
        text.add_text(_ATTRIBUTES, json.dumps(dict(attributes)))
    files = {
        "people": png_bytes(people, text),
        "parts": png_bytes(_indexed(labelling.parts, labelling.ignore, "parts")),
    }
    if labelling.class_set.classes:
        files[class_maps.FOLDER] = png_bytes(class_maps.class_image(labelling))
    return {f"{layer}/{stem}.png": data for layer, data in files.items()}


def encode_keypoints(poses: Mapping[int, Pose], people: list[int], stem: str) -> dict[str, bytes]:
    """The file of COCO's joints for these people, who are numbered anew from 1, by its path."""
    entries = []
    for number, person in enumerate(people, 1):
        joints = map(poses.get(person, Pose({})).joints.get, ORDERS["coco"])
        rows = ((round(j.x, 2), round(j.y, 2), flag_of(j)) if j else (0, 0, 0) for j in joints)
        entries.append({"person": number, "keypoints": [value for row in rows for value in row]})
    return {f"{KEYPOINTS}/{stem}.json": json.dumps(entries).encode()}


def png_bytes(image: Image.Image, text: PngImagePlugin.PngInfo | None = None) -> bytes:
    stream = io.BytesIO()
    image.save(stream, "PNG", pnginfo=text)
    return stream.getvalue()


def write_png(
    labelling: Labelling,
    folder: Path,
    stem: str,
    confidences: Mapping[int, float] | None = None,
    attributes: Mapping[int, AttributeValues] | None = None,
) -> None:
    # Even without classes, so that no earlier map of them stays beside the new people.
    class_set = class_maps.joined_set(folder, labelling.class_set)
    labelling = labelling.in_classes(class_set, by_name=True)
    for name, data in encode_png(labelling, stem, confidences, attributes).items():
        write_atomically(folder / name, data)


def list_png(folder: Path) -> Pairs:
    """For each stem below `folder`, its people file and its parts file. One may be missing."""
    people, parts = (pngs_by_stem(folder / layer) for layer in LAYERS)
    stems = sorted(people.keys() | parts.keys(), key=natural_key)
    return {stem: (people.get(stem), parts.get(stem)) for stem in stems}


def is_from_a_run(folder: Path) -> bool:
    """Whether a folder's label PNGs are predictions."""
    return (folder / REPORT).exists()


def layers_of(source: Path) -> tuple[Path, Pairs]:
    """The folder with `people/` and `parts/` that `source` is or lies in, and its files there."""
    whole = source.absolute()
    layer = next((p for p in (whole, *whole.parents) if p.name in LAYERS), None)
    if (pairs := list_png(source)) or layer is None:
        return source, pairs
    return layer.parent, {
        stem: pair
        for stem, pair in list_png(layer.parent).items()
        if (file := pair[LAYERS.index(layer.name)]) and file.is_relative_to(whole)
    }


def read(source: Path, context: ReadContext) -> Entries:
    """Read `people/` and `parts/`. Any other PNGs hold people, or whatever their values show."""
    folder, pairs = layers_of(source)
    if not pairs:
        yield from _read_plain(source, context, numbered=False)
        return
    class_set = class_maps.set_in(folder)
    if not class_set and (folder / class_maps.FOLDER).is_dir():
        context.report.remark(
            f"Left out {folder / class_maps.FOLDER}, as no classes.json names its values"
        )
    maps = pngs_by_stem(folder / class_maps.FOLDER) if class_set else {}
    predicted, joints = is_from_a_run(folder), {}
    if predicted and list_files(folder / KEYPOINTS, [".json"]):
        for each in read_keypoints(folder, context):
            if isinstance(each, Entry):
                joints[each.names[0].text] = each.load_joints
            else:
                yield each
    for entry in _entries(source, pairs, context.report, numbered=True, predicted=predicted):
        stem = entry.names[0].text
        load = functools.partial(_load_with_classes, entry, maps.get(stem), class_set)
        yield replace(entry, load=load, load_joints=joints.get(stem), class_set=class_set)


def read_penn_fudan(source: Path, context: ReadContext) -> Entries:
    """Read `PedMasks/<photo>_mask.png` (Wang et al., 2007), whose values are people."""
    masks = next(source.glob(f"**/{PENN_FUDAN_FOLDER}"), source) if source.is_dir() else source
    return _read_plain(masks, context, numbered=True)


def read_keypoints(source: Path, context: ReadContext) -> Entries:
    """Read what `run --keypoints` writes: COCO's joints of each person, under their number."""

    def keypoints_of(person: dict[str, Any]) -> Keypoints:
        rows, number = triples(person["keypoints"]), whole(person["person"])
        return Keypoints(rows, ORDERS["coco"], one_is_hidden=True, link=number)

    def read_file(people: Any, path: Path, stem: str) -> Iterator[Entry]:
        load = functools.partial(posed_photo, people, keypoints_of, str(path), context)
        yield Entry(path, (named_after(path, stem),), load_joints=load)

    folder = source / KEYPOINTS if (source / KEYPOINTS).is_dir() else source
    return read_each_json(folder, RUN_KEYPOINTS, read_file)


def write_one(item: Item, folder: Path) -> None:
    record = item.record
    write_png(record.labelling, folder, item.stem, record.confidences, attributes_of(record))


def cautions(item: Item) -> Iterator[str]:
    labelling = item.record.labelling
    covered = values_in(np.append(labelling.people[labelling.ignore], 0))[1:]
    if covered and not np.isin(covered, labelling.people[~labelling.ignore]).all():
        yield "A pixel of a PNG has one value, so people wholly beneath ignored pixels are lost"


def _read_plain(source: Path, context: ReadContext, *, numbered: bool) -> Entries:
    """Read a PNG per photo or per person. With `numbered`, its values are known to be people."""
    report, unlisted = context.report, []
    list_in = functools.cache(lambda folder: file_named(folder, [ROBOFLOW_LIST]))
    classes_in = functools.cache(lambda path: NamedClasses(read_class_list(path, report), report))
    for file, stem in mask_files(source):
        if path := list_in(file.parent) or list_in(source):
            yield classes_in(path).entry(file, PhotoName(stem))
        else:
            unlisted.append((file, stem))
    whole, groups, refused = sort_files(source, unlisted, context.photos)
    yield from refused
    yield from person_entries(groups)
    pairs: Pairs = {stem: (file, None) for file, stem in whole}
    yield from _entries(source, pairs, report, numbered=numbered, predicted=False)


def _entries(
    source: Path, pairs: Pairs, report: Report, *, numbered: bool, predicted: bool
) -> Iterator[Entry]:
    folder = MaskFolder(source, [file for file, _ in pairs.values() if file], numbered=numbered)
    all_parts = ValueSample([file for _, file in pairs.values() if file])
    maps_parts = any(meaning.part for meaning in report.mapping.rules.values())
    for stem, (people, parts) in pairs.items():
        file = people or parts
        assert file is not None
        own = predicted or _has_own_palette(file, "people" if people else "parts")
        load = functools.partial(_load, folder, all_parts, people, parts)
        has_people = people is not None and (parts is not None or numbered or not maps_parts)
        yield Entry(
            file, (PhotoName(stem),), load, own=own, predicted=predicted, has_people=has_people
        )


def _load_with_classes(
    entry: Entry, path: Path | None, class_set: ClassSet, size: Size, report: Report
) -> Record:
    record = in_set(entry.load(size, report), class_set)
    if path is None:
        return record
    return replace(record, labelling=class_maps.with_class_map(record.labelling, path, class_set))


def _load(
    folder: MaskFolder,
    all_parts: ValueSample,
    people_file: Path | None,
    parts_file: Path | None,
    size: Size,
    report: Report,
) -> Record:
    parts = _opened(parts_file, "parts", size) if parts_file else None
    if parts is not None and not _is_own(parts, "parts") and len(all_parts.files) > 1:
        values = all_parts.values
        unknown = [v for v in values if v not in _PART_VALUES and not report.mapping.get(str(v))]
        _refuse_parts(parts.path.parent, unknown, values, report)
    if people_file is None:
        return Record(_with_parts(None, parts, report))
    mask = _opened(people_file, "people", size)
    own = _is_own(mask, "people") or (parts is not None and parts.white in parts.found)
    people = folder.people_in(mask, report, own=own, has_parts=parts is not None)
    with reading(f"{people_file}: its confidences"):
        stored = json.loads(mask.text.get(_CONFIDENCES, "{}"))
        confidences = {int(person): confidence(value) or 0 for person, value in stored.items()}
    with reading(f"{people_file}: its attributes"):
        stored = json.loads(mask.text.get(_ATTRIBUTES, "{}"))
        named = {int(person): kept_attributes(own, report) for person, own in stored.items()}
    record = Record(_with_parts(people, parts, report), confidences=confidences)
    if report.takes_joints:
        report.people_by_link = {person: person for person in people.person_ids()}
    return with_attributes(record, named)


def _with_parts(people: Labelling | None, parts: Mask | None, report: Report) -> Labelling:
    if parts is None:
        assert people is not None
        return people
    meanings = {}
    for value in parts.labels:
        chosen = report.mapping.get(value_name(value))
        # Beside a people file, only the rules that name a part are about this one.
        if chosen is None or (people is not None and not chosen.part):
            chosen = Meaning.IGNORE if value == parts.white else _PART_VALUES.get(value)
        if chosen is not None:
            meanings[value] = chosen
    unknown = [value for value in parts.labels if value not in meanings]
    _refuse_parts(parts.path, unknown, [v for v in parts.labels if v != parts.white], report)
    if people is None:
        for value, meaning in meanings.items():
            report.classify_as(value_name(value), meaning)
    return paint_classes(parts, meanings, people, report)


def _refuse_parts(path: Path, unknown: list[int], values: Sequence[int], report: Report) -> None:
    if unknown:
        report.classes.update((value_name(value), Meaning.SKIP) for value in unknown[:64])
        raise Unsettled(
            f"{path}: holds values that are no part: {listed(unknown)}. Parts are "
            "0 background, 1 head, 2 torso, 3 arm, 4 leg, 5 unknown and 255 ignore",
            with_advice(
                f"For another numbering, give {map_option(value_name(unknown[0]), Meaning.ARM)} "
                "and so on for each value that differs",
                values,
            ),
        )


def _opened(path: Path, layer: str, size: Size | None) -> Mask:
    """A layer's mask. If a paint program saved it in true colour, our colours are ids again."""
    mask = Mask(path, size)
    if mask.values.dtype == np.uint32:
        ids = {colour: value for value, colour in reversed(list(enumerate(_values(layer))))}
        if ids.keys() >= set(mask.found):
            mask.renumber(ids)
            mask.palette = _colours(layer).tobytes()
    return mask


def _is_own(mask: Mask, layer: str) -> bool:
    return mask.palette == _colours(layer).tobytes()


def _has_own_palette(path: Path, layer: str) -> bool:
    with contextlib.suppress(DetangleError), open_image(path) as image:
        return image.palette is not None and image.palette.palette == _colours(layer).tobytes()
    return False


@functools.cache
def _values(layer: str) -> list[int]:
    return colour_values(_colours(layer)).tolist()


@functools.cache
def _colours(layer: str) -> np.ndarray:
    """The colour of each value. It makes the file visible."""
    colour: Callable[..., tuple[int, int, int]]
    colour, last = (person_colour, IGNORE - 1) if layer == "people" else (part_colour, max(Part))
    table = np.zeros((256, 3), np.uint8)
    table[1 : last + 1] = [colour(value) for value in range(1, last + 1)]
    # People's colours repeat. An unseen difference lets a true-colour copy be read back.
    table[1 : last + 1, 2] ^= np.arange(last, dtype=np.uint8) // 8
    table[IGNORE] = IGNORE_COLOUR
    return table


def _indexed(ids: np.ndarray, ignore: np.ndarray, layer: str) -> Image.Image:
    values = ids.astype(np.uint8)
    values[ignore] = IGNORE
    image = Image.fromarray(values)
    image.putpalette(_colours(layer).tobytes())
    return image
