"""The colours of people and parts, and a labelling drawn in them."""

import colorsys
import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from detangle_core.labels.class_set import ClassSet, Colour
from detangle_core.labels.labelling import Labelling, Part


@dataclass(frozen=True)
class Palette:
    """`parts` is indexed by `Part`; `people` repeats when there are more people than colours."""

    parts: tuple[Colour, ...]
    people: tuple[Colour, ...]


def _colours(codes: str) -> tuple[Colour, ...]:
    return tuple((red, green, blue) for red, green, blue in map(bytes.fromhex, codes.split()))


STANDARD = Palette(
    parts=_colours("000000 f03e3e ffd92e 37c95a 3a7bff c9b8e8"),
    people=_colours("19c8e6 ff5fb0 ff9b26 9d7bff a4e22e 2f8cff ff5a4d 1fd6a0 f2df3a c98a5e"),
)
# Okabe and Ito's colours, with the legs' blue darkened to stand apart from the arms'.
COLOUR_BLIND = Palette(
    parts=_colours("000000 d55e00 f0e442 56b4e9 004c99 bbbbbb"),
    people=_colours("56b4e9 e69f00 009e73 f0e442 0072b2 d55e00 cc79a7"),
)
IGNORE_COLOUR: Colour = (150, 150, 160)

NO_CLASS_COLOUR: Colour = (205, 205, 205)

# The last four are the parts' colours or near them, which only a long list of classes needs.
_CLASS_COLOURS = _colours(
    "c04dff ff9b26 19d8e6 ff6fc0 9a5b2e 0b7a75 ffc9a3 8f1446 a4e22e 3d2fb5 "
    "b9b0ff 6f8a10 a5ffd6 0a4f8f ffffa0 5a3a66 f03e3e 3a7bff ffd92e 1fc46a"
)
_BRIGHTNESS = (1.0, 0.84, 0.92, 0.78)
_HATCH_PIXELS = 5
_FADED = 0.6  # of the opacity, for those who are not the current person


def person_colour(person: int, palette: Palette = STANDARD) -> Colour:
    return palette.people[(person - 1) % len(palette.people)] if person > 0 else (0, 0, 0)


def part_colour(part: int, palette: Palette = STANDARD) -> Colour:
    return palette.parts[part]


def class_colours(class_set: ClassSet) -> list[Colour]:
    """Each class's own colour, or else the next of a series that no other class has chosen."""
    chosen = {each.colour for each in class_set.classes}
    spare = (colour for colour in map(_nth_colour, itertools.count()) if colour not in chosen)
    return [each.colour or next(spare) for each in class_set.classes]


def class_fills(own: ClassSet, shown_as: ClassSet) -> np.ndarray:
    """For `colourise`: the colours that the classes of `own` have in another set."""
    shown_as = shown_as.including(own)
    rows = [(0, 0, 0, 0), *((*colour, 255) for colour in class_colours(shown_as))]
    numbers = [0, *(shown_as.number_of(each) or 0 for each in own.classes)]
    return np.array(rows, np.uint8)[numbers].view(np.uint32).ravel()


def _nth_colour(place: int) -> Colour:
    if place < len(_CLASS_COLOURS):
        return _CLASS_COLOURS[place]
    # Irrational steps never come back to the same colour.
    shares = place * 0.618034 % 1, 0.5 + place * 0.414214 % 0.5, 0.55 + place * 0.267949 % 0.45
    red, green, blue = (round(255 * share) for share in colorsys.hsv_to_rgb(*shares))
    return red, green, blue


@dataclass(frozen=True, kw_only=True)
class Style:
    """How to draw. Fills show parts, dimmed by person, unless `by_person` or `by_class`.

    Outlines show people. The `current` person has a white one, and `by_person` the others
    fade. `part_lines` marks where parts meet when the fills do not show it.
    """

    palette: Palette = STANDARD
    by_person: bool = False
    by_class: bool = False
    opacity: float = 0.5
    outline_only: bool = False
    hidden: frozenset[int] = frozenset()
    highlighted: int = 0
    current: int = 0
    part_lines: bool = False


def colourise(
    labelling: Labelling,
    style: Style | None = None,
    *,
    outline: int = 1,
    origin: tuple[int, int] = (0, 0),
    fills: np.ndarray | None = None,
) -> np.ndarray:
    """The labelling as RGBA (uint8, not premultiplied) with outlines `outline` pixels wide.

    `origin` is the (x, y) of a patch in a larger picture, so that hatching runs on across patches.
    `fills`, from `class_fills`, replaces the colours of the labelling's own classes.
    """
    style = style or Style()
    first_row, table = _lookup(style)
    rows = first_row.take(labelling.people) + labelling.parts
    if (style.outline_only and not style.by_class) or (style.part_lines and style.by_person):
        rows[edges(labelling.parts, (outline + 1) // 2)] += np.uint16(len(Part))
    packed = table.take(rows)
    if style.by_class and labelling.classes is not None:
        fills = class_fills(labelling.class_set, labelling.class_set) if fills is None else fills
        _draw_classes(packed, fills.take(labelling.classes), labelling.people, style, outline)
    if outline:
        rim = edges(labelling.people, outline) & (labelling.people > 0)
        packed[rim] = table.take(first_row.take(labelling.people[rim]) + 2 * len(Part))
    rgba = packed.view(np.uint8).reshape(*labelling.shape, 4)
    if labelling.ignore.any():
        ys, xs = np.nonzero(labelling.ignore)
        stripe = (xs + ys + sum(origin)) // _HATCH_PIXELS % 2
        rgba[ys, xs, :3] = IGNORE_COLOUR
        rgba[ys, xs, 3] = np.where(stripe, min(255, 400 * style.opacity), 120 * style.opacity)
    return rgba


def _draw_classes(
    packed: np.ndarray, fills: np.ndarray, people: np.ndarray, style: Style, outline: int
) -> None:
    drawn = fills != 0
    if style.hidden:
        drawn &= ~np.isin(people, list(style.hidden))
    if style.outline_only:
        drawn &= edges(fills, outline + (outline + 1) // 2)
    alpha = round(255 * min(1.0, style.opacity * (2 if style.outline_only else 1.15)))
    np.copyto(
        packed, fills & np.array([255, 255, 255, alpha], np.uint8).view(np.uint32), where=drawn
    )


def edges(values: np.ndarray, width: int) -> np.ndarray:
    """The pixels that differ from the one `width` pixels to a side, above or below."""
    found = np.zeros(values.shape, bool)
    if width:
        across = values[:, width:] != values[:, :-width]
        found[:, width:] |= across
        found[:, :-width] |= across
        down = values[width:] != values[:-width]
        found[width:] |= down
        found[:-width] |= down
    return found


@lru_cache(maxsize=16)
def _lookup(style: Style) -> tuple[np.ndarray, np.ndarray]:
    """Each person's first row in a table of packed RGBA, and that table."""
    looks = len(style.palette.people) * len(_BRIGHTNESS)
    blocks = [_person_rows(person, style) for person in range(1, looks + 1)]
    blocks.append(_person_rows(style.highlighted, style, lit=True))
    lit = style.current == style.highlighted
    blocks.append(_person_rows(style.current, style, lit=lit, current=True))
    blocks.append(np.zeros_like(blocks[0]))
    block_of = (np.arange(np.iinfo(np.uint16).max + 1) - 1) % looks
    block_of[style.highlighted] = looks
    block_of[style.current] = looks + 1
    block_of[[0, *style.hidden]] = looks + 2
    table = np.concatenate(blocks).round().astype(np.uint8).view(np.uint32).ravel()
    return (block_of * len(blocks[0])).astype(np.uint16), table


def _person_rows(
    person: int, style: Style, *, lit: bool = False, current: bool = False
) -> np.ndarray:
    """A fill for each part, a line for each part, then the person's outline."""
    own = person_colour(person, style.palette)
    fills = np.empty((len(Part), 4))
    if style.by_person:
        fills[:, :3] = own
    elif style.by_class:
        fills[:, :3] = NO_CLASS_COLOUR
    else:
        fills[:, :3] = np.multiply(
            style.palette.parts, _BRIGHTNESS[(person - 1) % len(_BRIGHTNESS)]
        )
    line_alpha = 255 * min(1.0, 2 * style.opacity)
    fades = style.by_class or (style.by_person and style.current and not current)
    strength = _FADED if fades else 1
    fills[:, 3] = 0 if style.outline_only else 255 * style.opacity * strength
    lines = fills.copy()
    lines[:, 3] = line_alpha
    if style.by_person:
        lines[:, :3] *= 0.6
        lines[:, 3] *= 0.7 * strength if style.part_lines else 0
    if lit:
        fills[:, 3] = np.minimum(255, fills[:, 3] + 70 * style.opacity)
    white = current if style.current else lit
    return np.vstack([fills, lines, (*((255, 255, 255) if white else own), line_alpha)])
