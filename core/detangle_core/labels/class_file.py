"""Where sets of classes come from: `classes.json`, and those that are built in.

docs/classes.md describes every field of the file.
"""

import difflib
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from detangle_core.errors import DetangleError
from detangle_core.files import json_field, read_json, write_atomically
from detangle_core.labels.class_set import (
    MAX_CLASSES,
    Attribute,
    AttributeKind,
    ClassSet,
    Colour,
    LabelClass,
)
from detangle_core.labels.parts import BODY_PARTS, Part
from detangle_core.stored import StoredFormat

FILE_NAME = "classes.json"
FORMAT = "detangle-classes"
CLASSES = StoredFormat("classes", 1)

_PARTS = {part.name.lower(): part for part in BODY_PARTS}
_CLASS_KEYS = ("name", "part", "colour", "color", "key", "id", "merged_into")
_ATTRIBUTE_KEYS = ("name", "kind", "choices", "id")
_LISTS = {
    _CLASS_KEYS: ("classes", "removed"),
    _ATTRIBUTE_KEYS: ("attributes", "removed_attributes"),
}
_FILE_KEYS = ("format", "version", *(name for names in _LISTS.values() for name in names))
_Item = TypeVar("_Item")


def _set_of(parts: dict[str, Part | None]) -> ClassSet:
    return ClassSet(tuple(LabelClass(name, part) for name, part in parts.items()))


LIMBS = _set_of(
    {"upper arm": Part.ARM, "lower arm": Part.ARM, "upper leg": Part.LEG, "lower leg": Part.LEG}
)
SIDES = _set_of(
    {"left arm": Part.ARM, "right arm": Part.ARM, "left leg": Part.LEG, "right leg": Part.LEG}
)
# The names and numbers of Look into Person (Gong et al., 2017). What spans parts implies none.
LIP = _set_of(
    {
        "hat": Part.HEAD,
        "hair": Part.HEAD,
        "glove": Part.ARM,
        "sunglasses": Part.HEAD,
        "upper-clothes": None,
        "dress": None,
        "coat": None,
        "socks": Part.LEG,
        "pants": None,
        "jumpsuit": None,
        "scarf": None,
        "skirt": None,
        "face": Part.HEAD,
        "left-arm": Part.ARM,
        "right-arm": Part.ARM,
        "left-leg": Part.LEG,
        "right-leg": Part.LEG,
        "left-shoe": Part.LEG,
        "right-shoe": Part.LEG,
    }
)
BUILT_IN = {"limbs": LIMBS, "sides": SIDES, "lip": LIP}


def load_classes(name_or_path: str | Path) -> ClassSet:
    """A built-in set by its name, or else the set in a file."""
    if name_or_path in BUILT_IN:
        return BUILT_IN[str(name_or_path)]
    if not Path(name_or_path).exists():
        raise DetangleError(
            f"{name_or_path}: no such file, and the built-in sets are {', '.join(BUILT_IN)}"
        )
    return read_classes(Path(name_or_path))


def read_classes(path: Path) -> ClassSet:
    return classes_from_json(read_json(path), path)


def write_classes(path: Path, class_set: ClassSet, *, keep_extras: bool = False) -> None:
    """Replace the file in one step. A set that could not be read back is refused.

    `keep_extras` keeps the keys that a user added to the file, which must be sound if it exists.
    """
    try:
        check_classes(class_set)
    except ValueError as error:
        raise DetangleError(f"{path}: not written, because {error}") from error
    content = classes_to_json(class_set)
    if keep_extras and path.exists():
        _copy_extras(read_json(path), content)
    text = json.dumps(content, indent=1, ensure_ascii=False)
    write_atomically(path, f"{text}\n".encode(errors="backslashreplace"))


def classes_to_json(class_set: ClassSet) -> dict[str, Any]:
    content = {
        "format": FORMAT,
        "version": CLASSES.version,
        "classes": list(map(_class_to_json, class_set.classes)),
        "attributes": list(map(_attribute_to_json, class_set.attributes)),
    }
    if class_set.removed:
        content["removed"] = list(map(_class_to_json, class_set.removed))
    if class_set.removed_attributes:
        content["removed_attributes"] = list(map(_attribute_to_json, class_set.removed_attributes))
    return content


def classes_from_json(content: Any, where: object) -> ClassSet:
    """`where` names the source in errors."""
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DetangleError(f'{where}: not a set of classes: "format" is not "{FORMAT}"')
    CLASSES.check_version(content.get("version"), str(where))
    try:
        _check_spelling(content, _FILE_KEYS)
        if "attributes" not in content:
            json_field(content, "classes", list)
        class_set = ClassSet(
            _items(content, "classes", "class", _class_from_json),
            _items(content, "attributes", "attribute", _attribute_from_json),
            _items(content, "removed", "removed class", _class_from_json),
            _items(content, "removed_attributes", "removed attribute", _attribute_from_json),
        )
        check_classes(class_set)
    except ValueError as error:
        raise DetangleError(f"{where}: damaged set of classes: {error}") from error
    return class_set


def check_classes(class_set: ClassSet) -> None:
    """Raises ValueError, with a phrase for the user, if a set contradicts itself."""
    classes, attributes, removed = class_set.classes, class_set.attributes, class_set.removed
    if len(classes) > MAX_CLASSES:
        raise ValueError(f"{len(classes):,} classes are beyond the limit of {MAX_CLASSES:,}")
    _check_names("two classes have the name", class_set.names)
    _check_names("two classes have the id", (each.id for each in classes + removed))
    _check_names("two classes have the key", (each.key.upper() for each in classes if each.key))
    _check_names("two attributes have the name", (each.name for each in attributes))
    ids = (each.id for each in attributes + class_set.removed_attributes)
    _check_names("two attributes have the id", ids)
    for each in attributes:
        if each.kind is AttributeKind.CHOICE and not each.choices:
            raise ValueError(f"the attribute {each.name!r:.40} has no choices")
        _check_names(f"the attribute {each.name!r:.40} repeats the choice", each.choices)
    later = {"", *(each.id for each in classes)}
    for gone in reversed(removed):
        if gone.merged_into not in later:
            raise ValueError(
                f"{gone.name!r:.40} was merged into {gone.merged_into!r:.40}, which is missing"
            )
        later.add(gone.id)


def colour_code(colour: Colour) -> str:
    return "#" + bytes(colour).hex()


def _check_names(repeated: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if not name.strip():
            raise ValueError("a name is empty")
        if re.search("[\0-\x1f\ud800-\udfff]", name):
            raise ValueError(f"{name!r:.40} holds a line break or another control character")
        if count > 1:
            raise ValueError(f"{repeated} {name!r:.40}")


def _extras(entry: Any, known: tuple[str, ...]) -> dict[str, Any]:
    return {key: entry[key] for key in entry if key not in known} if isinstance(entry, dict) else {}


def _check_spelling(entry: Any, known: tuple[str, ...]) -> None:
    """A key of the user's own is welcome, unless it looks like one of ours that is absent."""
    for key in _extras(entry, known):
        for meant in difflib.get_close_matches(key.strip().lower(), known, 1, 0.75):
            if meant not in entry:
                raise ValueError(f'the key "{key}" is unknown: is it meant to be "{meant}"?')


def _copy_extras(old: dict[str, Any], new: dict[str, Any]) -> None:
    """Give the file and its entries the user's own keys. An entry is known by its id."""

    def entries(content: dict[str, Any], lists: tuple[str, ...]) -> dict[str, dict[str, Any]]:
        found = (entry for name in lists for entry in content.get(name) or ())
        return {each.get("id") or each["name"]: each for each in found if isinstance(each, dict)}

    new |= _extras(old, _FILE_KEYS)
    for known, lists in _LISTS.items():
        before = entries(old, lists)
        for id, entry in entries(new, lists).items():
            entry |= _extras(before.get(id), known)


def _entry(item: LabelClass | Attribute, **fields: Any) -> dict[str, Any]:
    fields["id"] = item.id if item.id != item.name else None
    return {"name": item.name} | {key: value for key, value in fields.items() if value}


def _class_to_json(each: LabelClass) -> dict[str, Any]:
    return _entry(
        each,
        part=each.part.name.lower() if each.part else None,
        colour=colour_code(each.colour) if each.colour else None,
        key=each.key,
        merged_into=each.merged_into,
    )


def _attribute_to_json(each: Attribute) -> dict[str, Any]:
    return _entry(each, kind=each.kind.value, choices=list(each.choices))


def _items(content: Any, key: str, noun: str, read: Callable[[Any], _Item]) -> tuple[_Item, ...]:
    items = []
    for number, entry in enumerate(json_field(content, key, list, []), 1):
        try:
            items.append(read({"name": entry} if isinstance(entry, str) else entry))
        except ValueError as error:
            raise ValueError(f"{noun} {number}: {error}") from error
    return tuple(items)


def _class_from_json(entry: Any) -> LabelClass:
    _check_spelling(entry, _CLASS_KEYS)
    name = json_field(entry, "name", str)
    part = json_field(entry, "part", str, "").strip().lower()
    if part and part not in _PARTS:
        raise ValueError(f"the part is {part!r:.40}, not one of {', '.join(_PARTS)}")
    key = entry.get("key")
    return LabelClass(
        name,
        _PARTS.get(part),
        _colour(json_field(entry, "color" if "color" in entry else "colour", str, "")),
        str(key) if type(key) is int else json_field(entry, "key", str, ""),
        json_field(entry, "id", str, ""),
        json_field(entry, "merged_into", str, ""),
    )


def _colour(code: str) -> Colour | None:
    if not code:
        return None
    if not (match := re.fullmatch("#?([0-9a-f]{6}|[0-9a-f]{3})", code.strip().lower())):
        raise ValueError(f'the colour is {code!r:.40}, not a code such as "#e0a080"')
    digits = match[1] if len(match[1]) == 6 else "".join(2 * digit for digit in match[1])
    red, green, blue = bytes.fromhex(digits)
    return red, green, blue


def _attribute_from_json(entry: Any) -> Attribute:
    _check_spelling(entry, _ATTRIBUTE_KEYS)
    name, kind = json_field(entry, "name", str), json_field(entry, "kind", str).strip().lower()
    if kind not in list(AttributeKind):
        raise ValueError(f"the kind is {kind!r:.40}, not one of {', '.join(AttributeKind)}")
    choices = json_field(entry, "choices", list, [])
    if not all(isinstance(choice, str) for choice in choices):
        raise ValueError(f"the choices must be text, in quotes, but they are {choices!r:.60}")
    return Attribute(name, AttributeKind(kind), tuple(choices), json_field(entry, "id", str, ""))
