"""What each stage of a run made of the photo, kept so that any pixel can be followed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from detangle_core.explain.stages import Stage
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling
from detangle_core.method.assembly.pinning import pin_ownership
from detangle_core.method.maps.merging import merged_ownership, ownership_addends

if TYPE_CHECKING:
    from detangle_core.method.pipeline import Result

LOG_ODDS_STEP = 1 / 32
"""Addends are kept as whole numbers of this, in 16 bits."""


class ScoredBox(NamedTuple):
    x0: float
    y0: float
    x1: float
    y1: float
    score: float


class Candidate(NamedTuple):
    """Someone who was proposed. `crop` is what their close look saw, if they had one."""

    number: int
    x: float
    y: float
    radius: float
    confidence: float
    hidden: bool
    chosen: bool
    crop: Box | None
    box: ScoredBox | None


@dataclass(frozen=True, eq=False, kw_only=True)
class StageOutputs:
    """All at the working size. `addends` are each candidate's ownership evidence, by source.

    A pixel is foreground from a probability of about `least_foreground`. One that no chosen
    region covers goes to its likeliest owner above `least_odds`, or with None to nobody.
    The detector's `boxes` come best first, and those above `least_box_score` propose a person.
    """

    candidates: dict[int, Candidate]
    part_map: np.ndarray
    addends: dict[int, dict[str, np.ndarray]]
    labelling: Labelling
    least_foreground: float
    least_odds: float | None
    boxes: tuple[ScoredBox, ...]
    least_box_score: float

    @property
    def sources(self) -> list[str]:
        """The sources of evidence that this run had, in the order in which they are added."""
        fullest_first = sorted(self.addends.values(), key=len, reverse=True)
        named = dict.fromkeys(source for addends in fullest_first for source in addends)
        return sorted(named, key=lambda source: source == Stage.PINS)

    def log_odds(self, person: int, where: object = ..., source: str | None = None) -> np.ndarray:
        """What one source, or all of them, say for a person at an index into the photo."""
        total = np.zeros(np.shape(self.part_map[where]), np.float32)  # type: ignore[call-overload]
        for name, addend in self.addends.get(person, {}).items():
            if source in (None, name):
                total += LOG_ODDS_STEP * addend[where]  # type: ignore[call-overload]
        return total


def stage_outputs_of(result: "Result") -> StageOutputs:
    parameters = result.parameters
    crops = {look.head: look.window for look in result.maps.looks}
    found = () if result.maps.boxes is None else result.maps.boxes.tolist()
    boxes = {tuple(row[:4]): ScoredBox(*row) for row in sorted(found, key=lambda row: -row[4])}
    candidates = (
        Candidate(
            int(head.person),
            float(head.x),
            float(head.y),
            float(head.radius),
            float(head.confidence),
            hidden=bool(head.hidden),
            chosen=head.person in result.assembly.people,
            crop=crops.get((head.x, head.y)),
            box=boxes.get(head.box or ()),
        )
        for head in result.heads
    )
    return StageOutputs(
        candidates={candidate.number: candidate for candidate in candidates},
        part_map=result.part_map,
        addends=_addends(result),
        labelling=result.labelling,
        least_foreground=0.5 - parameters.cuts.foreground_bias,
        least_odds=parameters.finish.least_odds if parameters.finish.fill else None,
        boxes=tuple(boxes.values()),
        least_box_score=parameters.heads.least_box_score,
    )


def _addends(result: "Result") -> dict[int, dict[str, np.ndarray]]:
    """From the very arguments that the run gave to these two stages."""
    merged_from, _ = result.memory[merged_ownership]
    (unpinned, *_), pinned = result.memory[pin_ownership]
    found = {}
    for index, addends in enumerate(ownership_addends(*merged_from)):
        if pinned is not unpinned and (change := pinned[index] - unpinned[index]).any():
            addends = addends | {str(Stage.PINS): change}
        found[int(result.heads[index].person)] = {
            source: np.rint(addend / LOG_ODDS_STEP).clip(-32767, 32767).astype(np.int16)
            for source, addend in addends.items()
        }
    return found
