"""What became of each photo of a conversion, in words for the command and for the window."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.formats.common.account import Account, Unsettled
from detangle_core.words import counted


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
    _causes: dict[str, str] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        return not (self.missing or self.errors)

    @property
    def skipped(self) -> Counter[str]:
        return self.account.skipped

    def account_lines(self) -> list[str]:
        """What was skipped, assumed or warned of, without a command's options."""
        return [*self.account.lines(options=False), *self.warning_lines()]

    def warning_lines(self) -> list[str]:
        cautions = [
            f"{text} ({photos[0] if len(photos) == 1 else _such_as(photos)})"
            for text, photos in self.cautions.items()
        ]
        return [*self.account.damage, *cautions]

    def problem_lines(self, *, options: bool = True) -> list[str]:
        errors = [error if options else self._causes.get(error, error) for error in self.errors]
        guesses = {name: f"; it may be {photo}" for name, photo in self.likely.items()}
        missing = (
            f"{name}: there is no such photo{guesses.get(name, '')}" for name in self.missing
        )
        return [*errors, *missing]

    def caution(self, text: str, photo: str) -> None:
        if text:
            self.cautions.setdefault(text, []).append(photo)

    @contextlib.contextmanager
    def noting_errors(self) -> Iterator[None]:
        """An error is listed once, however many photos it stops."""
        try:
            yield
        except DetangleError as error:
            if (text := str(error)) not in self._causes:
                self._causes[text] = error.cause if isinstance(error, Unsettled) else text
                self.errors.append(text)


def _such_as(photos: list[str]) -> str:
    return f"{counted(len(photos), 'photo')}, such as {photos[0]}"
