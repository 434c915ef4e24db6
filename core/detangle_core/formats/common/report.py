"""What became of every photo and shape that was read or written, and what was assumed."""

import contextlib
import shlex
from collections import Counter
from collections.abc import Container, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.formats.common.checks import reading
from detangle_core.formats.common.meanings import (
    CROWDS,
    REST,
    Meaning,
    MeaningRules,
    split_number,
    usual_meaning,
)
from detangle_core.formats.common.own_classes import by_label, plain_name
from detangle_core.labels.class_file import LIP
from detangle_core.labels.class_set import NO_CLASSES, ClassSet, LabelClass
from detangle_core.words import counted

TURNED_ON_READING = (
    "Photos with an EXIF rotation got their labels as upright. Check them if the other tool "
    "showed the photo as it is stored"
)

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
class Report:
    """The counts, warnings and errors of one reading or writing of labels.

    Each shape ends in `taken` or in `skipped`, which also counts whole files and photos. `lost`
    counts the skipped shapes that may have been a person, and `damage` names each shape that could
    not be read. `classes` counts the shapes of each class by the meaning that it got. `notes`
    counts what was assumed or changed, and `remarks` are about the whole source.

    A class is kept if the file being read lists it, in `stated`, or with `keep_classes`.
    `keepable` are the names that only this option would keep.

    `missing` are the source's names for which there is no photo, and `likely` has a guess for some.
    `cautions` has the photos to which each warning applies. `unknown_joints` are the names of
    joints that belong to no bone, and `mirrored_copies` counts the flipped photos that were
    skipped. `photo` is the one being read.

    `takes_joints` says that joints are read beside the masks. `people_by_link` then has the person
    that each of the last photo's links became.
    """

    mapping: MeaningRules = field(default_factory=MeaningRules)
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
    written: list[Path] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    likely: dict[str, str] = field(default_factory=dict)
    cautions: dict[str, list[str]] = field(default_factory=dict)
    unknown_joints: set[str] = field(default_factory=set)
    mirrored_copies: int = 0
    photo: str = ""
    takes_joints: bool = False
    people_by_link: dict[Hashable, int] = field(default_factory=dict)
    _errors: dict[str, DetangleError] = field(default_factory=dict)
    _stated_by_label: dict[str, LabelClass] = field(default_factory=dict)
    _options: dict[str, str] = field(default_factory=dict)
    _photos: dict[str, list[str]] = field(default_factory=dict)

    @property
    def errors(self) -> list[str]:
        return list(self._errors)

    @property
    def complete(self) -> bool:
        return not (self.missing or self._errors)

    def caution(self, sentence: str, photo: str) -> None:
        self.cautions.setdefault(sentence, []).append(photo)

    def note_error(self, error: DetangleError) -> None:
        """List an error once, however many photos it stops."""
        self._errors.setdefault(str(error), error.with_traceback(None))

    @contextlib.contextmanager
    def noting_errors(self) -> Iterator[None]:
        try:
            yield
        except DetangleError as error:
            self.note_error(error)

    def skip(self, what: str, option: str = "", count: int = 1) -> None:
        """Count `what` as skipped. `option` is a sentence on how a command would take them."""
        self._count(self.skipped, what, option, count)

    def lose(self, what: str, option: str = "") -> None:
        self.lost += 1
        self.skip(what, option)

    def lose_joints(self, what: str, option: str = "") -> None:
        """Count joints that were met among the masks, unless they are taken as well."""
        if not self.takes_joints:
            self.lose(what, option)

    def note(self, sentence: str, option: str = "", count: int = 1) -> None:
        self._count(self.notes, sentence, option, count)

    def option_for(self, what: str) -> str:
        """How a command changes what was skipped or assumed, if it can."""
        return self._options.get(what, "")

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

    def classify_crowd(self) -> Meaning:
        """Count a shape that is marked as a crowd, which is ignored unless the user maps crowds."""
        if (meaning := self.mapping.get(CROWDS, "iscrowd")) is None:
            self.note("Took crowds as ignored pixels", f"{map_option(CROWDS)} takes them as people")
        return self.classify_as(CROWDS, meaning or Meaning.IGNORE)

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
        if not name:
            return None
        part = usual.part if usual else None
        return by_label(LIP).get(name) or LabelClass(name, part)

    @contextlib.contextmanager
    def stating(self, class_set: ClassSet) -> Iterator[None]:
        """Keep these classes, which the file that is read within the block lists."""
        self.stated, self._stated_by_label = class_set, by_label(class_set)
        try:
            yield
        finally:
            self.stated, self._stated_by_label = NO_CLASSES, {}

    @contextlib.contextmanager
    def about(self, photo: str) -> Iterator[None]:
        """Name this photo beside whatever is counted within the block."""
        self.photo = photo
        try:
            yield
        finally:
            self.photo = ""

    @contextlib.contextmanager
    def shape(self, where: str) -> Iterator[None]:
        """Report a fault within the block as the loss of one shape, and go on with the photo."""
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

    def remark_lines(self, *, options: bool = True) -> list[str]:
        """What was skipped and what was assumed, with `options` for the user of a command."""
        lines = list(self.remarks)
        for prefix, counter in (("Skipped ", self.skipped), ("", self.notes)):
            for what, count in counter.most_common():
                line = f"{prefix}{what}: {count:,}"
                if photos := self._photos.get(what):
                    more = ", ..." if len(photos) > _NAMED_PHOTOS else ""
                    line += f" ({', '.join(photos[:_NAMED_PHOTOS])}{more})"
                if options and (option := self.option_for(what)):
                    line += f". {option}"
                lines.append(line)
        return lines

    def account_lines(self, *, options: bool = False) -> list[str]:
        """What was skipped, assumed or warned of. `options` adds how a command changes that."""
        return [*self.remark_lines(options=options), *self.warning_lines()]

    def unused_lines(self, used_elsewhere: Container[str] = ()) -> list[str]:
        unused = [name for name in self.mapping.unused() if name not in used_elsewhere]
        return [f"--map {name}: nothing that was read has that name" for name in unused]

    def warning_lines(self) -> list[str]:
        cautions = [f"{text} ({_such_as(photos)})" for text, photos in self.cautions.items()]
        return [*self.damage, *cautions]

    def problem_lines(self, *, options: bool = True) -> list[str]:
        guesses = {name: f"; it may be {photo}" for name, photo in self.likely.items()}
        missing = (
            f"{name}: there is no such photo{guesses.get(name, '')}" for name in self.missing
        )
        return [*self.error_lines(options=options), *missing]

    def error_lines(self, *, options: bool = True) -> list[str]:
        errors = self._errors.values()
        return [e.cause if isinstance(e, Unsettled) and not options else str(e) for e in errors]

    def first_error(self) -> DetangleError | None:
        return next(iter(self._errors.values()), None)

    def _count(self, counter: Counter[str], what: str, option: str, count: int) -> None:
        if not count:
            return
        counter[what] += count
        self._options[what] = option or self.option_for(what)
        photos = self._photos.setdefault(what, [])
        if self.photo and self.photo not in photos and len(photos) <= _NAMED_PHOTOS:
            photos.append(self.photo)


def first_few(names: Sequence[str], most: int) -> str:
    """A list for a message.

    >>> first_few(["hat", "hair", "coat"], 2)
    'hat, hair and 1 more'
    """
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def map_option(name: object, meaning: Meaning = Meaning.PERSON) -> str:
    """The option as it is typed in a shell."""
    return f"--map {shlex.quote(f'{name}={meaning}')}"


def _such_as(photos: list[str]) -> str:
    if len(photos) == 1:
        return photos[0]
    return f"{counted(len(photos), 'photo')}, such as {photos[0]}"
