"""A question about one pixel, the truth that answers it, and the places that explain it."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from detangle_core.labels.labelling import BODY_PARTS, Labelling, Part

PEOPLE_PROBLEM = "torso"
"""The problem that also chooses which candidates are people."""


class PixelQuestion(NamedTuple):
    """A pixel at the working size, and the `person` and `part` that it should have, where known.

    Person 0 is the background. `shown` is the person and part that the full-size prediction has
    there, which near an outline may differ from those at the working size.
    """

    x: int
    y: int
    person: int | None = None
    part: Part | None = None
    shown: tuple[int, Part] | None = None


@dataclass(frozen=True, eq=False)
class MatchedTruth:
    """The truth at the working size, with each person under the number of their candidate.

    Those without one have numbers that no candidate has. `extras` are the predicted people who
    are nobody in the truth. Without `has_people`, the truth knows only parts.
    """

    labelling: Labelling
    extras: frozenset[int] = frozenset()
    has_people: bool = True

    def question_at(self, x: int, y: int) -> PixelQuestion:
        truth = self.labelling
        if truth.ignore[y, x]:
            return PixelQuestion(x, y)
        person, part = int(truth.people[y, x]), Part(truth.parts[y, x])
        known = self.has_people or not person
        return PixelQuestion(x, y, person if known else None, part if part in BODY_PARTS else None)


class View(Enum):
    """The places in Inspect that a line of a pixel's path can lead to."""

    MAPS = auto()
    PEOPLE = auto()
    EVIDENCE = auto()
    ANSWER = auto()
    COSTS = auto()
    ITERATION = auto()


@dataclass(frozen=True)
class Link:
    """What Inspect shows for a line. `region` and `person` are numbers, as users know them."""

    view: View
    problem: str = PEOPLE_PROBLEM
    region: int | None = None
    person: int = 0
    source: str | None = None
    node: int = 0
    iteration: int = 0
