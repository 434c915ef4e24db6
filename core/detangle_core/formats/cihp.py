"""CIHP (Gong et al., 2018): people in `Human_ids/`, and their classes in `Category_ids/`."""

import functools
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.formats.common.account import Account
from detangle_core.formats.common.clothing import class_table, meanings_in
from detangle_core.formats.common.entries import Entries, Entry, Size, layer_files, source_files
from detangle_core.formats.common.masks import COLOUR, Mask, numbered_people, paint_classes
from detangle_core.formats.common.matching import PhotoName
from detangle_core.labels.record import Record

FOLDERS = ("Human_ids", "Category_ids", "Instance_ids")

_CLASSES = class_table(
    "hat hair glove sunglasses upper-clothes dress coat socks pants torso-skin scarf skirt face "
    "left-arm right-arm left-leg right-leg left-shoe right-shoe"
)


def read(source: Path, account: Account) -> Entries:
    """Any other folder is taken as class maps of one person each, as in LIP."""
    found = layer_files(source, FOLDERS)
    for layers in found:
        people, classes, _ = layers.files
        yield Entry(
            layers.first, (layers.name,), functools.partial(_load, layers.first, people, classes)
        )
    for file, stem in () if found else source_files(source, ".png"):
        yield Entry(file, (PhotoName(stem),), functools.partial(_load, file, None, file))


def _load(
    file: Path, people_file: Path | None, class_file: Path | None, size: Size, account: Account
) -> Record:
    people = numbered_people(_ids(people_file, size)) if people_file else None
    if class_file is not None:
        classes = _ids(class_file, size)
        meanings = meanings_in(classes, _CLASSES, account)
        labelling = paint_classes(classes, meanings, people, account)
    elif people is not None:
        labelling = people
        account.note("Left all parts unknown where Category_ids has no file")
    else:
        raise DetangleError(
            f"{file}: CIHP's Instance_ids number pieces of clothing and are not read; "
            "Human_ids and Category_ids must lie beside them"
        )
    if people is not None:
        kept = len(labelling.person_ids())
        account.taken += kept
        account.skip("people who have only skipped classes", count=len(people.person_ids()) - kept)
    return Record(labelling)


def _ids(path: Path, size: Size) -> Mask:
    mask = Mask(path, size)
    if mask.found[-1] >= COLOUR:
        raise DetangleError(f"{path}: is a picture in colour; CIHP's labels are in {FOLDERS[0]}")
    return mask
