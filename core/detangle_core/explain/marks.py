"""What to draw on the photo for an answer, a node or an iteration."""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from detangle_core.solver import FREE, NOBODY
from detangle_core.solver.model import RowKind
from detangle_core.solver.replay import Decision, Fixings, Moment, Replay

VIOLATED = 1e-6
"""A row counts as violated if its excess is above this."""


class RegionStyle(Enum):
    OWNED = auto()
    USED = auto()
    OPEN = auto()
    VIOLATING = auto()
    GRANTED = auto()
    DENIED = auto()
    MOVED = auto()


@dataclass
class PhotoMarks:
    """`regions` holds (region, style, person), in drawing order. The sets hold people."""

    regions: list[tuple[int, RegionStyle, int]] = field(default_factory=list)
    absent: set[int] = field(default_factory=set)
    violating: set[int] = field(default_factory=set)
    decided: set[int] = field(default_factory=set)


def assignment_marks(
    owner: np.ndarray, selected: np.ndarray, moved: tuple[int, ...] = ()
) -> PhotoMarks:
    owned = [
        (i, RegionStyle.OWNED, person)
        for i, person in enumerate(owner.tolist())
        if person != NOBODY
    ]
    changed = [(region, RegionStyle.MOVED, NOBODY) for region in moved]
    return PhotoMarks(owned + changed, absent=set(np.flatnonzero(~selected).tolist()))


def moment_marks(replay: Replay, moment: Moment) -> PhotoMarks:
    """The relaxed assignment, with the regions and people that break a hard constraint."""
    marks = assignment_marks(moment.owner, moment.selected)
    violating = np.zeros(len(moment.owner), bool)
    for row in violated_rows(replay, moment):
        kind, person, regions = replay.row(row)
        owners = moment.owner[regions]
        if kind == RowKind.OVERLAP or (kind < RowKind.SIZE_LIMIT and moment.selected[person]):
            violating[regions[owners != NOBODY if person == NOBODY else owners == person]] = True
        else:
            marks.violating.add(person)
    marks.regions += [(int(i), RegionStyle.VIOLATING, NOBODY) for i in np.flatnonzero(violating)]
    return marks


def violated_rows(replay: Replay, moment: Moment) -> np.ndarray:
    """The two size-target rows are left out: e can always satisfy them, at a price."""
    hard = replay.model.rows.kind[moment.rows] < RowKind.TOO_LARGE
    return moment.rows[hard & (moment.excess > VIOLATED)]


def node_marks(fixings: Fixings, decision: Decision | None) -> PhotoMarks:
    """The regions that are settled and still open in a node, and the decision that made it."""
    marks = PhotoMarks(absent=set(np.flatnonzero(fixings.y == 0).tolist()))
    for region, used in enumerate(fixings.z.tolist()):
        if (fixings.x[region] == 1).any():
            marks.regions.append((region, RegionStyle.OWNED, int(np.argmax(fixings.x[region]))))
        elif used:
            marks.regions.append(
                (region, RegionStyle.OPEN if used == FREE else RegionStyle.USED, NOBODY)
            )
    if decision and decision.region == NOBODY:
        marks.decided.add(decision.person)
    elif decision:
        style = RegionStyle.GRANTED if decision.value else RegionStyle.DENIED
        marks.regions.append((decision.region, style, decision.person))
    return marks
