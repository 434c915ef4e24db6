"""Undo and redo, stored as differences."""

import copy
import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from detangle_core.labels.box import Box
from detangle_core.labels.labelling import runs

MEMORY_LIMIT = 256 * 2**20
_MARKING_FIELDS = {"status", "reviewer", "author", "edited"}

Flips = dict[str, np.ndarray]
"""For each plane that changes, by its name: the old values XOR the new, inside a box."""


class Difference:
    """The flips of one box, stored as runs. The same flips make a change and take it back."""

    def __init__(self, box: Box, flips: Flips) -> None:
        self.box = box
        self._runs = {plane: runs(flip) for plane, flip in flips.items()}
        self.nbytes = sum(values.nbytes + lengths.nbytes for values, lengths in self._runs.values())

    def flips(self) -> Flips:
        return {
            plane: np.repeat(values, lengths).reshape(self.box.shape)
            for plane, (values, lengths) in self._runs.items()
        }


@dataclass
class Step:
    """One thing that the user did. `before` and `after` hold the record's changed fields.

    `name` is only for showing. `typed_in` identifies the text field, if the step is typing.
    """

    name: str
    typed_in: str = ""
    differences: list[Difference] = field(default_factory=list)
    before: dict[str, Any] = field(default_factory=dict)
    after: dict[str, Any] = field(default_factory=dict)

    @property
    def is_marking(self) -> bool:
        """Whether it only sets the status, and says who did so."""
        return not self.differences and self.after.keys() <= _MARKING_FIELDS

    @property
    def is_commenting(self) -> bool:
        return not self.differences and self.after.keys() == {"comments"}

    @property
    def nbytes(self) -> int:
        return sum(difference.nbytes for difference in self.differences)

    @property
    def pixels(self) -> int:
        """The number of pixels that undoing or redoing it goes through."""
        return sum(math.prod(difference.box.shape) for difference in self.differences)


class History:
    """The steps done and undone. The oldest are forgotten once they fill `limit` bytes."""

    def __init__(self, limit: int = MEMORY_LIMIT) -> None:
        self.done: deque[Step] = deque()
        self.undone: list[Step] = []
        self.nbytes = 0
        self.added = 0
        self._limit = limit

    def copy(self) -> "History":
        other = copy.copy(self)
        other.done, other.undone = self.done.copy(), self.undone.copy()
        return other

    def add(self, step: Step) -> None:
        """Typing in one field is one step, for as long as nothing else is done."""
        if step.typed_in and self.done and self.done[-1].typed_in == step.typed_in:
            last = self.done.pop()
            self.nbytes -= last.nbytes
            differences = last.differences + step.differences
            before, after = step.before | last.before, last.after | step.after
            step = Step(step.name, step.typed_in, differences, before, after)
        self.added += 1
        self.nbytes += step.nbytes - sum(undone.nbytes for undone in self.undone)
        self.undone.clear()
        self.done.append(step)
        while self.nbytes > self._limit and len(self.done) > 1:
            self.nbytes -= self.done.popleft().nbytes
