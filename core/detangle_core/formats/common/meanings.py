"""What other tools' class names and pixel values mean here."""

import functools
import re
import unicodedata
from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from detangle_core.labels.labelling import BODY_PARTS, Part

REST = "*"
"""In a `MeaningRules`: every class that has no other meaning."""
BOXES = "bbox"
"""In a `MeaningRules`: bounding boxes, whatever their class."""
CROWDS = "crowd"
"""In a `MeaningRules`: COCO's annotations with `iscrowd`."""


class Meaning(StrEnum):
    PERSON = "person"
    HEAD = "head"
    TORSO = "torso"
    ARM = "arm"
    LEG = "leg"
    CLASS = "class"  # one of the user's own, which says nothing of people or parts
    IGNORE = "ignore"
    SKIP = "skip"
    BACKGROUND = "background"

    @property
    def part(self) -> Part | None:
        return _PARTS.get(self)

    @property
    def is_body(self) -> bool:
        return self is Meaning.PERSON or self in _PARTS


CHOICES = tuple(meaning for meaning in Meaning if meaning is not Meaning.BACKGROUND)
PART_MEANINGS = {part: Meaning(part.name.lower()) for part in BODY_PARTS}
_PARTS = {meaning: part for part, meaning in PART_MEANINGS.items()}

_VOCABULARY = {
    word: meaning
    for meaning, words in (
        (Meaning.PERSON, "person people human pedestrian man men woman women child children"),
        (Meaning.PERSON, "kid male female boy girl adult baby babies player rider worker"),
        (Meaning.PERSON, "humanbody fullbody personskeleton persona personne 人 行人"),
        (Meaning.IGNORE, "ignore ignored ignoreregion crowd void dontcare persongroup"),
        (Meaning.BACKGROUND, "background"),
        (Meaning.HEAD, "head hair face eye ear ebrow eyebrow brow nose mouth lip"),
        (Meaning.TORSO, "torso neck chest torsoskin"),
        (Meaning.ARM, "arm uarm larm forearm hand"),
        (Meaning.LEG, "leg uleg lleg thigh shin foot feet"),
    )
    for word in words.split()
}
_POSITIONS = re.compile("(?:left|right|upper|lower)*(.+?)(?:left|right|upper|lower)*")
_WORD = re.compile(r"\d+|[^\W\d_]+")
_WORD_BREAK = re.compile("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_RANGE = re.compile(r"(\d{1,9}) *- *(\d{1,9})")


class ClassName(NamedTuple):
    """A name less its number, and that number: "Person-2" is ("Person", 2)."""

    text: str
    number: int | None


def words_of(name: str) -> list[str]:
    """The words and numbers of a name in lower case, however they are joined.

    >>> words_of("LeftUpper-arm_2")
    ['left', 'upper', 'arm', '2']
    """
    return _WORD.findall(_WORD_BREAK.sub(" ", unicodedata.normalize("NFKC", name)).casefold())


def split_number(label: str) -> ClassName:
    numbers = re.findall(r"\d+", label)
    text = re.sub(r"[\W_]*\d+[)\]]?", "", label).strip(" _-")
    if len(numbers) != 1 or len(numbers[0]) > 9 or not text:
        return ClassName(label.strip(), None)
    return ClassName(text, int(numbers[0]))


@functools.lru_cache(maxsize=4096)
def usual_meaning(label: str) -> Meaning | None:
    """What a class name means unless the user says otherwise.

    >>> [str(usual_meaning(name)) for name in ("arm_left", "person 2 head", "Kids", "armchair")]
    ['arm', 'head', 'person', 'None']
    """
    words = words_of(split_number(label).text)
    if meaning := _meaning_of_word("".join(words)):
        return meaning
    sides = ("l", "r", "left", "right", "upper", "lower")
    meanings = [_meaning_of_word(word) for word in words if word not in sides]
    others = set(meanings) - {Meaning.PERSON}
    if not others:
        return meanings[0] if meanings else None
    return others.pop() if len(others) == 1 else None


class MeaningRules:
    """The user's own meanings for class names, pixel values, ranges such as 1-5, and colours."""

    def __init__(self, rules: Mapping[str, Meaning] | None = None) -> None:
        self.rules = dict(rules or {})
        self._by_key = {_key(name): name for name in self.rules}
        self._ranges = [
            (range(int(match[1]), int(match[2]) + 1), name)
            for name in self.rules
            if (match := _RANGE.fullmatch(name.strip()))
        ]
        self._used: set[str] = set()

    def get(self, *names: str) -> Meaning | None:
        """The meaning given to the first of `names` that has one."""
        if not self.rules:
            return None
        for name in names:
            rule = name if name in self.rules else self._by_key.get(_key(name))
            if rule is None and name.isdecimal():
                rule = next((rule for span, rule in self._ranges if int(name) in span), None)
            if rule is not None:
                self._used.add(rule)
                return self.rules[rule]
        return None

    def unused(self) -> list[str]:
        return [name for name in self.rules if name not in self._used]


def _meaning_of_word(word: str) -> Meaning | None:
    core = match[1] if (match := _POSITIONS.fullmatch(word)) else word
    return _VOCABULARY.get(core) or _VOCABULARY.get(core.removesuffix("s"))


def _key(name: str) -> str:
    name = name.strip()
    if name.startswith("#") or _RANGE.fullmatch(name):
        return name.casefold()
    return " ".join(words_of(name)) or name
