"""Changes to a set of classes. Each finds its class by id, so it applies to the latest set."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from detangle_core.errors import DetangleError
from detangle_core.labels.class_set import Attribute, ClassSet, LabelClass, unused_id
from detangle_core.labels.palette import class_colours

Item = LabelClass | Attribute


def added(class_set: ClassSet, item: Item) -> ClassSet:
    """With a new class or attribute at the end, under a name that is free."""
    present, _ = _lists(class_set, item)
    name = unused_id(item.name, {each.name for each in present})
    new = replace(item, name=name, id=name)
    other = ClassSet((new,)) if isinstance(new, LabelClass) else ClassSet(attributes=(new,))
    return class_set.including(other, by_name=True)


def changed(class_set: ClassSet, item: Item, **fields: Any) -> ClassSet:
    present, gone = _lists(class_set, item)
    place = _place(present, item)
    present[place] = replace(present[place], **fields)
    return _with_lists(class_set, item, present, gone)


def moved(class_set: ClassSet, item: Item, places: int) -> ClassSet:
    present, gone = _lists(class_set, item)
    place = _place(present, item)
    present.insert(max(place + places, 0), present.pop(place))
    return _with_lists(class_set, item, present, gone)


def deleted(class_set: ClassSet, item: Item) -> ClassSet:
    """Label files keep its pixels or values, which are no longer shown or exported."""
    present, gone = _lists(class_set, item)
    gone.append(present.pop(_place(present, item)))
    return _with_lists(class_set, item, present, gone)


def merged(class_set: ClassSet, item: LabelClass, into: LabelClass) -> ClassSet:
    """From now on the pixels of `item` count as those of `into`."""
    _place(class_set.classes, into)
    return deleted(changed(class_set, item, merged_into=into.id), item)


def restored(class_set: ClassSet, item: Item) -> ClassSet:
    """Take back a deletion or a merge."""
    present, gone = _lists(class_set, item)
    back = gone.pop(_place(gone, item))
    back = replace(back, name=unused_id(back.name, {each.name for each in present}))
    if isinstance(back, LabelClass):
        key = "" if any(each.key == back.key for each in class_set.classes) else back.key
        back = replace(back, key=key, merged_into="")
    return _with_lists(class_set, item, [*present, back], gone)


def with_colours(class_set: ClassSet) -> ClassSet:
    """With every class's colour written down, so that it no longer follows from its place."""
    pairs = zip(class_set.classes, class_colours(class_set), strict=True)
    return replace(class_set, classes=tuple(replace(each, colour=own) for each, own in pairs))


def _lists(class_set: ClassSet, item: Item) -> tuple[list[Any], list[Any]]:
    if isinstance(item, LabelClass):
        return list(class_set.classes), list(class_set.removed)
    return list(class_set.attributes), list(class_set.removed_attributes)


def _with_lists(class_set: ClassSet, item: Item, present: list[Any], gone: list[Any]) -> ClassSet:
    if isinstance(item, LabelClass):
        return replace(class_set, classes=tuple(present), removed=tuple(gone))
    return replace(class_set, attributes=tuple(present), removed_attributes=tuple(gone))


def _place(items: Sequence[Item], item: Item) -> int:
    for place, each in enumerate(items):
        if each.id == item.id:
            return place
    raise DetangleError(f"{item.name!r:.40} was changed in another window meanwhile")
