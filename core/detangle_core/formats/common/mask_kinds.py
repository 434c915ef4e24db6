"""Telling what the values of a plain mask are: people's numbers, black and white, or classes."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from detangle_core.formats.common.class_maps import with_advice
from detangle_core.formats.common.masks import (
    COLOUR,
    ONE_PERSON,
    ClassTable,
    Mask,
    listed,
    numbered_people,
    paint_classes,
    sample,
    value_name,
    with_kept_classes,
)
from detangle_core.formats.common.meanings import REST, Meaning
from detangle_core.formats.common.report import Report, Unsettled, map_option
from detangle_core.labels.labelling import MAX_PERSON, Labelling

_CLASS_FOLDER = re.compile("class|categor|semantic|parsing", re.IGNORECASE)
_MOST_CLASSES = 58  # of MHP, the longest list in the field
_MISSING_NUMBERS = 6
_FAINT = 1 / 8  # of white: darker greys are numbers, and were not chosen to be seen
_WHOLE_BORDER = 0.9
_MOST_LISTED = 64
_FEW_PEOPLE = 4


class MaskFolder:
    """Masks of one kind. With `numbered`, their layout says that the values are people."""

    def __init__(self, source: Path, files: Sequence[Path], *, numbered: bool) -> None:
        self._source, self._files, self._numbered = source, files, numbered

    def people_in(self, mask: Mask, report: Report, *, own: bool, has_parts: bool) -> Labelling:
        """The people in a mask. Raises `Unsettled` if its values can mean several things.

        In Detangle's `own` masks, white is ignore and all else is a person. If the photo
        `has_parts` in another file, the rules that name a part are about that one.
        """
        if mask.from_alpha:
            report.note("Took the opacity of images as the mask")
        if not own and is_soft(shown := mask.with_palette_greys()):
            mask = shown
            _harden(mask, report)
        given = {value: report.mapping.get(value_name(value)) for value in mask.found}
        rules = {v: rule for v, rule in given.items() if rule and not (has_parts and rule.part)}
        undecided = [value for value in mask.labels if value not in rules]
        numbers = [value for value in undecided if value != mask.white]
        meanings = {mask.white: Meaning.IGNORE}
        if rules.get(0, Meaning.SKIP).is_body:
            meanings = {}
        elif undecided == mask.labels == [mask.white] and not (own or self._sampled):
            _check_background(mask, rules, report)
            option = f"{map_option(mask.white, Meaning.IGNORE)} makes them ignored pixels"
            report.note("Took the white of black and white masks as person 1", option)
            meanings[mask.white] = Meaning.PERSON
        elif numbers and not _chooses_values(report, mask, has_parts):
            if not own:
                self._check_numbers(mask, numbers, rules, report)
            meanings |= dict.fromkeys(numbers, Meaning.PERSON)
        meanings |= rules
        for value in mask.found:
            if value or meanings.get(0, Meaning.SKIP) is not Meaning.SKIP:
                meanings[value] = report.classify_as(value_name(value), meanings.get(value))
        found = _labelling(mask, {v: m for v, m in meanings.items() if v in mask.found}, report)
        names: ClassTable = {
            value: (value_name(value), meaning) for value, meaning in meanings.items()
        }
        if Meaning.CLASS in meanings.values():
            return with_kept_classes(found, mask, names, report)
        return found

    def _check_numbers(
        self, mask: Mask, values: list[int], rules: dict[int, Meaning], report: Report
    ) -> None:
        if colours := [value for value in values if value >= COLOUR]:
            raise _unsettled(
                f"{mask.path}: holds colours that stand for no label: {listed(colours)}",
                f"Say what they are, as in {map_option(value_name(colours[0]))}",
                mask,
                report,
            )
        if self._numbered:
            if classes := self._classes:
                report.note(
                    f"Took the values {listed(classes)} as people, as their folder says, though "
                    "they look like classes",
                    with_advice(
                        f"If they are, say which is a person, as in {map_option(classes[-1])}",
                        classes,
                    ),
                )
            return
        _check_background(mask, rules, report)
        if classes := self._classes:
            examples = f"{map_option(classes[-1])} or {map_option(classes[0], Meaning.HEAD)}"
            option = with_advice(f"Say what each is, as in {examples}", classes)
            raise _unsettled(
                f"{self._source}: the values {listed(classes)} look like classes, and not like "
                "the numbers of people",
                f"{option}. If they are people, give {map_option(REST)}",
                mask,
                report,
            )
        if mask.white in mask.found and _is_bright(mask) and mask.white not in rules:
            raise _unsettled(
                f"{mask.path}: the greys {listed(mask.labels)} may be people, or one person with "
                "an uncertain edge",
                f"For people, give {map_option(f'1-{mask.white}')}. For one person, give "
                f"{map_option(mask.white)} {map_option(f'1-{mask.white - 1}', Meaning.IGNORE)}",
                mask,
                report,
            )
        seen = self._values or values
        option = f"If they are classes, say what each is, as in {map_option(seen[0], Meaning.HEAD)}"
        report.note(
            f"Took pixel values such as {listed(seen)} as the numbers of people, though their "
            "folder is not called people",
            with_advice(option, seen) if len(seen) > _FEW_PEOPLE else option,
        )

    @functools.cached_property
    def _sampled(self) -> list[list[int]]:
        """The values, other than black and white, of those masks in a sample that have any."""
        hard = [mask for mask in sample(self._files) if not is_soft(mask.with_palette_greys())]
        found = ([value for value in mask.labels if value != mask.white] for mask in hard)
        return [values for values in found if values]

    @property
    def _values(self) -> list[int]:
        return sorted({value for values in self._sampled for value in values})

    @property
    def _classes(self) -> list[int]:
        """The sampled values if they look like classes, and otherwise none.

        People are numbered from 1 with few gaps, while a photo shows few of a set's classes.
        """
        gapped = [
            values
            for values in self._sampled
            if len(values) + _MISSING_NUMBERS <= values[-1] <= _MOST_CLASSES
        ]
        folder = self._source if self._source.is_dir() else self._source.parent
        named = not self._numbered and _CLASS_FOLDER.search(folder.name) and self._values != [1]
        return self._values if named or 2 * len(gapped) >= len(self._sampled) else []


def is_soft(mask: Mask) -> bool:
    """Whether most greys of a mask are only the thin steps of an antialiased or blurred edge."""
    top = mask.found[-1]
    if len(mask.labels) < 2 or not mask.white / 2 <= top <= mask.white:
        return False
    greys = mask.labels[:-1]
    thin = set(greys) - _solid(mask)
    if len(thin) * 2 < len(greys):
        return len(greys) > 150 and len(thin) > 10
    return max(thin) >= _FAINT * mask.white or top - min(thin) < _FAINT * mask.white


def _solid(mask: Mask) -> set[int]:
    """The values of which a quarter of the pixels have the same value on all four sides."""
    values = np.pad(mask.values, 1, mode="edge")
    centre = values[1:-1, 1:-1]
    flat = (centre == values[:-2, 1:-1]) & (centre == values[2:, 1:-1])
    flat &= (centre == values[1:-1, :-2]) & (centre == values[1:-1, 2:])
    total = np.bincount(centre.ravel())
    inner = np.bincount(centre[flat], minlength=len(total))
    return set(np.flatnonzero((4 * inner >= total) & (total > 0)).tolist())


def _harden(mask: Mask, report: Report) -> None:
    """Make a soft mask black and white, at half its height or where the user says."""
    top, greys = mask.found[-1], mask.labels[:-1]
    rules = {value: report.mapping.get(value_name(value)) for value in mask.labels}
    inside = [value for value, meaning in rules.items() if meaning is Meaning.PERSON]
    if any(rules[value] not in (None, Meaning.PERSON) for value in greys):
        return
    plateaus = [v for v in sorted(_solid(mask)) if _FAINT < v / top < 1 - _FAINT]
    if plateaus and len(greys) < 150:
        if inside:
            return
        raise _unsettled(
            f"{mask.path}: has soft edges between the greys {listed([*plateaus, top])}, as "
            "resizing leaves them",
            f"Say which greys are people, as in {map_option(top)}",
            mask,
            report,
        )
    if not set(inside) & set(greys):
        if ((mask.values > _FAINT * top) & (mask.values < (1 - _FAINT) * top)).mean() > 0.5:
            raise Unsettled(
                f"{mask.path}: is mostly shades of grey, like a photo or a depth map",
                f"If it is a mask, give a threshold, as in {map_option(f'{top // 2}-{top}')}",
            )
        inside = [value for value in mask.labels if 2 * value >= top]
        option = f"{map_option(f'{top // 4}-{top}')} and the like set another threshold"
        report.note("Cut the soft edges of masks at half their height", option)
    mask.renumber(dict.fromkeys(inside, mask.white))


def _chooses_values(report: Report, mask: Mask, has_parts: bool) -> bool:
    """Whether the user names the values that count, so that the others are not people.

    To take white as a person says nothing about the small numbers beside it.
    """
    return any(
        name == REST
        or (
            (meaning is Meaning.PERSON or (meaning.part and not has_parts))
            and re.match(r"[\d#]", name)
            and (name != str(mask.white) or _is_bright(mask))
        )
        for name, meaning in report.mapping.rules.items()
    )


def _is_bright(mask: Mask) -> bool:
    return mask.labels[0] >= _FAINT * mask.white


def _check_background(mask: Mask, rules: dict[int, Meaning], report: Report) -> None:
    values = mask.values
    border = np.concatenate([values[0], values[-1], values[:, 0], values[:, -1]])
    value = int(np.median(border))
    others = [other for other in mask.found if other != value]
    if value and others and (border == value).mean() >= _WHOLE_BORDER and value not in rules:
        raise _unsettled(
            f"{mask.path}: the value {value_name(value)} lies all around the border, so the "
            "background may not be 0",
            f"Say which value is a person, as in {map_option(value_name(others[0]))}",
            mask,
            report,
        )


def _unsettled(cause: str, option: str, mask: Mask, report: Report) -> Unsettled:
    """The error, after listing the mask's values as classes so that a preview can map them."""
    for value in mask.found[-_MOST_LISTED:]:
        report.classes[value_name(value), Meaning.SKIP] += 1
    return Unsettled(cause, option)


def _labelling(mask: Mask, meanings: dict[int, Meaning], report: Report) -> Labelling:
    persons = [value for value, meaning in meanings.items() if meaning is Meaning.PERSON]
    if any(meaning.part for meaning in meanings.values()):
        return paint_classes(mask, meanings, None, report)
    lone = len(persons) == 1 and (
        persons[0] == mask.white or value_name(persons[0]) in report.mapping.rules
    )
    if lone and persons[0] != mask.white:
        report.note(ONE_PERSON)
    keep = not lone and all(0 < value <= MAX_PERSON for value in persons)
    numbers = {value: value if keep else rank for rank, value in enumerate(persons, 1)}
    return paint_classes(mask, meanings, numbered_people(mask, numbers), report)
