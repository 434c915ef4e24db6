"""Swapping a person's left and right, in any set whose names tell them apart."""

import re

import numpy as np

from detangle_core.editing.document import Document
from detangle_core.editing.people import area_of, require_editable
from detangle_core.labels.class_set import ClassSet, LabelClass

_SIDE = re.compile(r"(?<![a-z])(left|right)(?![a-z])")
_OTHER = {"left": "right", "right": "left"}


def opposites(class_set: ClassSet) -> dict[str, LabelClass]:
    """By id, the class on the other side: "right shoe" for "left shoe", even once renamed."""
    found = {}
    for words in ([each.id for each in class_set.classes], class_set.names):
        by_words = dict(zip(map(_plain, words), class_set.classes, strict=True))
        for own, each in by_words.items():
            other = _SIDE.sub(lambda side: _OTHER[side[0]], own)
            if other != own and other in by_words:
                found[each.id] = by_words[other]
    return found


def swap_sides(document: Document, person: int) -> int:
    """Returns how many pixels changed sides."""
    require_editable(document, person)
    own, area = document.labelling.class_set.classes, area_of(document, person)
    class_set = document.folder_classes.including(document.labelling.class_set)
    other = opposites(class_set)
    swapped = [other.get((class_set.resolved(each) or each).id, each) for each in own]
    if document.labelling.classes is None or not area.mask.size:
        return 0
    old = document.labelling.classes[area.box.slices]
    new = np.array([0, *document.class_numbers(swapped)], np.uint16)[old]
    count = int(np.count_nonzero(area.mask & (old != new)))
    document.write(area, classes=new)
    return count


def _plain(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()
