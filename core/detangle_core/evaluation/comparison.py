"""One photo's prediction beside its truth, ready to be shown."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from detangle_core.datasets.sets import Example
from detangle_core.evaluation.assessment import PhotoReport, examine, truth_of
from detangle_core.evaluation.mistakes import Mistake, draw_mistakes, like_named, renamed
from detangle_core.explain.question import MatchedTruth
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import deepest_place
from detangle_core.labels.resampling import resized
from detangle_core.progress import no_progress

if TYPE_CHECKING:
    from detangle_core.method.pipeline import Result

_PATTERN_CELLS = 350  # along the photo's longer side
_VEIL = (128, 128, 128, 170)  # so that black and white stand out on any photo


@dataclass(frozen=True, eq=False)
class Comparison:
    """The arrays lie on the grid of the report's mistakes, and people have the run's numbers.

    `shares` is each mistake's part of all the people's pixels, and `places` an x and y
    well inside each person.
    """

    report: PhotoReport
    truth: Labelling
    errors: np.ndarray
    shares: dict[Mistake, float]
    places: dict[int, tuple[float, float]]


def compare(example: Example, result: "Result") -> Comparison:
    truth = truth_of(example)
    report = examine(example, truth, result, result.full_labelling(), no_progress)
    if example.poses:  # all but the joints is ignored, which would hatch the whole photo
        truth = replace(truth, ignore=np.zeros_like(truth.ignore))
    return comparison_of(report, truth, result.labelling)


def comparison_of(report: PhotoReport, truth: Labelling, predicted: Labelling) -> Comparison:
    """`predicted` only places the people's numbers, so a small copy will do."""
    kinds = report.mistakes.kinds()
    small = renamed(resized(truth, report.mistakes.shape), report.mistakes.shown_as)
    counts = np.bincount(kinds.ravel(), minlength=len(Mistake))
    total = max(int((small.people > 0).sum() + counts[Mistake.FALSE]), 1)
    errors = draw_mistakes(kinds, max(1, round(max(kinds.shape) / _PATTERN_CELLS)))
    errors[kinds == Mistake.NONE] = _VEIL
    return Comparison(
        report,
        small,
        errors,
        {mistake: float(counts[mistake] / total) for mistake in Mistake if mistake},
        _places(predicted, small),
    )


def _places(predicted: Labelling, truth: Labelling) -> dict[int, tuple[float, float]]:
    zoom, small = len(truth.people) / len(predicted.people), resized(truth, predicted.shape)
    places = {}
    for person in sorted({*predicted.person_ids(), *small.person_ids()}):
        true, found = small.people == person, predicted.people == person
        x, y = deepest_place(next(mask for mask in (true & found, found, true) if mask.any()))
        places[person] = zoom * x, zoom * y
    return places


def truth_to_judge_by(example: Example, result: "Result") -> MatchedTruth:
    """For questions about single pixels, which need not wait for the full-size prediction."""
    from detangle_core.evaluation.tracing import match_truth  # loads the pipeline

    truth = truth_of(example)
    small = resized(truth, result.labelling.shape)
    names = like_named(small, result.labelling) if example.has_people else None
    return match_truth(result, truth, names)[0]
