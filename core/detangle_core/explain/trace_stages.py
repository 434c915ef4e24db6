"""What a trace keeps so that any pixel can be followed: the stages, the truth and the question."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from detangle_core.explain.case import Case
from detangle_core.explain.question import MatchedTruth, PixelQuestion
from detangle_core.explain.stage_outputs import Candidate, ScoredBox, StageOutputs
from detangle_core.labels.box import Box
from detangle_core.labels.labelling import BODY_PARTS, Labelling, Part

_LARGEST = 1e6  # of any length or score


def describe_stages(case: Case, stages: StageOutputs) -> tuple[dict[str, Any], dict[str, Any]]:
    """The entry for the header, and the arrays by name."""
    entry: dict[str, Any] = {
        "least_foreground": stages.least_foreground,
        "least_odds": stages.least_odds,
        "boxes": stages.boxes,
        "least_box_score": stages.least_box_score,
        "candidates": [
            each._asdict() | {"sources": list(stages.addends[each.number])}
            for each in stages.candidates.values()
        ],
    }
    arrays = {
        "part_map": stages.part_map,
        "people": stages.labelling.people,
        "parts": stages.labelling.parts,
    }
    for person, addends in stages.addends.items():
        arrays |= {f"addend_{person}_{k}": addend for k, addend in enumerate(addends.values())}
    if truth := case.truth:
        entry["truth"] = {"extras": sorted(truth.extras), "has_people": truth.has_people}
        planes = truth.labelling
        arrays |= {
            "true_people": planes.people,
            "true_parts": planes.parts,
            "ignore": planes.ignore,
        }
    if case.question:
        entry["question"] = case.question._asdict()
    return entry, arrays


def with_stages(case: Case, entry: dict[str, Any], array: Callable[[str], Any]) -> Case:
    """Raises `ValueError` or `KeyError` where they do not fit the case."""
    shape = case.photo.shape[:2]

    def plane(name: str, dtype: type, most: int | None = None) -> np.ndarray:
        values = array(name)
        if values.shape != shape or values.dtype != dtype or (most and values.max() > most):
            raise ValueError(f"its {name} does not fit its photo")
        return np.asarray(values)

    candidates = {int(each["number"]): each for each in entry["candidates"]}
    stages = StageOutputs(
        candidates={number: _candidate(each) for number, each in candidates.items()},
        part_map=plane("part_map", np.uint8, Part.LEG),
        addends={
            number: {
                str(source): plane(f"addend_{number}_{k}", np.int16)
                for k, source in enumerate(each["sources"])
            }
            for number, each in candidates.items()
        },
        labelling=Labelling(
            plane("people", np.uint16), plane("parts", np.uint8, Part.LEG), np.zeros(shape, bool)
        ),
        least_foreground=_number(entry["least_foreground"]),
        least_odds=None if entry["least_odds"] is None else _number(entry["least_odds"]),
        boxes=tuple(map(_box, entry["boxes"])),
        least_box_score=_number(entry["least_box_score"]),
    )
    named = {person.number for problem in case.problems for person in problem.people}
    if not (
        case.evidence
        and all(m.parts.shape[1:] == shape for m in case.evidence.maps[:2] if m.scale is None)
        and case.evidence.maps[0].scale is None
        and named | {*stages.labelling.person_ids()} <= stages.candidates.keys()
        and all(stages.addends.values())
    ):
        raise ValueError("its stages do not fit its maps and problems")
    truth = question = None
    if known := entry.get("truth"):
        people, parts = plane("true_people", np.uint16), plane("true_parts", np.uint8, Part.UNKNOWN)
        labelling = Labelling(people, parts, plane("ignore", bool))
        truth = MatchedTruth(
            labelling, frozenset(map(int, known["extras"])), bool(known["has_people"])
        )
    if asked := entry.get("question"):
        question = _question(asked, shape)
    return replace(case, stages=stages, truth=truth, question=question)


def _number(value: Any) -> float:
    if not abs(number := float(value)) < _LARGEST:
        raise ValueError(f"{value} is out of range")
    return number


def _person(value: Any) -> int:
    if not 0 <= (person := int(value)) <= np.iinfo(np.uint16).max:
        raise ValueError(f"{value} is not a person's number")
    return person


def _box(values: list[Any]) -> ScoredBox:
    return ScoredBox(*map(_number, values))


def _candidate(entry: dict[str, Any]) -> Candidate:
    x, y, radius, confidence = (_number(entry[key]) for key in ("x", "y", "radius", "confidence"))
    return Candidate(
        _person(entry["number"]),
        *(x, y, radius, confidence),
        hidden=bool(entry["hidden"]),
        chosen=bool(entry["chosen"]),
        crop=None if entry["crop"] is None else Box(*map(int, entry["crop"])),
        box=None if entry["box"] is None else _box(entry["box"]),
    )


def _question(entry: dict[str, Any], shape: tuple[int, ...]) -> PixelQuestion:
    person, part, shown = entry["person"], entry["part"], entry["shown"]
    question = PixelQuestion(
        int(entry["x"]),
        int(entry["y"]),
        None if person is None else _person(person),
        None if part is None else Part(part),
        None if shown is None else (_person(shown[0]), Part(shown[1])),
    )
    inside = 0 <= question.y < shape[0] and 0 <= question.x < shape[1]
    if not inside or question.part not in (None, *BODY_PARTS):
        raise ValueError("its question is not about a pixel and a part of its photo")
    return question
