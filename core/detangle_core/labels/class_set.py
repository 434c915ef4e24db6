"""A user's own classes, and the attributes that people may have."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from detangle_core.labels.parts import Part

MAX_CLASSES = 10_000

Colour = tuple[int, int, int]
AttributeValues = Mapping[str, bool | str]
"""One person's attributes, by their ids. Those that are not set are left out."""


@dataclass(frozen=True)
class LabelClass:
    """Label files know a class by its `id`, which is its first name and outlasts every renaming.

    Painting a class also paints its `part`, if it has one.
    """

    name: str
    part: Part | None = None
    colour: Colour | None = None
    key: str = ""
    id: str = ""
    merged_into: str = ""  # for a removed class, the id of the one that took its pixels

    def __post_init__(self) -> None:
        object.__setattr__(self, "id", self.id or self.name)


class AttributeKind(StrEnum):
    FLAG = "flag"
    CHOICE = "choice"
    TEXT = "text"


@dataclass(frozen=True)
class Attribute:
    name: str
    kind: AttributeKind = AttributeKind.FLAG
    choices: tuple[str, ...] = ()
    id: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "id", self.id or self.name)


@dataclass(frozen=True)
class ClassSet:
    """A class's number is its place in `classes`, from 1. An empty set is false.

    Merged and deleted classes stay in `removed`. So changing a set never means rewriting a label
    file, and every change can be taken back.
    """

    classes: tuple[LabelClass, ...] = ()
    attributes: tuple[Attribute, ...] = ()
    removed: tuple[LabelClass, ...] = ()
    removed_attributes: tuple[Attribute, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.classes or self.attributes or self.removed or self.removed_attributes)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.classes]

    def number_of(self, other: LabelClass, *, by_name: bool = False) -> int | None:
        """What a class of another set is here: 0 if it was deleted, and None if it is unknown.

        Pass `by_name` for a class from outside the folder, whose id means nothing here.
        """
        if not by_name and other.id in self._numbers_by_id:
            return self._numbers_by_id[other.id]
        return self._numbers_by_name.get(other.name)

    def resolved(self, other: LabelClass) -> LabelClass | None:
        """The class that `other` is here, None if it was deleted, or itself if it is unknown."""
        number = self.number_of(other)
        if number is None:
            return other
        return self.classes[number - 1] if number else None

    def including(self, other: "ClassSet", *, by_name: bool = False) -> "ClassSet":
        """With the classes and attributes of `other` that are unknown here added at the end."""
        ids, keys = set(self._numbers_by_id), {each.key for each in self.classes}
        names, added = set(self._numbers_by_name), []
        for each in other.classes:
            if self.number_of(each, by_name=by_name) is None and not (
                by_name and each.name in names
            ):
                name, key = unused_id(each.name, names), "" if each.key in keys else each.key
                added.append(replace(each, name=name, id=unused_id(each.id, ids), key=key))
                names.add(name)
                ids.add(added[-1].id)
        attributes = self.attributes
        for new in other.attributes:
            taken = {old.id for old in attributes + self.removed_attributes}
            if all(old.name != new.name for old in attributes) and (by_name or new.id not in taken):
                attributes += (replace(new, id=unused_id(new.id, taken)),)
        return replace(self, classes=(*self.classes, *added), attributes=attributes)

    def named(self, values: AttributeValues) -> dict[str, bool | str]:
        """A person's attributes by their present names. An unknown one goes by its id."""
        names = {each.id: each.name for each in self.attributes}
        known = {each.id for each in self.attributes + self.removed_attributes}
        unknown = {key: value for key, value in values.items() if key not in known}
        return unknown | {name: values[key] for key, name in names.items() if key in values}

    @cached_property
    def _numbers_by_name(self) -> dict[str, int]:
        return {each.name: number for number, each in enumerate(self.classes, 1)}

    @cached_property
    def _numbers_by_id(self) -> dict[str, int]:
        numbers = {each.id: number for number, each in enumerate(self.classes, 1)}
        for each in reversed(self.removed):  # a class is removed before the one that it joined
            numbers[each.id] = numbers.get(each.merged_into, 0)
        return numbers


NO_CLASSES = ClassSet()
NO_CLASS = LabelClass("")
"""Painting with this takes pixels' classes away."""


def unused_id(wanted: str, taken: Collection[str]) -> str:
    numbered = (f"{wanted} {number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([wanted], numbered) if each not in taken)
