"""Turning the faults of other tools' files into messages that name the file and the item."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

from detangle_core.errors import DetangleError

MOST_SHAPES = 20_000

_MAX_COORDINATE = 1e6


@contextlib.contextmanager
def reading(where: object) -> Iterator[None]:
    """Turn a missing field or a value of the wrong kind into an error that starts with `where`."""
    try:
        yield
    except KeyError as error:
        raise DetangleError(f"{where}: the field {error} is missing") from error
    except (AttributeError, IndexError, OverflowError, RecursionError, TypeError) as error:
        raise DetangleError(f"{where}: a field has the wrong form ({error})") from error
    except ValueError as error:
        raise DetangleError(f"{where}: {error}") from error


def whole(value: Any) -> int:
    """A whole number, also when it is written as 3.0 or "3"."""
    number = _number(value)
    if not number.is_integer():
        raise ValueError(f"{value!r} is not a whole number")
    return int(number)


def coordinate(value: Any) -> float:
    """A position in pixels. It may lie outside the photo, but not absurdly far."""
    number = _number(value)
    if not math.isfinite(number) or abs(number) > _MAX_COORDINATE:
        raise ValueError(f"{value!r} is not a position in a photo")
    return number


def is_set(flag: Any) -> bool:
    """Whether a flag is on, however it is written: 1, "1", true or "True"."""
    text = str(flag or 0).strip().lower()
    return text == "true" or (text != "false" and whole(text) != 0)


def confidence(value: Any) -> float | None:
    """A detector's score, on whatever scale, or None if there is none."""
    if value is None or value == "":
        return None
    if not math.isfinite(number := _number(value)):
        raise ValueError(f"{value!r} is not a confidence")
    return number


def check_count(count: int, where: object, noun: str = "shapes", most: int = MOST_SHAPES) -> None:
    if count > most:
        raise DetangleError(f"{where}: {count:,} {noun} are beyond the limit of {most:,} a photo")


def stated_size(sides: tuple[Any, Any], where: object) -> tuple[int, int] | None:
    """The (height, width) that a file gives. Tools that do not know it write 0 or nothing."""
    with reading(where):
        height, width = (whole(side or 0) for side in sides)
    return (height, width) if height and width else None


def check_same_size(stated: tuple[int, int], photo: tuple[int, int], where: object) -> None:
    """Refuse labels whose (height, width) is not their photo's."""
    if stated != photo:
        is_turned = stated == photo[::-1]
        hint = "; they may have been made without its EXIF rotation" if is_turned else ""
        raise DetangleError(
            f"{where}: the labels are {stated[1]} x {stated[0]} pixels, "
            f"but the photo is {photo[1]} x {photo[0]}{hint}"
        )


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{value!r:.40} is not a number") from None
