"""One photo's prediction beside its truth, ready to be shown."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from detangle_core.diagnosis.assessment import PhotoReport, examine
from detangle_core.evaluation.mistakes import Mistake, colour_mistakes, find_mistakes, like_named
from detangle_core.evaluation.sets import Example
from detangle_core.labels.labelling import Labelling
from detangle_core.maps.resampling import resized, scaled_shape
from detangle_core.progress import no_progress

if TYPE_CHECKING:
    from detangle_core.pipeline import Result

_LONGEST_EDGE = 2000


@dataclass(frozen=True, eq=False)
class Comparison:
    """The arrays have `scale` photo pixels to an element.

    In `truth` each person bears the id of their predicted counterpart, and so has their colour;
    `shown_as` gives that id. `shares` is each mistake's part of all the people's pixels.
    """

    report: PhotoReport
    truth: Labelling
    shown_as: dict[int, int]
    errors: np.ndarray
    shares: dict[Mistake, float]
    scale: float


def compare(example: Example, result: "Result") -> Comparison:
    truth, predicted = example.load().labelling, result.full_labelling()
    report = examine(example, truth, result, predicted, no_progress)
    shape = scaled_shape(truth.shape, min(1, _LONGEST_EDGE / max(truth.shape)))
    small, predicted = resized(truth, shape), resized(predicted, shape)
    mistakes = find_mistakes(small, predicted, has_people=example.has_people)
    counts = np.bincount(mistakes.ravel(), minlength=len(Mistake))
    total = max(int((small.people > 0).sum() + counts[Mistake.EXTRA]), 1)
    people, shown_as = like_named(small, predicted)
    return Comparison(
        report,
        replace(small, people=people),
        shown_as,
        colour_mistakes(mistakes),
        {mistake: float(counts[mistake] / total) for mistake in Mistake if mistake},
        max(truth.shape) / max(shape),
    )
