"""Labelled shapes, which is how COCO, LabelMe and CVAT see people, to a labelling and back."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from detangle_core.formats.common.entries import Size, Skipped
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import BODY_PARTS, Labelling, Part
from detangle_core.labels.record import MAX_PERSON

PERSON, IGNORE, BACKGROUND = "person", "ignore", "background"
PART_LABELS = {part: part.name.lower() for part in BODY_PARTS}

_MEANINGS: dict[str, str | Part] = {
    word: meaning
    for meaning, words in (
        (PERSON, "person people human pedestrian man men woman women child children"),
        (IGNORE, "ignore crowd"),
        (BACKGROUND, "background"),
        (Part.HEAD, "head hair face eye ear ebrow eyebrow nose mouth"),
        (Part.TORSO, "torso neck"),
        (Part.ARM, "arm uarm larm forearm hand"),
        (Part.LEG, "leg uleg lleg thigh foot feet"),
    )
    for word in words.split()
}
_LABEL = re.compile(r"(?:(?:left|right|upper|lower)[ _-]*)*([a-z]+?)s?(?:[ _-]*(\d{1,9}))?")


class Shape(NamedTuple):
    """Shapes with the same `group` are one person. None is no group."""

    label: str
    group: int | None
    area: Area


def meaning(label: str) -> str | Part | None:
    """What another tool's class name is here: a part, PERSON, IGNORE, BACKGROUND or nothing.

    >>> meaning("Left upper arm"), meaning("person_2"), meaning("dog")
    (<Part.ARM: 3>, 'person', None)
    """
    return _parse(label)[0]


def skip_class(label: str, skipped: Skipped) -> None:
    skipped[f"shapes of the class {label!r}"] += 1


def paint(shapes: Sequence[Shape], size: Size, skipped: Skipped) -> Labelling:
    """Paint shapes in order, later people over earlier ones.

    An ungrouped person is a new person. An ungrouped part goes to the person it mostly lies on.
    """
    labelling = Labelling.empty(size)
    parsed = [(*_parse(shape.label), shape) for shape in shapes]
    groups = [number if s.group is None else s.group for _, number, s in parsed]
    ids, unused = _person_ids([group for group in groups if group is not None])
    loose: list[tuple[Part, Area]] = []
    for (what, _, shape), group in zip(parsed, groups, strict=True):
        box, mask = shape.area
        people, parts = labelling.people[box.slices], labelling.parts[box.slices]
        if what is None:
            skip_class(shape.label, skipped)
        elif what == IGNORE:
            labelling.ignore[box.slices] |= mask
        elif what == BACKGROUND:
            people[mask] = parts[mask] = 0
        elif isinstance(what, Part) and group is None:
            loose.append((what, shape.area))
        else:
            person = next(unused) if group is None else ids[group]
            if person > MAX_PERSON:
                raise ValueError(f"there are more than {MAX_PERSON} people")
            if isinstance(what, Part):
                parts[mask] = what
            else:
                parts[mask & (people != person)] = Part.UNKNOWN
            people[mask] = person
    for part, area in loose:
        if not _give_to_person_below(labelling, part, area):
            skipped["parts that belong to no person"] += 1
    return labelling


def shapes_of(labelling: Labelling) -> Iterator[Shape]:
    """Each person, followed by their parts, and last the ignored pixels."""
    from scipy.ndimage import find_objects

    for person, slices in enumerate(find_objects(labelling.people), 1):
        if slices is None:
            continue
        corner = slices[0].start, slices[1].start
        body = labelling.people[slices] == person
        yield Shape(PERSON, person, Area.of(body, *corner))
        for part, label in PART_LABELS.items():
            if (mask := body & (labelling.parts[slices] == part)).any():
                yield Shape(label, person, Area.of(mask, *corner))
    if labelling.ignore.any():
        yield Shape(IGNORE, None, Area.of(labelling.ignore))


def placed(mask: np.ndarray, top: int, left: int, size: Size) -> Area:
    """The share of a mask that lies in the photo."""
    box = Box.whole(mask.shape).shifted(top, left).clipped(size)
    if 0 in box.shape:
        return Area(box, np.zeros(box.shape, bool))
    return Area(box, mask[box.shifted(-top, -left).slices])


def polygon(points: Sequence[tuple[float, float]], size: Size) -> Area:
    """The pixels inside and on the outline, exactly as LabelMe fills them."""
    if len(points) < 3:
        raise ValueError(f"a polygon has only {len(points)} points")
    image = Image.new("1", _extent(points, size))
    ImageDraw.Draw(image).polygon(list(points), fill=1, outline=1)
    return Area.of(np.asarray(image))


def ellipse(x: float, y: float, x_radius: float, y_radius: float, size: Size) -> Area:
    corners = [(x - x_radius, y - y_radius), (x + x_radius, y + y_radius)]
    image = Image.new("1", _extent(corners, size))
    ImageDraw.Draw(image).ellipse(corners, fill=1, outline=1)
    return Area.of(np.asarray(image))


def _extent(points: Sequence[tuple[float, float]], size: Size) -> tuple[int, int]:
    right, bottom = (max(math.ceil(max(axis)) + 2, 1) for axis in zip(*points, strict=True))
    return min(right, size[1]), min(bottom, size[0])


def _parse(label: str) -> tuple[str | Part | None, int | None]:
    """A label's meaning, and the number of the person where it ends in one."""
    match = _LABEL.fullmatch(label.strip().strip("_").casefold())
    if match is None:
        return None, None
    what = _MEANINGS.get(match[1])
    # "arm 2" may be the second arm, so only people are known by their number.
    return what, int(match[2]) if match[2] and what == PERSON else None


def _person_ids(groups: list[int]) -> tuple[dict[int, int], Iterator[int]]:
    """A group keeps its number where that can be a person's. Also gives the ids left over."""
    ids = {group: group for group in groups if 0 < group <= MAX_PERSON}
    taken = set(ids)
    unused = (number for number in itertools.count(1) if number not in taken)
    ids |= {group: next(unused) for group in dict.fromkeys(groups) if group not in taken}
    return ids, unused


def _give_to_person_below(labelling: Labelling, part: Part, area: Area) -> bool:
    people = labelling.people[area.box.slices]
    shares = np.bincount(people[area.mask], minlength=1)
    owner = int(shares.argmax())
    if owner:
        labelling.parts[area.box.slices][area.mask & (people == owner)] = part
    return bool(owner)
