"""Painting by hand. Every function joins the step under way, or else is a step of its own."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial

import numpy as np

from detangle_core.editing.document import Document
from detangle_core.editing.people import add_person, require_editable
from detangle_core.editing.planes import Values
from detangle_core.labels import shapes
from detangle_core.labels.box import Area
from detangle_core.labels.class_set import NO_CLASS, LabelClass
from detangle_core.labels.labelling import Part


class Mode(StrEnum):
    BOTH = "both"
    OWNER = "owner"
    PART = "part"


@dataclass(frozen=True)
class Paint:
    """What a tool lays down. A `part` of None marks pixels as ignore.

    The modes OWNER and PART change only that, and only where there is a person already.
    `protect` spares the pixels of everybody but `person`.

    A `label_class` is laid down in place of `part`, with the part that it implies. If it implies
    none, pixels keep their part, which is unknown for those that had no owner.
    """

    person: int
    part: Part | None
    mode: Mode = Mode.BOTH
    protect: bool = False
    label_class: LabelClass | None = None

    @property
    def keeps_owners(self) -> bool:
        return self.mode is Mode.PART or (self.mode is Mode.BOTH and self.label_class == NO_CLASS)


def with_person(document: Document, how: Paint) -> Paint:
    """Paint that needs an owner and has none gets the first free person, or else a new one."""
    if how.keeps_owners or not (how.part or how.label_class):
        return how
    if how.person not in document.person_ids():
        free = sorted(set(document.person_ids()) - document.locked_and_hidden)
        how = replace(how, person=free[0] if free else add_person(document))
    require_editable(document, how.person)
    return how


def paint(document: Document, area: Area, how: Paint) -> int:
    """Paint an area. Returns the number of its pixels that were open to the paint."""
    box, mask = area = _within_reach(document, area, how)
    write = partial(document.write, by_hand=True, borrow_classes=False)
    part = how.label_class.part if how.label_class else how.part
    parts: Values = None if part is None else int(part)
    number = document.class_numbers([how.label_class])[0] if how.label_class else None
    if not (how.part or how.label_class):
        painted = write(area, people=0, parts=0, ignore=True, classes=0)
    elif how.mode is Mode.BOTH and not how.keeps_owners:
        if parts is None:
            old = document.labelling.parts[box.slices]
            parts = np.where(old == 0, np.uint8(Part.UNKNOWN), old)
        painted = write(area, people=how.person, parts=parts, ignore=False, classes=number)
    else:
        owned = Area(box, mask & (document.labelling.people[box.slices] != 0))
        if how.mode is Mode.OWNER:
            painted = write(owned, people=how.person)
        else:
            painted = write(owned, parts=parts, classes=number)
    return int(np.count_nonzero(painted))


def erase(document: Document, area: Area, how: Paint) -> int:
    """Make an area background. Returns the number of its pixels that were open to that.

    Paint that changes only the class erases only that.
    """
    if how.label_class and how.mode is Mode.PART:
        return paint(document, area, replace(how, label_class=NO_CLASS))
    area = _within_reach(document, area, how)
    erased = document.write(area, people=0, parts=0, ignore=False, by_hand=True, classes=0)
    return int(np.count_nonzero(erased))


def release_to_solver(document: Document, pixel: tuple[int, int] | None = None) -> None:
    """Let the solver change the hand-painted patch at (row, column), or all such patches."""
    if pixel is None:
        area = Area.of(document.by_hand.copy())
    else:
        area = shapes.connected(document.by_hand, *pixel, diagonals=True)
    with document.step("Release painting"):
        document.write(area, by_hand=False, spared=())


def _within_reach(document: Document, area: Area, how: Paint) -> Area:
    if not how.protect:
        return area
    people = document.labelling.people[area.box.slices]
    return Area(area.box, area.mask & ((people == 0) | (people == how.person)))
