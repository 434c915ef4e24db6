"""Places in Inspect that a line of a pixel's path can lead to."""

from dataclasses import dataclass
from enum import Enum, auto


class View(Enum):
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
    problem: str = "torso"
    region: int | None = None
    person: int = 0
    source: str | None = None
    node: int = 0
    iteration: int = 0
