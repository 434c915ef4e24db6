"""Where IoU is lost: the causes, for one person and summed over a set."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

POOR_IOU = 0.5


class Cause(StrEnum):
    """The stages at which IoU can be lost, in the order of the pipeline."""

    MAPS = "maps"
    MISSED_HEAD = "missed head"
    FALSE_HEAD = "false head"
    POOL = "region pool"
    OBJECTIVE = "objective"
    SOLVER = "solver limit"

    @property
    def words(self) -> str:
        return self.capitalize()


MEANINGS = {
    Cause.MAPS: "The maps missed a person's pixels, or took background for a person.",
    Cause.MISSED_HEAD: "A person had no head candidate, so nothing could be given to them.",
    Cause.FALSE_HEAD: "A head that is nobody's was chosen, and took pixels.",
    Cause.POOL: "No regions in the pool follow the boundary between two people.",
    Cause.OBJECTIVE: "The right regions were there, but the objective prefers a wrong assembly.",
    Cause.SOLVER: "The solver stopped at a limit before it found a better and cheaper assembly.",
}


@dataclass(frozen=True)
class PoorMatch:
    """Someone under `POOR_IOU`. `true_person` is 0 for a predicted person who should not exist.

    `losses` is the IoU that each cause costs a true person. They sum to 1 - `iou`.
    """

    true_person: int
    predicted_person: int
    iou: float
    cause: Cause
    losses: dict[Cause, float] = field(default_factory=dict)


@dataclass(frozen=True)
class ScoreSums:
    """The sums and counts from which a set's forward and backward scores follow."""

    forward: float = 0.0
    true_people: int = 0
    backward: float = 0.0
    predicted_people: int = 0

    def __add__(self, other: "ScoreSums") -> "ScoreSums":
        return ScoreSums(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def percentages(self) -> tuple[float, float]:
        return (
            100 * self.forward / max(self.true_people, 1),
            100 * self.backward / max(self.predicted_people, 1),
        )


@dataclass(frozen=True)
class Diagnosis:
    """`mended` holds the scores once each cause, and all before it, has been put right."""

    poor: tuple[PoorMatch, ...]
    as_run: ScoreSums
    mended: dict[Cause, ScoreSums]


@dataclass(frozen=True)
class CauseTotal:
    """The poorly matched people whose main cause this is, and the points that it costs in all."""

    cause: Cause
    people: int
    forward: float
    backward: float


def sum_causes(diagnoses: Iterable[Diagnosis]) -> tuple[CauseTotal, ...]:
    """Each cause's total, the costliest first. With the set's score, the points sum to 100."""
    diagnoses = list(diagnoses)
    if not diagnoses:
        return ()
    before = sum((diagnosis.as_run for diagnosis in diagnoses), ScoreSums()).percentages()
    totals = []
    for cause in diagnoses[0].mended:
        after = sum((diagnosis.mended[cause] for diagnosis in diagnoses), ScoreSums()).percentages()
        people = sum(match.cause == cause for each in diagnoses for match in each.poor)
        totals.append(CauseTotal(cause, people, after[0] - before[0], after[1] - before[1]))
        before = after
    return tuple(sorted(totals, key=lambda total: -total.forward - total.backward))
