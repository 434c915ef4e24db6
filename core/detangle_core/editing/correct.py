"""A click without the window."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np

from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Stroke
from detangle_core.editing.revision import Revision
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import BODY_PARTS, MAX_PERSON, Part
from detangle_core.method.result import Corrections, Result
from detangle_core.words import counted


@dataclass(frozen=True)
class Click:
    """The thing at (x, y), in pixels of the photo, is this person's; or with `give` false, is not.

    `part` says which part a given thing is. Without it, the network decides. `choice` says which
    of the click's `choices` it takes.
    """

    x: float
    y: float
    person: int
    give: bool = True
    part: Part | None = None
    choice: int = 0


def choices(result: Result, click: Click) -> list[np.ndarray]:
    """One to four masks of the photo's size, likeliest first: the pixels that a click may change.

    Each holds the clicked pixel. The click's own `choice` does not matter.
    """
    stroke, editor = _stroke_of(replace(click, choice=0), result.shape), Editor.of(result)
    masks = []
    for choice in range(len(editor.preview(stroke)()[1])):
        revision = editor.prepare(replace(stroke, choice=choice))()
        assert isinstance(revision, Revision)
        old, new = editor.document.labelling.cropped(revision.box), revision.after
        mask = np.zeros(result.shape, bool)
        mask[revision.box.slices] = (old.people != new.people) | (old.parts != new.parts)
        mask[int(click.y), int(click.x)] = True
        masks.append(mask)
    return masks


def correct(result: Result, click: Click) -> Result:
    """A new result, whose `full_labelling()` is what the window would show after this click.

    People keep their numbers, and an unused number makes a new person.
    """
    stroke, editor = _stroke_of(click, result.shape), Editor.of(result)
    done = editor.apply(stroke)
    if stroke.choice and stroke.choice >= done.readings:
        raise DetangleError(
            f"this click has {counted(done.readings, 'choice')}, counted from 0, "
            f"so its choice cannot be {stroke.choice}"
        )
    corrections = Corrections(editor.document.labelling, editor.pins, tuple(done.conflicts))
    return replace(result, corrections=corrections)


def _stroke_of(click: Click, shape: tuple[int, int]) -> Stroke:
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
    if not isinstance(click.choice, Integral) or click.choice < 0:
        raise DetangleError(f"a click's choice is a whole number from 0, not {click.choice!r}")
    place, part = (float(click.x), float(click.y)), click.part and Part(click.part)
    return Stroke([place], int(click.person), bool(click.give), part, choice=int(click.choice))
