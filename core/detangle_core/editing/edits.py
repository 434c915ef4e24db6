"""Painting by hand. Every function joins the step under way, or else is a step of its own."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from detangle_core.editing.document import Document
from detangle_core.editing.people import add_person, require_editable
from detangle_core.labels import shapes
from detangle_core.labels.box import Area, Box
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
    """

    person: int
    part: Part | None
    mode: Mode = Mode.BOTH
    protect: bool = False


def with_person(document: Document, how: Paint) -> Paint:
    """Paint that needs an owner and has none gets the first free person, or else a new one."""
    if how.part is None or how.mode is Mode.PART:
        return how
    if how.person not in document.person_ids():
        free = sorted(set(document.person_ids()) - guarded_people(document))
        how = replace(how, person=free[0] if free else add_person(document))
    require_editable(document, how.person)
    return how


def paint(document: Document, area: Area, how: Paint) -> int:
    """Paint an area. Returns the number of its pixels that were open to the paint."""
    box, mask = area = _open_pixels(document, area, how)
    if how.part is None:
        document.write(area, people=0, parts=0, ignore=True, by_hand=True)
    elif how.mode is Mode.BOTH:
        document.write(area, people=how.person, parts=int(how.part), ignore=False, by_hand=True)
    else:
        mask = mask & (document.labelling.people[box.slices] != 0)
        if how.mode is Mode.OWNER:
            document.write(Area(box, mask), people=how.person, by_hand=True)
        else:
            document.write(Area(box, mask), parts=int(how.part), by_hand=True)
    return int(np.count_nonzero(mask))


def erase(document: Document, area: Area, how: Paint) -> int:
    """Make an area background. Returns the number of its pixels that were open to that."""
    area = _open_pixels(document, area, how)
    document.write(area, people=0, parts=0, ignore=False, by_hand=True)
    return int(np.count_nonzero(area.mask))


def release_to_solver(document: Document, pixel: tuple[int, int] | None = None) -> None:
    """Let the solver change the hand-painted patch at (row, column), or all such patches."""
    if pixel is None:
        area = Area.of(document.by_hand.copy())
    else:
        area = shapes.connected(document.by_hand, *pixel, diagonals=True)
    with document.step("Release painting"):
        document.write(area, by_hand=False)


def guarded_people(document: Document) -> set[int]:
    """Those who neither gain nor lose a pixel: the locked and the hidden."""
    return document.hidden | document.record.locked


def unguarded(document: Document, box: Box) -> np.ndarray:
    """The pixels of a box that belong to no locked or hidden person."""
    people = document.labelling.people[box.slices]
    free = np.ones(people.shape, bool)
    for person in guarded_people(document):
        free &= people != person
    return free


def _open_pixels(document: Document, area: Area, how: Paint) -> Area:
    mask = area.mask & unguarded(document, area.box) if guarded_people(document) else area.mask
    if how.protect:
        people = document.labelling.people[area.box.slices]
        mask = mask & ((people == 0) | (people == how.person))
    return Area(area.box, mask)
