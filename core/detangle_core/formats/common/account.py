"""What became of every shape and mask that was read, and what was assumed on the way."""

import contextlib
import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from detangle_core.errors import DetangleError
from detangle_core.formats.common.checks import reading
from detangle_core.formats.common.classes import (
    REST,
    ClassMap,
    Meaning,
    split_number,
    usual_meaning,
)
from detangle_core.formats.common.own_classes import by_label, plain_name
from detangle_core.labels.built_in_classes import LIP
from detangle_core.labels.class_set import NO_CLASSES, ClassSet, LabelClass

_NAMED_PHOTOS = 2


class Unusable(Exception):
    """A sound shape that gives no pixels. The message is the reason, to follow "Skipped"."""


class Unsettled(DetangleError):
    """A source that can be read in several ways. `option` is how to choose one in a command."""

    def __init__(self, cause: str, option: str) -> None:
        super().__init__(cause, option)
        self.cause, self.option = cause, option

    def __str__(self) -> str:
        return f"{self.cause}. {self.option}"


@dataclass
class Account:
    """Each shape ends in `taken` or in `skipped`, which also counts whole files and photos.

    `notes` counts what was assumed or changed. `classes` counts the shapes of each class by the
    meaning that it got. `lost` are the skipped shapes that may have been a person, and `damage`
    names each shape that could not be read. `remarks` are about the whole source, and `photo` is
    the one being read.

    Classes are kept if the file being read has `stated` them, or with `keep_classes`. `keepable`
    are the names that only this option would keep.
    """

    mapping: ClassMap = field(default_factory=ClassMap)
    keep_classes: bool = False
    stated: ClassSet = NO_CLASSES
    keepable: dict[str, None] = field(default_factory=dict)
    taken: int = 0
    lost: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    classes: Counter[tuple[str, Meaning]] = field(default_factory=Counter)
    damage: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    photo: str = ""
    _stated_by_label: dict[str, LabelClass] = field(default_factory=dict)
    _options: dict[str, str] = field(default_factory=dict)
    _photos: dict[str, list[str]] = field(default_factory=dict)

    def skip(self, what: str, option: str = "", count: int = 1) -> None:
        """`what` follows "Skipped", and `option` is a sentence on how a command takes them."""
        self._count(self.skipped, what, option, count)

    def lose(self, what: str, option: str = "") -> None:
        self.lost += 1
        self.skip(what, option)

    def note(self, sentence: str, option: str = "", count: int = 1) -> None:
        self._count(self.notes, sentence, option, count)

    def remark(self, sentence: str) -> None:
        if sentence not in self.remarks:
            self.remarks.append(sentence)

    def meaning_of(self, label: str, *aliases: str) -> Meaning | None:
        """What a class means, without counting a shape of it."""
        return self.mapping.get(label, *aliases, split_number(label).text) or usual_meaning(label)

    def classify(
        self, label: str, *aliases: str, usual: Meaning | None = None
    ) -> tuple[Meaning, int | None]:
        """A shape's meaning, and the number in its class name. A skipped one is counted here.

        `aliases` are other names by which the user may know the class, such as its id.
        """
        name, number = split_number(label)
        meaning = self.mapping.get(label, *aliases)
        if label in self._stated_by_label:
            return self.classify_as(label, meaning or Meaning.CLASS), None
        known = usual or usual_meaning(label)
        if meaning is None:
            meaning = self.mapping.get(name) or known
        elif known is None:
            name, number = label, None
        return self.classify_as(name if meaning else label, meaning), number if meaning else None

    def classify_as(self, name: str, meaning: Meaning | None) -> Meaning:
        """Count a shape of a class. One that has no meaning gets that of all the rest."""
        meaning = meaning or self.meaning_of_the_rest()
        if meaning is None and not name.isdecimal():
            self.keepable[name] = None
        if meaning in (None, Meaning.SKIP):
            option = "" if meaning else f"{map_option(name)} takes them as people"
            self.skip(f"shapes of the class {name!r}", option)
        self.classes[name, meaning or Meaning.SKIP] += 1
        return meaning or Meaning.SKIP

    def meaning_of_the_rest(self) -> Meaning | None:
        return self.mapping.get(REST) or (Meaning.CLASS if self.keep_classes else None)

    def kept_class(
        self, label: str, meaning: Meaning, *, in_a_list: bool = False
    ) -> LabelClass | None:
        """The class that a shape also has, if any. A mere "arm" is one only in a set's list."""
        if meaning is not Meaning.CLASS and not meaning.is_body:
            return None
        if label in self._stated_by_label:
            return self._stated_by_label[label]
        name, usual = plain_name(label), usual_meaning(label)
        if meaning is not Meaning.CLASS:
            name = plain_name(split_number(label).text)
            says_more = in_a_list or (meaning.part and name.casefold() != meaning)
            if usual is Meaning.PERSON or name.isdecimal() or not says_more:
                return None
            if not self.keep_classes:
                self.keepable[name] = None
                return None
        part = usual.part if usual else None
        return by_label(LIP).get(name) or LabelClass(name, part) if name else None

    @contextlib.contextmanager
    def stating(self, class_set: ClassSet) -> Iterator[None]:
        """Within the block, a file is read that lists these classes."""
        self.stated, self._stated_by_label = class_set, by_label(class_set)
        try:
            yield
        finally:
            self.stated, self._stated_by_label = NO_CLASSES, {}

    @contextlib.contextmanager
    def about(self, photo: str) -> Iterator[None]:
        """What is counted within the block names this photo."""
        self.photo = photo
        try:
            yield
        finally:
            self.photo = ""

    @contextlib.contextmanager
    def shape(self, where: str) -> Iterator[None]:
        """A fault within the block costs that one shape, and not the photo."""
        try:
            with reading(where):
                yield
        except Unusable as reason:
            self.lose(str(reason))
        except Unsettled:
            raise
        except DetangleError as error:
            self.lose("damaged shapes")
            self.damage.append(str(error))

    def lines(self, *, options: bool = True) -> list[str]:
        """What was skipped and what was assumed, with `options` for the user of a command."""
        lines = list(self.remarks)
        for prefix, counter in (("Skipped ", self.skipped), ("", self.notes)):
            for what, count in counter.most_common():
                line = f"{prefix}{what}: {count:,}"
                if photos := self._photos.get(what):
                    more = ", ..." if len(photos) > _NAMED_PHOTOS else ""
                    line += f" ({', '.join(photos[:_NAMED_PHOTOS])}{more})"
                if options and (option := self._options.get(what)):
                    line += f". {option}"
                lines.append(line)
        return lines

    def _count(self, counter: Counter[str], what: str, option: str, count: int) -> None:
        if not count:
            return
        counter[what] += count
        self._options[what] = option or self._options.get(what, "")
        photos = self._photos.setdefault(what, [])
        if self.photo and self.photo not in photos and len(photos) <= _NAMED_PHOTOS:
            photos.append(self.photo)


def map_option(name: object, meaning: Meaning = Meaning.PERSON) -> str:
    """The option as it is typed in a shell."""
    return f"--map {shlex.quote(f'{name}={meaning}')}"
