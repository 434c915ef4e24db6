"""How a user's own classes and attributes are named in other tools' files."""

import functools
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from detangle_core.formats.common.checks import reading, whole
from detangle_core.labels.class_file import classes_from_json, classes_to_json
from detangle_core.labels.class_set import (
    NO_CLASSES,
    Attribute,
    AttributeKind,
    AttributeValues,
    ClassSet,
    LabelClass,
)
from detangle_core.labels.record import Record

SET_KEY = "detangle_classes"
"""The key under which an exported file holds its set, as `classes.json` would."""

_NOT_IN_XML = re.compile("[\ufffe\uffff]")
_MARK = " (class)"
_TAKEN = re.compile(rf"(person|head|torso|arm|leg|ignore|__ignore__|notes)({re.escape(_MARK)})*")


def label_of(each: LabelClass) -> str:
    """A class's name in an export, marked if exports use that name for people or parts."""
    name = _NOT_IN_XML.sub(lambda found: ascii(found[0]), each.name)
    return name + _MARK if _TAKEN.fullmatch(name) else name


def has_escaped_names(class_set: ClassSet) -> bool:
    """Whether `label_of` spells out a character of some class's name."""
    return any(_NOT_IN_XML.search(each.name) for each in class_set.classes)


@functools.lru_cache(maxsize=4)
def by_label(class_set: ClassSet) -> dict[str, LabelClass]:
    return {label_of(each): each for each in class_set.classes}


def stated_set(class_set: ClassSet) -> dict[str, Any]:
    """The field with which a file lists its classes, if it has any."""
    return {SET_KEY: classes_to_json(class_set)} if class_set else {}


def set_stated_in(fields: Any, where: object) -> ClassSet:
    stated = fields.get(SET_KEY) if isinstance(fields, dict) else None
    if isinstance(stated, dict) and "version" in stated:  # other tools may write 1.0 or "1"
        with reading(f"{where}: {SET_KEY}"):
            stated = stated | {"version": whole(stated["version"])}
    return NO_CLASSES if stated is None else classes_from_json(stated, f"{where}: {SET_KEY}")


def plain_name(text: object) -> str:
    """Another tool's name for a class or an attribute, as a set can hold it."""
    return re.sub("[\0-\x1f\ud800-\udfff]+", " ", str(text)).strip()


def attributes_of(record: Record) -> dict[int, dict[str, bool | str]]:
    """Each person's attributes by name."""
    named = record.labelling.class_set.named
    found = {person: named(values) for person, values in record.attributes.items()}
    return {person: values for person, values in found.items() if values}


def with_attributes(record: Record, named: Mapping[int, AttributeValues]) -> Record:
    """The record with attributes given by name. Those that its set lacks join as flags or text."""
    new = {
        name: Attribute(name, AttributeKind.FLAG if value is True else AttributeKind.TEXT)
        for values in named.values()
        for name, value in values.items()
    }
    class_set = record.labelling.class_set
    class_set = class_set.including(ClassSet((), tuple(new.values())), by_name=True)
    ids = {each.name: each.id for each in class_set.attributes}
    return replace(
        record,
        labelling=replace(record.labelling, class_set=class_set),
        attributes={p: {ids[n]: v for n, v in own.items()} for p, own in named.items() if own},
    )


def in_set(record: Record, class_set: ClassSet) -> Record:
    """The record numbered by another set, whose classes and attributes are matched by name."""
    if not (class_set or record.labelling.class_set or record.attributes):
        return record
    moved = replace(record, labelling=record.labelling.in_classes(class_set, by_name=True))
    return with_attributes(moved, attributes_of(record))


def as_shown(record: Record, folder_set: ClassSet) -> Record:
    """A label file's record, with its folder's renamings, merges and deletions applied."""
    return replace(record, labelling=record.labelling.in_classes(folder_set))
