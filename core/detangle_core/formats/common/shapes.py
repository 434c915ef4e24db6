"""Labelled shapes, which is how most tools see people, to a labelling and back."""

import contextlib
import functools
import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from detangle_core.formats.common.checks import is_set
from detangle_core.formats.common.entries import Size
from detangle_core.formats.common.meanings import BOXES, PART_MEANINGS, Meaning, words_of
from detangle_core.formats.common.own_classes import label_of, plain_name, with_attributes
from detangle_core.formats.common.report import Report, map_option
from detangle_core.labels.box import Area, Box
from detangle_core.labels.class_set import AttributeKind, AttributeValues, ClassSet, LabelClass
from detangle_core.labels.labelling import MAX_PERSON, Labelling, Part
from detangle_core.labels.record import Record

JOINT_SHAPES = "points and skeletons, which are joints and no masks"

_ENCLOSED = 0.9
_CLOTHES = (
    "hat cap helmet glove glasse sunglasse mask clothe clothing shirt tshirt top blouse sweater "
    "vest dres coat jacket suit jumpsuit uniform sleeve tie scarf belt pant trouser jean short "
    "skirt sock shoe boot skin beard tattoo"
)
_WORN = frozenset(_CLOTHES.split())  # each without a final s


class Shape(NamedTuple):
    """An area with a meaning. Shapes with the same `group`, unless it is None, are one person.

    `label` is the source's class name, and `number` the number in it. A shape that means `SKIP` is
    an object, which hides the people who were painted before it. `link` ties a person to their
    joints where their group does not.
    """

    meaning: Meaning
    group: Hashable
    area: Area
    label: str = ""
    number: int | None = None
    is_box: bool = False
    confidence: float | None = None
    attributes: Mapping[str, Any] | None = None
    link: Hashable = None


def takes_box(report: Report, *, usually: bool = False) -> bool:
    """Whether a bounding box is to be filled. One that is not is counted here."""
    choice = report.mapping.get(BOXES)
    taken = usually if choice is None else choice is not Meaning.SKIP
    report.classes[BOXES, Meaning.PERSON if taken else Meaning.SKIP] += 1
    if not taken:
        report.lose("boxes without a mask", f"{map_option(BOXES)} fills them")
    return taken


def is_object(label: str, report: Report) -> bool:
    """Whether a skipped class may hide people. What is worn does not, nor what the user skips."""
    is_known = report.meaning_of(label) or report.meaning_of_the_rest()
    return not is_known and _WORN.isdisjoint(word.removesuffix("s") for word in words_of(label))


@contextlib.contextmanager
def decoding(meaning: Meaning, report: Report) -> Iterator[Report]:
    """The report for decoding a shape. An object is already counted, so its faults pass unsaid."""
    if meaning is not Meaning.SKIP:
        yield report
        return
    with (discarded := Report()).shape(""):
        yield discarded


def paint(shapes: Sequence[Shape], size: Size, report: Report) -> Record:
    """Paint shapes in order, later people over earlier ones, and account for each.

    An ungrouped person is a new person. An ungrouped part goes to the person whose number it
    has, or else to the one it mostly lies on.
    """
    shapes = _regrouped(_with_pixels(shapes, report), report)
    labelling = Labelling.empty(size)
    owners = _owners(shapes, report)
    report.people_by_link = {
        link: person
        for shape, person in zip(shapes, owners, strict=True)
        if person and (link := shape.link or shape.group) is not None
    }
    for shape, person in zip(shapes, owners, strict=True):
        box, mask = shape.area
        people, parts = labelling.people[box.slices], labelling.parts[box.slices]
        if shape.meaning is Meaning.IGNORE:
            labelling.ignore[box.slices] |= mask
        elif shape.meaning is Meaning.BACKGROUND:
            people[mask] = parts[mask] = 0
        elif shape.meaning is Meaning.SKIP:
            wearer = report.people_by_link.get(shape.group, 0)
            _hide_people(labelling, shape, wearer, report)
        elif person:
            if shape.meaning.part:
                parts[mask] = shape.meaning.part
            else:
                parts[mask & (people != person)] = Part.UNKNOWN
            people[mask] = person
    for position, shape in enumerate(shapes):
        if shape.meaning.part and not owners[position]:
            owners[position] = _give_to_person_below(labelling, shape, report)
    confidences: dict[int, float] = {}
    attributes: dict[int, dict[str, bool | str]] = defaultdict(dict)
    for shape, person in zip(shapes, owners, strict=True):
        if shape.meaning is not Meaning.SKIP:
            _settle(shape, person, labelling, report)
        if shape.meaning is Meaning.PERSON and shape.confidence is not None:
            confidences[person] = max(shape.confidence, confidences.get(person, shape.confidence))
        if shape.meaning is Meaning.PERSON and shape.attributes:
            attributes[person] |= kept_attributes(shape.attributes, report)
    labelling = with_class_shapes(labelling, zip(shapes, owners, strict=True), report)
    shown = {person: attributes[person] for person in labelling.person_ids()} if attributes else {}
    return with_attributes(Record(labelling, confidences=confidences), shown)


def with_class_shapes(
    labelling: Labelling,
    owned: Iterable[tuple[Shape, int]],
    report: Report,
    *,
    in_a_list: bool = False,
) -> Labelling:
    """The labelling with the kept classes of shapes, in order, each cut to its owner if any."""
    classes, numbers = None, dict[LabelClass, int]()
    for shape, person in owned:
        box, mask = shape.area
        if shape.meaning is Meaning.BACKGROUND and classes is not None:
            classes[box.slices][mask] = 0
        elif kept := report.kept_class(shape.label, shape.meaning, in_a_list=in_a_list):
            classes = np.zeros_like(labelling.people) if classes is None else classes
            if person or shape.meaning.is_body:
                mask = mask & (labelling.people[box.slices] == (person or -1))
            classes[box.slices][mask] = numbers.setdefault(kept, len(numbers) + 1)
    return replace(labelling, classes=classes, class_set=ClassSet(tuple(numbers)))


def kept_attributes(found: Mapping[str, Any], report: Report) -> AttributeValues:
    """The attributes that are set, if the file states them or the source's classes are kept."""
    kinds, kept = {each.name: each.kind for each in report.stated.attributes}, {}
    for key, value in found.items():
        name = key if key in kinds else plain_name(key)
        if kinds.get(name) is AttributeKind.FLAG:
            value = is_set(value)
        if not name or value is False or value in (None, "") or isinstance(value, list | dict):
            continue
        if name in kinds or report.keep_classes:
            is_flag = value is True and kinds.get(name, AttributeKind.FLAG) is AttributeKind.FLAG
            kept[name] = is_flag or str(value)
        else:
            report.keepable[name] = None
    return kept


def numbers_in_names(people: Sequence[Shape]) -> list[int] | None:
    """Each person's number, if the classes are "person 1", "person 2" and so on."""
    numbers = [shape.number for shape in people if shape.number is not None]
    telling = len(set(numbers)) >= min(len(people), 2)
    return numbers if len(numbers) == len(people) and telling else None


def paint_unordered(shapes: Sequence[Shape], size: Size, report: Report) -> Record:
    """Paint the shapes of a format that has no order. A group starts with its person.

    Surer predictions cover the less sure. Without confidences, small people cover large ones.
    Ungrouped shapes follow, with small classes last, so that a coat does not cover its buttons.
    """
    groups: dict[Hashable, list[Shape]] = defaultdict(list)
    for shape in shapes:
        groups[shape.group].append(shape)
    loose = groups.pop(None, [])
    layers = [*groups.values(), *([s] for s in loose if s.meaning is Meaning.BACKGROUND)]
    layers.sort(key=lambda layer: -np.count_nonzero(layer[0].area.mask))
    if all(layer[0].confidence is not None for layer in layers):
        layers.sort(key=lambda layer: layer[0].confidence or 0)
    loose = [shape for shape in loose if shape.meaning is not Meaning.BACKGROUND]
    loose.sort(key=lambda s: -s.area.mask.sum() if s.meaning is Meaning.CLASS else -np.inf)
    return paint([*itertools.chain(*layers), *loose], size, report)


def shapes_of(labelling: Labelling) -> Iterator[Shape]:
    """Each person with their parts and classes, then nobody's classes and the ignored pixels."""
    from scipy.ndimage import find_objects

    def class_shapes(plane: np.ndarray, person: int | None, top: int, left: int) -> Iterator[Shape]:
        for number, found in enumerate(find_objects(plane), 1):
            if found is not None:
                area = Area.of(plane[found] == number, top + found[0].start, left + found[1].start)
                label = label_of(labelling.class_set.classes[number - 1])
                yield Shape(Meaning.CLASS, person, area, label)

    for person, slices in enumerate(find_objects(labelling.people), 1):
        if slices is None:
            continue
        corner = slices[0].start, slices[1].start
        body = labelling.people[slices] == person
        yield Shape(Meaning.PERSON, person, Area.of(body, *corner), Meaning.PERSON.value)
        for part, meaning in PART_MEANINGS.items():
            if (mask := body & (labelling.parts[slices] == part)).any():
                yield Shape(meaning, person, Area.of(mask, *corner), meaning.value)
        if labelling.classes is not None:
            yield from class_shapes(np.where(body, labelling.classes[slices], 0), person, *corner)
    if labelling.classes is not None:
        yield from class_shapes(np.where(labelling.people == 0, labelling.classes, 0), None, 0, 0)
    if labelling.ignore.any():
        yield Shape(Meaning.IGNORE, None, Area.of(labelling.ignore), Meaning.IGNORE.value)


def _with_pixels(shapes: Sequence[Shape], report: Report) -> list[Shape]:
    """The shapes, less the empty ones and the boxes that only frame an outline."""
    drawn = [shape for shape in shapes if shape.meaning is Meaning.SKIP or shape.area.mask.any()]
    for _ in range(len(shapes) - len(drawn)):
        report.lose("shapes that are empty or lie outside the photo")
    outlines = [shape for shape in drawn if shape.meaning.is_body and not shape.is_box]
    if not outlines or not any(shape.is_box for shape in drawn):
        return drawn
    groups = {shape.group for shape in outlines} - {None}
    tops, lefts, bottoms, rights = np.array([shape.area.box for shape in outlines]).T.copy()
    needed = _ENCLOSED * np.array([np.count_nonzero(shape.area.mask) for shape in outlines])
    alike = {m: np.array([shape.meaning is m for shape in outlines]) for m in Meaning}

    def frames(shape: Shape) -> bool:
        if shape.meaning is Meaning.PERSON and shape.group in groups:
            return True
        box = shape.area.box
        heights = (np.minimum(bottoms, box.bottom) - np.maximum(tops, box.top)).clip(0)
        room = heights * (np.minimum(rights, box.right) - np.maximum(lefts, box.left))
        near = np.flatnonzero(alike[shape.meaning] & (room >= needed))
        return any(_shared(shape.area, outlines[n].area) >= needed[n] for n in near)

    kept = [shape for shape in drawn if not (shape.is_box and frames(shape))]
    report.skip("boxes around people or parts that have an outline", count=len(drawn) - len(kept))
    return kept


def _regrouped(shapes: Sequence[Shape], report: Report) -> list[Shape]:
    """The shapes, without the groups that have only parts, which all lie on other people.

    Some tools give every shape a group of its own.
    """
    people = [shape for shape in shapes if shape.meaning is Meaning.PERSON]
    outlined = {shape.group for shape in people} | {None}
    parts = [shape for shape in shapes if shape.meaning.part and shape.group not in outlined]
    if not parts:
        return list(shapes)
    groups = {shape.group for shape in parts}
    anyone = _union([shape.area for shape in people])
    apart = {s.group for s in parts if 2 * _shared(s.area, anyone) <= s.area.mask.sum()}
    inside = groups - apart
    report.note("Gave parts whose group has no person to the person below", count=len(inside))
    if people or len(groups) == len(parts) > 1:
        report.note("Took groups that have only parts as a person each", count=len(apart))
    return [shape._replace(group=None) if shape.group in inside else shape for shape in shapes]


def _hide_people(labelling: Labelling, thing: Shape, wearer: int, report: Report) -> None:
    """Take an object's pixels from the people behind it.

    Nobody outlines a person who cannot be seen, so an object that would hide one lies behind.
    """
    box, mask = thing.area
    people = labelling.people[box.slices]
    for person in set(np.unique(people[mask]).tolist()) - {0, wearer}:
        hidden = mask & (people == person)
        if hidden.sum() < _ENCLOSED * np.count_nonzero(labelling.people == person):
            people[hidden] = labelling.parts[box.slices][hidden] = 0
            option = f"{map_option(thing.label, Meaning.SKIP)} leaves the people whole"
            report.note(f"Cut people where a {thing.label!r} lies in front of them", option)


def _union(areas: Sequence[Area]) -> Area:
    if len(areas) == 1:
        return areas[0]
    whole = functools.reduce(Box.union, [area.box for area in areas] or [Box(0, 0, 0, 0)])
    union = np.zeros(whole.shape, bool)
    for box, mask in areas:
        union[box.shifted(-whole.top, -whole.left).slices] |= mask
    return Area(whole, union)


def _shared(one: Area, other: Area) -> int:
    """The number of pixels in both."""
    mine = other.box.shifted(-one.box.top, -one.box.left).clipped(one.box.shape)
    theirs = one.box.shifted(-other.box.top, -other.box.left).clipped(other.box.shape)
    if 0 in mine.shape or 0 in theirs.shape:
        return 0
    return int(np.count_nonzero(one.mask[mine.slices] & other.mask[theirs.slices]))


def _owners(shapes: Sequence[Shape], report: Report) -> list[int]:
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
                report.note("Kept people of different classes apart, though they share a group")
            areas = people[group].setdefault(keys[position], [])
            if areas:
                report.note("Joined shapes to a person who has the same group or number")
            areas.append(shape.area)
    bodies = {
        group: {key: _union(areas) for key, areas in members.items()}
        for group, members in people.items()
        if group is not None
    }
    anyone = _union([shape.area for shape in shapes if shape.meaning is Meaning.PERSON])
    for position, shape in enumerate(shapes):
        if shape.meaning.part:
            keys[position] = _key_of_part(shape, bodies, anyone, report)
    ids = _person_ids([key for key in dict.fromkeys(keys) if key is not None])
    return [ids.get(key, 0) for key in keys]


def _key_of_part(
    part: Shape, bodies: dict[Hashable, dict[Hashable, Area]], anyone: Area, report: Report
) -> Hashable:
    group = part.number if part.group is None else part.group
    if group is None:
        return None
    members = bodies.get(group, {})
    owner = max(members, key=lambda key: _shared(part.area, members[key]), default=(group, None))
    if part.group is not None:
        return owner
    # "arm 2" may be the second arm of whomever it lies on.
    if _shared(part.area, anyone) and not (members and _touches(part.area, members[owner])):
        report.note("Gave parts to the person below, who has not the number in the part's name")
        return None
    report.note("Gave parts to the person whose number is in their name")
    return owner


def _touches(part: Area, body: Area) -> bool:
    steps = itertools.product((0, -1, 1), repeat=2)
    return any(_shared(Area(part.box.shifted(*step), part.mask), body) for step in steps)


def _person_ids(keys: Sequence) -> dict[Hashable, int]:
    """An id for each person. The first of a group keeps its number, where that is possible."""
    first = {key[0]: key for key in reversed(keys)}
    ids = {key: n for n, key in first.items() if isinstance(n, int) and 0 < n <= MAX_PERSON}
    taken = set(ids.values())
    unused = (number for number in itertools.count(1) if number not in taken)
    rest = sorted((key for key in keys if key not in ids), key=lambda key: key[0] is None)
    ids |= {key: next(unused) for key in rest}
    return ids


def _give_to_person_below(labelling: Labelling, part: Shape, report: Report) -> int:
    box, mask = part.area
    people = labelling.people[box.slices]
    shares = np.bincount(people[mask], minlength=1)
    owner = int(shares.argmax())
    if owner:
        labelling.parts[box.slices][mask & (people == owner)] = part.meaning.part
        if shares[owner] < _ENCLOSED * shares.sum():
            report.note("Cut ungrouped parts to the person whom they mostly cover")
    return owner


def _settle(shape: Shape, person: int, labelling: Labelling, report: Report) -> None:
    box, left = shape.area
    if shape.meaning.is_body:
        left = left & (labelling.people[box.slices] == person)
    if shape.meaning.part:
        left = left & (labelling.parts[box.slices] == shape.meaning.part)
    if shape.meaning.part and not person:
        report.lose("parts that belong to no person")
    elif not left.any():
        report.lose("shapes that others cover or erase entirely")
    else:
        report.taken += 1
        is_scored = shape.meaning is Meaning.PERSON and shape.confidence is not None
        if is_scored and (left != shape.area.mask).any():
            report.note("Cut predicted people where they overlap, since a pixel has one owner")
        if shape.is_box and shape.meaning.is_body:
            option = f"{map_option(BOXES, Meaning.SKIP)} leaves them out"
            report.note("Filled boxes as solid people or parts", option)
