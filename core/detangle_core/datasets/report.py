"""What became of each photo of a conversion, in words for the command and for the window."""

import contextlib
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from detangle_core.datasets.choices import ReadChoices
from detangle_core.errors import DetangleError
from detangle_core.formats.common.account import Account, Unsettled
from detangle_core.formats.common.classes import ClassMap
from detangle_core.words import counted

TURNED_ON_READING = (
    "Photos with an EXIF rotation got their labels as upright. Check them if the other tool "
    "showed the photo as it is stored"
)


@dataclass
class Report:
    """`missing` are names in the source for which there is no photo, and `likely` guesses at some.

    `cautions` has the photos to which each warning applies.
    """

    account: Account = field(default_factory=Account)
    written: list[Path] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    likely: dict[str, str] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    cautions: dict[str, list[str]] = field(default_factory=dict)
    _raised: dict[str, DetangleError] = field(default_factory=dict)

    @classmethod
    def following(cls, choices: ReadChoices) -> "Report":
        return cls(Account(ClassMap(choices.mapping), choices.keep_classes))

    @property
    def complete(self) -> bool:
        return not (self.missing or self.errors)

    @property
    def skipped(self) -> Counter[str]:
        return self.account.skipped

    def account_lines(self, *, options: bool = False) -> list[str]:
        """What was skipped, assumed or warned of. `options` adds how a command changes that."""
        return [*self.account.lines(options=options), *self.warning_lines()]

    def unused_lines(self, used_elsewhere: Container[str] = ()) -> list[str]:
        unused = [name for name in self.account.mapping.unused() if name not in used_elsewhere]
        return [f"--map {name}: nothing that was read has that name" for name in unused]

    def warning_lines(self) -> list[str]:
        cautions = [
            f"{text} ({photos[0] if len(photos) == 1 else _such_as(photos)})"
            for text, photos in self.cautions.items()
        ]
        return [*self.account.damage, *cautions]

    def problem_lines(self, *, options: bool = True) -> list[str]:
        guesses = {name: f"; it may be {photo}" for name, photo in self.likely.items()}
        missing = (
            f"{name}: there is no such photo{guesses.get(name, '')}" for name in self.missing
        )
        return [*self.error_lines(options=options), *missing]

    def error_lines(self, *, options: bool = True) -> list[str]:
        raised = (self._raised.get(text, text) for text in self.errors)
        return [e.cause if isinstance(e, Unsettled) and not options else str(e) for e in raised]

    def first_error(self) -> DetangleError | None:
        return next((self._raised.get(text) or DetangleError(text) for text in self.errors), None)

    def caution(self, texts: str | list[str], photo: str) -> None:
        for text in filter(None, [texts] if isinstance(texts, str) else texts):
            self.cautions.setdefault(text, []).append(photo)

    def note_error(self, error: DetangleError) -> None:
        """An error is listed once, however many photos it stops."""
        if (text := str(error)) not in self._raised:
            self._raised[text] = error.with_traceback(None)
            self.errors.append(text)

    @contextlib.contextmanager
    def noting_errors(self) -> Iterator[None]:
        try:
            yield
        except DetangleError as error:
            self.note_error(error)


def _such_as(photos: list[str]) -> str:
    return f"{counted(len(photos), 'photo')}, such as {photos[0]}"
