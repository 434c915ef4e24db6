"""The stages that a mistake can be traced to, and what each made of a photo, kept compactly."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import expit

from detangle_core.labels.box import Box
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.resampling import resize_stack
from detangle_core.method.assembly.pinning import pin_ownership
from detangle_core.method.maps.second_look import (
    CLOSE_LOOK,
    JOINTS,
    WHOLE_PHOTO,
    merged_ownership,
    ownership_addends,
)

if TYPE_CHECKING:
    from detangle_core.method.result import Result

POOLED = "Pooled"
LOG_ODDS_STEP = 1 / 32
"""Addends are kept as whole numbers of this, in 16 bits."""


class Stage(StrEnum):
    """The fixed stages. Each source of ownership evidence also counts as one, by its name."""

    FOREGROUND = "foreground"
    PART = "part"
    PEOPLE = "people"
    PINS = "pins"
    HANDS = "hands and feet"
    REGIONS = "regions"
    COSTS = "costs"
    CONSTRAINT = "constraint"
    SEARCH = "search"
    BASELINE = "baseline"
    FINISHING = "finishing"


_MEANINGS: dict[str, str] = {
    Stage.FOREGROUND: "Whether the maps take a pixel for a person or for the background.",
    Stage.PART: "Whether the maps take a pixel for head, torso, arm or leg.",
    Stage.PEOPLE: "The candidates that were proposed, and which of them were chosen as people.",
    WHOLE_PHOTO: "What the look at the whole photo says of a pixel's owner.",
    CLOSE_LOOK: "What the look at a crop around one person says of the pixels that are theirs.",
    JOINTS: "The evidence of labelled skeletons, along their visible and hidden bones.",
    Stage.PINS: "The evidence that your corrections add.",
    Stage.HANDS: "Giving hands to shoulders and feet to hips, with the limbs that follow.",
    Stage.REGIONS: "The regions that the solver chooses from. It cannot split one.",
    Stage.COSTS: "What it costs to give a region to each person.",
    Stage.CONSTRAINT: "The colour limit and the size limit, which forbid some assignments.",
    Stage.SEARCH: "The search for the cheapest assignment, which may stop at a limit.",
    Stage.BASELINE: "The rule by which a baseline gives out pixels, in place of the solver.",
    Stage.FINISHING: "Giving out pixels that no region covers, and drawing full-size outlines.",
}


def stage_meaning(stage: str) -> str:
    return _MEANINGS.get(stage, "A source of evidence of a pixel's owner.")


class Maps(NamedTuple):
    """The part maps at one `scale` of the pyramid, or pooled over them all if that is None."""

    title: str
    scale: float | None
    parts: np.ndarray  # (5, ., .) in `Part` order, over the whole photo
    points: np.ndarray | None = None  # (27, ., .): the classes of the paper's network


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkEvidence:
    """What the networks said, as probabilities from 0 to 255. The pipeline used `maps[0]`."""

    maps: tuple[Maps, ...]
    people: tuple[int, ...]  # every head candidate's number
    ownership: np.ndarray  # (people, height, width): that a pixel is theirs; 0 on the background
    foreground: np.ndarray  # (height, width), boolean


def evidence_of(result: "Result") -> NetworkEvidence:
    maps, foreground = result.maps, result.scene.foreground
    pooled = {POOLED: maps.pooled}
    if maps.before_looks is not None:
        pooled = {"Second look": maps.pooled, POOLED: maps.before_looks}
    views = [Maps(title, None, _bytes(parts)) for title, parts in pooled.items()]
    levels = [
        Maps(
            f"{scale:.0%}", float(scale), _bytes(level), None if points is None else _bytes(points)
        )
        for scale, level, points in zip_longest(maps.scales, maps.levels, maps.points)
    ]
    if maps.points:
        finest = max(level.shape[1:] for level in maps.points)
        greatest = np.max([resize_stack(level, finest) for level in maps.points], axis=0)
        views[-1] = views[-1]._replace(points=_bytes(greatest))
    return NetworkEvidence(
        maps=(*views, *sorted(levels, key=lambda level: -(level.scale or 0))),
        people=tuple(int(head.person) for head in result.heads),
        ownership=_bytes(expit(result.scene.owner_log_odds)) * foreground,
        foreground=foreground,
    )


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
    """What the stages made, at the working size. `addends` are the ownership evidence by source.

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
        return sorted(named, key=lambda source: (source == Stage.HANDS, source == Stage.PINS))

    def log_odds(self, person: int, where: Any = ..., source: str | None = None) -> np.ndarray:
        """What one source, or all of them, say for a person at an index into the photo."""
        total = np.zeros(np.shape(self.part_map[where]), np.float32)
        for name, addend in self.addends.get(person, {}).items():
            if source in (None, name):
                total += LOG_ODDS_STEP * addend[where]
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


def _bytes(probabilities: np.ndarray) -> np.ndarray:
    return (255 * probabilities.clip(0, 1)).round().astype(np.uint8)


def _addends(result: "Result") -> dict[int, dict[str, np.ndarray]]:
    """Each candidate's evidence by source, from the run's own inputs to merging and pinning."""
    merged_from, _ = result.memory[merged_ownership]
    (unpinned, *_), pinned = result.memory[pin_ownership]
    found = {}
    for index, addends in enumerate(ownership_addends(*merged_from)):
        if pinned is not unpinned and (change := pinned[index] - unpinned[index]).any():
            addends = addends | {str(Stage.PINS): change}
        if result.scene.followed is not None:
            addends = addends | {
                str(Stage.HANDS): result.scene.owner_log_odds[index] - pinned[index]
            }
        found[int(result.heads[index].person)] = {
            source: np.rint(addend / LOG_ODDS_STEP).clip(-32767, 32767).astype(np.int16)
            for source, addend in addends.items()
        }
    return found
