"""A click without the window."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real

from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Stroke
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import BODY_PARTS, MAX_PERSON, Part
from detangle_core.method.result import Corrections, Result


@dataclass(frozen=True)
class Click:
    """The thing at (x, y), in pixels of the photo, is this person's; or with `give` false, is not.

    `part` says which part a given thing is. Without it, the network decides.
    """

    x: float
    y: float
    person: int
    give: bool = True
    part: Part | None = None


def correct(result: Result, click: Click) -> Result:
    """A new result, whose `full_labelling()` is what the window would show after this click.

    People keep their numbers, and an unused number makes a new person.
    """
    _check(click, result.shape)
    editor = Editor.of(result)
    part = None if click.part is None else Part(click.part)
    place = float(click.x), float(click.y)
    done = editor.apply(Stroke([place], int(click.person), bool(click.give), part))
    corrections = Corrections(editor.document.labelling, editor.pins, tuple(done.conflicts))
    return replace(result, corrections=corrections)


def _check(click: Click, shape: tuple[int, int]) -> None:
    height, width = shape
    is_place = all(isinstance(value, Real) and math.isfinite(value) for value in (click.x, click.y))
    if not (is_place and 0 <= click.x < width and 0 <= click.y < height):
        raise DetangleError(
            f"the click at ({click.x!r}, {click.y!r}) is outside the photo, "
            f"which is {width} wide and {height} high"
        )
    if not isinstance(click.person, Integral) or not 1 <= click.person <= MAX_PERSON:
        raise DetangleError(
            f"a click's person is a number from 1 to {MAX_PERSON}, not {click.person!r}"
        )
    if click.part is not None and click.part not in BODY_PARTS:
        raise DetangleError(f"a click's part is HEAD, TORSO, ARM, LEG or None, not {click.part!r}")
