"""Images whose pixel values are labels: reading the values, and giving them a meaning."""

import contextlib
import copy
import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.formats.common.checks import check_same_size
from detangle_core.formats.common.entries import Size
from detangle_core.formats.common.meanings import Meaning, usual_meaning
from detangle_core.formats.common.report import Report, first_few
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.photos import open_image

COLOUR = 1 << 24
"""A pixel's value is its index or its grey, or else this plus its colour as 0xRRGGBB."""
IGNORE, WIDE_IGNORE = 255, 65535
ONE_PERSON = "Took masks that do not tell people apart as one person each"

ClassTable = dict[int, tuple[str, Meaning | None]]
"""A set's name for each value, and its meaning where the name does not say."""

_MANY_COLOURS = 256
_SAMPLE, _LARGE_SAMPLE = 12, 200


class Mask:
    """The values of a PNG, and those that occur in it. `white` is 255, or 65535 with 16 bits."""

    def __init__(self, path: Path, size: Size | None = None) -> None:
        with open_image(path) as image:
            if image.format != "PNG":
                raise DetangleError(f"{path}: is a {image.format} file, and labels must be PNG")
            if size is not None:
                check_same_size((image.height, image.width), size, path)
            self.path, self.from_alpha, self.text = path, False, image.info
            self.white = WIDE_IGNORE if image.mode.startswith("I") else IGNORE
            self.palette = bytes(image.getpalette() or ()) if image.mode == "P" else b""
            if image.mode == "1":
                self.values = np.asarray(image.convert("L")).clip(0, 1)
            elif len(image.getbands()) == 1:
                self.values = np.asarray(image)
            else:
                self.values = self._of_colours(np.array(image.convert("RGBA")))
        self.found = values_in(self.values)

    @property
    def labels(self) -> list[int]:
        """The values that occur, other than 0."""
        return [value for value in self.found if value]

    @property
    def size(self) -> Size:
        height, width = self.values.shape
        return height, width

    def with_palette_greys(self) -> "Mask":
        """The mask with its palette's greys as values, if all are grey, as optimisers save it."""
        colours = np.frombuffer(self.palette, np.uint8).reshape(-1, 3)
        if self.found[-1] >= len(colours) or np.ptp(colours[self.found], axis=1).any():
            return self
        shown = copy.copy(self)
        shown.values = colours[:, 0][self.values]
        shown.found, shown.palette = values_in(shown.values), b""
        return shown

    def translated(self, table: Mapping[int, int]) -> np.ndarray:
        """Each pixel's entry in `table`, or 0."""
        entries = np.array([table.get(value, 0) for value in self.found], np.uint16)
        if self.found[-1] > WIDE_IGNORE:
            return entries[np.searchsorted(self.found, self.values)]
        lookup = np.zeros(self.found[-1] + 1, np.uint16)
        lookup[self.found] = entries
        return lookup[self.values]

    def renumber(self, table: Mapping[int, int]) -> None:
        self.values = self.translated(table)
        self.found = values_in(self.values)

    def _of_colours(self, rgba: np.ndarray) -> np.ndarray:
        alpha = rgba[..., 3]
        values = colour_values(rgba[..., :3])
        if alpha.min() < IGNORE:
            shown = values_in(values[alpha > 0])
            # A cut-out of the photo, or one colour whose opacity is the mask.
            one_tint = len(shown) == 1 and (shown[0] in (0, IGNORE) or len(values_in(alpha)) > 2)
            if one_tint or len(shown) > _MANY_COLOURS:
                self.from_alpha = True
                return alpha
            values[alpha == 0] = 0
        return values


def map_of_numbers(path: Path, size: Size) -> Mask:
    mask = Mask(path, size)
    if mask.found[-1] >= COLOUR:
        raise DetangleError(f"{path}: is a picture in colour, and not a map of numbers")
    return mask


def colour_values(rgb: np.ndarray) -> np.ndarray:
    red, green, blue = np.moveaxis(rgb.astype(np.uint32), -1, 0)
    grey = (red == green) & (green == blue)
    return np.where(grey, red, COLOUR | red << 16 | green << 8 | blue)


def values_in(values: np.ndarray) -> list[int]:
    """The values that occur, ascending. Masks have long runs, so only their starts are sorted."""
    flat = values.ravel()
    return np.unique(np.append(flat[1:][flat[1:] != flat[:-1]], flat[:1])).tolist()


def value_name(value: int) -> str:
    """How messages and `--map` write a pixel value."""
    return f"#{value - COLOUR:06x}" if value >= COLOUR else str(value)


def listed(values: Sequence[int]) -> str:
    return first_few([value_name(value) for value in values], 6)


def sample(files: Sequence[Path], most: int = _SAMPLE) -> Iterator[Mask]:
    """A few of a folder's masks, by which to judge what kind they all are."""
    for file in files[:: max(len(files) // most, 1)][:most]:
        with contextlib.suppress(DetangleError):  # reported when its turn comes
            yield Mask(file)


class ValueSample:
    """The values in a folder's class maps, of which one may fit several numberings."""

    def __init__(self, files: Sequence[Path]) -> None:
        self.files = files

    @functools.cached_property
    def values(self) -> list[int]:
        """The values that occur in a large sample, other than black, white and colours."""
        masks = sample(self.files, _LARGE_SAMPLE)
        return sorted({value for mask in masks for value in mask.labels if value < mask.white})


def numbered_people(mask: Mask, numbers: Mapping[int, int] | None = None) -> Labelling:
    """The people that `numbers` has for the values, or else the values themselves but white."""
    if numbers is None:
        numbers = {value: value for value in mask.labels if value != mask.white}
        ignore = mask.values == mask.white
    else:
        ignore = np.zeros(mask.size, bool)
    people = mask.translated(numbers)
    return Labelling(people, np.where(people > 0, np.uint8(Part.UNKNOWN), np.uint8(0)), ignore)


def paint_classes(
    classes: Mask, meanings: Mapping[int, Meaning], owners: Labelling | None, report: Report
) -> Labelling:
    """A class map as the parts of `owners`, or of one person if nothing tells them apart.

    `meanings` has the classes that are not background. The skipped ones are counted already.
    """
    bodies = {v: m.part or Part.UNKNOWN for v, m in meanings.items() if m.is_body}
    ignored = {value: 1 for value, meaning in meanings.items() if meaning is Meaning.IGNORE}
    skipped = {value: 1 for value, meaning in meanings.items() if meaning is Meaning.SKIP}
    parts = classes.translated(bodies).astype(np.uint8)
    if owners is None:
        people = (parts > 0).astype(np.uint16)
        if bodies:
            report.note(ONE_PERSON)
    else:
        people = np.where(classes.translated(skipped), 0, owners.people)
        if parts[people == 0].any():
            report.note("Dropped the pixels of parts that lie on no person")
    kept = values_in(classes.values[people > 0])
    for value in bodies:
        if value in kept:
            report.taken += 1
        else:
            report.lose("parts that belong to no person")
    report.taken += len(ignored) + list(meanings.values()).count(Meaning.CLASS)
    parts[parts == 0] = Part.UNKNOWN
    parts[people == 0] = Part.BACKGROUND
    ignore = classes.translated(ignored) > 0
    return Labelling(people.astype(np.uint16), parts, ignore | owners.ignore if owners else ignore)


def with_kept_classes(
    labelling: Labelling, mask: Mask, names: ClassTable, report: Report
) -> Labelling:
    """The labelling with the kept classes of a set's map, numbered as the set lists them."""
    kept = {}
    unnamed = {v: (value_name(v), None) for v in mask.labels if v != mask.white and v not in names}
    for value, (name, usual) in sorted((names | unnamed).items()):
        if value and (report.keep_classes or value in mask.found):
            meaning = report.mapping.get(name, value_name(value)) or usual
            meaning = meaning or report.meaning_of(name) or report.meaning_of_the_rest()
            if meaning and (each := report.kept_class(name, meaning, in_a_list=True)):
                kept[value] = each
    if not kept:
        return labelling
    class_set = labelling.class_set.including(ClassSet(tuple(kept.values())), by_name=True)
    numbers = {v: class_set.number_of(each, by_name=True) or 0 for v, each in kept.items()}
    classes = mask.translated(numbers)
    if labelling.classes is not None:
        classes = np.where(classes > 0, classes, labelling.classes)
    return replace(labelling, classes=classes, class_set=class_set)


def named_classes(mask: Mask, names: ClassTable, report: Report) -> dict[int, Meaning]:
    """The meaning of each value in the class map of a set, whose classes have names."""
    meanings = {}
    for value in mask.labels:
        usual = (value_name(value), Meaning.IGNORE if value == mask.white else None)
        name, meaning = names.get(value, usual)
        if usual_meaning(name) is not Meaning.BACKGROUND:
            meanings[value], _ = report.classify(name, value_name(value), usual=meaning)
    return meanings
