"""Labelled shapes, which is how most tools see people, to a labelling and back."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from detangle_core.formats.common.account import Account, map_option
from detangle_core.formats.common.classes import BOXES, PART_MEANINGS, Meaning, words_of
from detangle_core.formats.common.entries import Size
from detangle_core.labels.box import Area
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import MAX_PERSON

_ENCLOSED = 0.9


class Shape(NamedTuple):
    """Shapes with the same `group` are one person. None is no group.

    `label` is the source's class name, and `number` the number in it.
    """

    meaning: Meaning
    group: Hashable
    area: Area
    label: str = ""
    number: int | None = None
    is_box: bool = False


def takes_box(account: Account, *, usually: bool = False) -> bool:
    """Whether a bounding box is to be filled. One that is not is counted here."""
    choice = account.mapping.get(BOXES)
    taken = usually if choice is None else choice is not Meaning.SKIP
    account.classes[BOXES, Meaning.PERSON if taken else Meaning.SKIP] += 1
    if not taken:
        account.lose("boxes without a mask", f"{map_option(BOXES)} fills them")
    return taken


def paint(shapes: Sequence[Shape], size: Size, account: Account) -> Labelling:
    """Paint shapes in order, later people over earlier ones, and account for each.

    An ungrouped person is a new person. An ungrouped part goes to the person whose number it
    has, or else to the one it mostly lies on.
    """
    shapes = [shape for shape in shapes if _gives_pixels(shape, shapes, account)]
    labelling = Labelling.empty(size)
    owners = _owners(shapes, account)
    for shape, person in zip(shapes, owners, strict=True):
        box, mask = shape.area
        people, parts = labelling.people[box.slices], labelling.parts[box.slices]
        if shape.meaning is Meaning.IGNORE:
            labelling.ignore[box.slices] |= mask
        elif shape.meaning is Meaning.BACKGROUND:
            people[mask] = parts[mask] = 0
        elif person:
            if shape.meaning.part:
                parts[mask] = shape.meaning.part
            else:
                parts[mask & (people != person)] = Part.UNKNOWN
            people[mask] = person
    for position, shape in enumerate(shapes):
        if shape.meaning.part and not owners[position]:
            owners[position] = _give_to_person_below(labelling, shape, account)
    for shape, person in zip(shapes, owners, strict=True):
        _settle(shape, person, labelling, account)
    return labelling


def numbers_in_names(people: Sequence[Shape]) -> list[int] | None:
    """Each person's number, if the classes are "person 1", "person 2" and so on."""
    numbers = [shape.number for shape in people if shape.number is not None]
    telling = len(set(numbers)) >= min(len(people), 2)
    return numbers if len(numbers) == len(people) and telling else None


def largest_first(bodies: Sequence[Sequence[Shape]]) -> list[Shape]:
    """A painting order for formats that have none: small people cover large ones."""
    ordered = sorted(bodies, key=lambda body: -np.count_nonzero(body[0].area.mask))
    return [shape for body in ordered for shape in body]


def shapes_of(labelling: Labelling) -> Iterator[Shape]:
    """Each person, followed by their parts, and last the ignored pixels."""
    from scipy.ndimage import find_objects

    for person, slices in enumerate(find_objects(labelling.people), 1):
        if slices is None:
            continue
        corner = slices[0].start, slices[1].start
        body = labelling.people[slices] == person
        yield Shape(Meaning.PERSON, person, Area.of(body, *corner))
        for part, meaning in PART_MEANINGS.items():
            if (mask := body & (labelling.parts[slices] == part)).any():
                yield Shape(meaning, person, Area.of(mask, *corner))
    if labelling.ignore.any():
        yield Shape(Meaning.IGNORE, None, Area.of(labelling.ignore))


def _gives_pixels(shape: Shape, shapes: Sequence[Shape], account: Account) -> bool:
    if not shape.area.mask.any():
        account.lose("shapes that are empty or lie outside the photo")
        return False
    if shape.is_box and shape.meaning.is_body and any(_frames(shape, other) for other in shapes):
        account.skip("boxes around people or parts that have an outline")
        return False
    return True


def _frames(box: Shape, other: Shape) -> bool:
    """Whether a box only repeats what an outline says better."""
    if other.is_box or not other.meaning.is_body or not other.area.mask.any():
        return False
    if box.meaning is Meaning.PERSON and box.group is not None and box.group == other.group:
        return True
    pixels = int(np.count_nonzero(other.area.mask))
    return box.meaning is other.meaning and _shared(box.area, other.area) >= _ENCLOSED * pixels


def _shared(one: Area, other: Area) -> int:
    """The number of pixels in both."""
    mine = other.box.shifted(-one.box.top, -one.box.left).clipped(one.box.shape)
    theirs = one.box.shifted(-other.box.top, -other.box.left).clipped(other.box.shape)
    if 0 in mine.shape or 0 in theirs.shape:
        return 0
    return int(np.count_nonzero(one.mask[mine.slices] & other.mask[theirs.slices]))


def _owners(shapes: Sequence[Shape], account: Account) -> list[int]:
    """Each shape's person. It is 0 for a part that goes by where it lies, and for no body."""
    keys: list[Hashable] = [None] * len(shapes)
    people: dict[Hashable, dict[Hashable, list[Area]]] = defaultdict(dict)
    for position, shape in enumerate(shapes):
        if shape.meaning is Meaning.PERSON:
            group = shape.number if shape.group is None else shape.group
            # As in LabelMe, "man" and "woman" are two people even if they share a group.
            name = position if group is None else tuple(words_of(shape.label))
            keys[position] = group, name
            if group is not None and people[group] and keys[position] not in people[group]:
                account.note("Kept people of different classes apart, though they share a group")
            areas = people[group].setdefault(keys[position], [])
            if areas:
                account.note("Joined shapes to a person who has the same group or number")
            areas.append(shape.area)
    for position, shape in enumerate(shapes):
        if shape.meaning.part:
            keys[position] = _key_of_part(shape, people, account)
    ids = _person_ids([key for key in dict.fromkeys(keys) if key is not None])
    return [ids.get(key, 0) for key in keys]


def _key_of_part(
    part: Shape, people: dict[Hashable, dict[Hashable, list[Area]]], account: Account
) -> Hashable:
    group = part.number if part.group is None else part.group
    if group is None:
        return None
    shares = {
        key: sum(_shared(part.area, area) for area in areas)
        for key, areas in people.get(group, {}).items()
    }
    owner = max(shares, key=shares.__getitem__, default=(group, None))
    if part.group is not None:
        return owner
    # "arm 2" may be the second arm of whomever it lies on.
    everyone = (area for bodies in people.values() for areas in bodies.values() for area in areas)
    on_someone = any(_shared(part.area, area) for area in everyone)
    if on_someone and not _touches(part.area, people.get(group, {}).get(owner, [])):
        account.note("Gave parts to the person below, who has not the number in the part's name")
        return None
    account.note("Gave parts to the person whose number is in their name")
    return owner


def _touches(part: Area, body: Sequence[Area]) -> bool:
    steps = itertools.product((-1, 0, 1), repeat=2)
    nudged = [Area(part.box.shifted(*step), part.mask) for step in steps]
    return any(_shared(near, area) for area in body for near in nudged)


def _person_ids(keys: Sequence) -> dict[Hashable, int]:
    """The first person of a group keeps its number, where that can be a person's."""
    first = {key[0]: key for key in reversed(keys)}
    ids = {key: n for n, key in first.items() if isinstance(n, int) and 0 < n <= MAX_PERSON}
    taken = set(ids.values())
    unused = (number for number in itertools.count(1) if number not in taken)
    rest = sorted((key for key in keys if key not in ids), key=lambda key: key[0] is None)
    ids |= {key: next(unused) for key in rest}
    if len(ids) > MAX_PERSON:
        raise ValueError(f"there are more than {MAX_PERSON} people")
    return ids


def _give_to_person_below(labelling: Labelling, part: Shape, account: Account) -> int:
    box, mask = part.area
    people = labelling.people[box.slices]
    shares = np.bincount(people[mask], minlength=1)
    owner = int(shares.argmax())
    if owner:
        labelling.parts[box.slices][mask & (people == owner)] = part.meaning.part
        if shares[owner] < _ENCLOSED * shares.sum():
            account.note("Cut ungrouped parts to the person whom they mostly cover")
    return owner


def _settle(shape: Shape, person: int, labelling: Labelling, account: Account) -> None:
    box, left = shape.area
    if shape.meaning.is_body:
        left = left & (labelling.people[box.slices] == person)
    if shape.meaning.part:
        left = left & (labelling.parts[box.slices] == shape.meaning.part)
    if shape.meaning.part and not person:
        account.lose("parts that belong to no person")
    elif not left.any():
        account.lose("shapes that others cover or erase entirely")
    else:
        account.taken += 1
        if shape.is_box and shape.meaning.is_body:
            option = f"{map_option(BOXES, Meaning.SKIP)} leaves them out"
            account.note("Filled boxes as solid people or parts", option)
