"""MHP (Li et al., 2017; Zhao et al., 2018): a class map per person, `<photo>_<people>_<k>.png`."""

import functools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.formats.common import shapes
from detangle_core.formats.common.class_maps import ATR, class_table, meanings_in
from detangle_core.formats.common.entries import Entries, Entry, ReadContext, Size, mask_files
from detangle_core.formats.common.masks import COLOUR, Mask, listed, sample, with_kept_classes
from detangle_core.formats.common.meanings import Meaning
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.report import Report
from detangle_core.formats.common.shapes import Shape
from detangle_core.formats.person_masks import sort_files
from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record

_NAME = re.compile(r"(.+)_(\d\d)_(\d\d)")
_FOLDERS = ("annotations", "parsing_annos")
_CLASSES = {
    1: class_table(f"{ATR} torso-skin"),
    2: class_table(
        "hat helmet face hair left-arm right-arm left-hand right-hand protector bikini jacket "
        "t-shirt polo-shirt sweater singlet torso-skin pants shorts skirt stockings socks "
        "left-boot right-boot left-shoe right-shoe left-highheel right-highheel left-sandal "
        "right-sandal left-leg right-leg left-foot right-foot coat dress robe jumpsuit "
        "full-body-clothes headwear backpack ball bat belt bottle carrybag case sunglasses "
        "eyewear glove scarf umbrella purse watch wristband tie accessory upper-clothes "
        "lower-clothes"
    ),
}


def read(source: Path, context: ReadContext) -> Entries:
    """Read the people's maps. One that is named after its photo alone is its only person."""
    files = mask_files(source)
    version = _version([file for file, _ in files])
    photos: dict[tuple[PhotoName, int], dict[int, Path]] = defaultdict(dict)
    others = []
    for file, stem in files:
        if match := _NAME.fullmatch(stem):
            photos[_photo_name(match[1], file), int(match[2])][int(match[3])] = file
        else:
            others.append((file, stem))
    whole, groups, refused = sort_files(source, others, context.photos)
    yield from refused
    for file, stem in whole:
        photos[_photo_name(stem, file), 1][1] = file
    for photo, members in groups.items():
        photos[PhotoName(photo), len(members)] = {n: m.file for n, m in enumerate(members, 1)}
    for (name, count), people in photos.items():
        load = functools.partial(_load, people, count, version)
        yield Entry(next(iter(people.values())), (name,), load)


def looks_like(files: Sequence[Path]) -> bool:
    """Whether masks are MHP's, by classes in the red channel or names that count the people."""
    masks = list(sample(files[:3]))
    # Values that count from 1 without a gap are more likely people, in a tool's red channel.
    if any(
        mask.labels and _in_red(mask) and (mask.labels[-1] - COLOUR) >> 16 > len(mask.labels)
        for mask in masks
    ):
        return True
    matches = [_NAME.fullmatch(file.stem) for file in files]
    if not all(match and 0 < int(match[3]) <= int(match[2]) for match in matches):
        return False
    # A date has the same form, but a photo does not have eleven more days beside it.
    photos = {(match[1], int(match[2])) for match in matches if match}
    complete = 2 * len(files) >= sum(count for _, count in photos)
    return complete and all(
        mask.found[-1] in range(len(_CLASSES[2]) + 1) or _in_red(mask) for mask in masks
    )


def _photo_name(stem: str, file: Path) -> PhotoName:
    if file.parent.name in _FOLDERS:
        return PhotoName(stem.rpartition("/")[2], file.absolute().parent.parent.name)
    return PhotoName(stem)


def _in_red(mask: Mask) -> bool:
    return all(
        value >= COLOUR and not value & 0xFFFF and (value - COLOUR) >> 16 in _CLASSES[2]
        for value in mask.labels
    )


def _version(files: Sequence[Path]) -> int:
    """The set's version. The first keeps grey maps of 18 classes in `annotations`."""
    folder = files[0].absolute().parent
    if named := re.findall(r"mhp[ _-]?v([12])", str(folder), re.IGNORECASE):
        return int(named[-1])
    few = all(mask.found[-1] <= len(_CLASSES[1]) for mask in sample(files))
    return 1 if few and folder.name == "annotations" else 2


def _load(people: dict[int, Path], count: int, version: int, size: Size, report: Report) -> Record:
    report.note(f"Took the classes as those of MHP version {version}")
    for _ in range(count - len(people)):
        report.lose("people whose file is missing")
    found, kept = [], Labelling.empty(size)
    for person, file in people.items():
        with report.shape(str(file)):
            mask = _classes(file, size)
            found += _shapes(mask, person, version, report)
            kept = with_kept_classes(kept, mask, _CLASSES[version], report)
    labelling = shapes.paint(found, size, report).labelling
    return Record(replace(labelling, classes=kept.classes, class_set=kept.class_set))


def _classes(file: Path, size: Size) -> Mask:
    mask = Mask(file, size)
    if mask.found[-1] >= COLOUR:
        if not _in_red(mask):
            raise DetangleError(f"{file}: holds colours that are no classes: {listed(mask.labels)}")
        mask.renumber({value: (value - COLOUR) >> 16 for value in mask.labels})
    return mask


def _shapes(mask: Mask, person: int, version: int, report: Report) -> list[Shape]:
    if not mask.labels:
        report.lose("shapes that are empty or lie outside the photo")
    values = defaultdict(list)
    table = _CLASSES[version] | {mask.white: (str(mask.white), Meaning.PERSON)}  # none is ignored
    for value, meaning in meanings_in(mask, table, report).items():
        if meaning is not Meaning.SKIP:
            values[Meaning.PERSON if meaning is Meaning.CLASS else meaning].append(value)
    return [
        Shape(meaning, person, Area.of(np.isin(mask.values, chosen)))
        for meaning, chosen in values.items()
    ]
