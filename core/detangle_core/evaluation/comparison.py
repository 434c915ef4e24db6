"""A photo's labels beside its truth, ready to be shown, and how well two people's labels agree.

For agreement, the other person's labels stand as the truth, and one's own as the prediction.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from detangle_core.datasets.sets import LabelledPhoto, LabelledSet, answers
from detangle_core.errors import DetangleError
from detangle_core.evaluation.assessment import Assessment, PhotoReport, examine, judge, truth_of
from detangle_core.evaluation.findings import Finding
from detangle_core.evaluation.mistakes import Mistake, draw_mistakes, like_named, renamed
from detangle_core.explain.question import MatchedTruth
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import deepest_place
from detangle_core.labels.resampling import resized, shape_within
from detangle_core.progress import Progress, no_progress
from detangle_core.words import counted

if TYPE_CHECKING:
    from detangle_core.method.result import Result

_PATTERN_CELLS = 350  # along the photo's longer side
_VEIL = (128, 128, 128, 170)  # so that black and white stand out on any photo
_PLACES_EDGE = 500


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


def compare(example: LabelledPhoto, result: "Result") -> Comparison:
    truth = truth_of(example).labelling
    report = examine(example, truth, result, result.full_labelling(), no_progress)
    if example.reader is None:  # all but the joints is ignored, which would hatch the whole photo
        truth = replace(truth, ignore=np.zeros_like(truth.ignore))
    return _comparison_of(report, truth, result.labelling)


def truth_to_judge_by(example: LabelledPhoto, result: "Result") -> MatchedTruth:
    """The truth for questions about single pixels. It does not need the full-size prediction."""
    from detangle_core.evaluation.mistake_stages import match_truth  # loads the pipeline

    truth = truth_of(example).labelling
    small = resized(truth, result.labelling.shape)
    names = like_named(small, result.labelling) if example.has_people else None
    return match_truth(result, truth, names)[0]


def assess_agreement(
    own: LabelledSet, theirs: LabelledSet, progress: Progress = no_progress
) -> Assessment:
    """Score the photos that both have marked done, or else those that both have labelled."""
    mine = {example.photo: example for example in own.examples}
    both = [example for example in theirs.examples if example.photo in mine]
    if not both:
        raise DetangleError(f"{theirs.source}: labels none of the photos that you have labelled")
    done = [example for example in both if example.finished and mine[example.photo].finished]
    notes = [] if done else ["No photo is done on both sides, so unfinished labels are compared."]
    if left := len({*mine, *(each.photo for each in theirs.examples)}) - len(done or both):
        verb = "finished" if done else "labelled"
        notes.append(f"Left out {counted(left, 'photo')} that you have not both {verb}.")

    def work(example: LabelledPhoto, _: Progress) -> PhotoReport:
        return _judge_agreement(example, mine[example.photo].load().labelling)[0]

    failures = [*own.failures, *theirs.failures]
    photos = sorted(answers(done or both, work, failures, progress), key=lambda p: p.score.quality)
    if not photos:
        raise DetangleError(f"{theirs.source}: no photo could be compared. {failures[0]}")
    return Assessment(theirs.source.name, tuple(photos), tuple(failures), tuple(notes))


def compare_labels(theirs: LabelledPhoto, own: Labelling) -> Comparison:
    small = resized(own, shape_within(own.shape, _PLACES_EDGE))
    return _comparison_of(*_judge_agreement(theirs, own), small)


def difference_in_words(finding: Finding, shown_as: Mapping[int, int]) -> str:
    """Like `Finding.words`, but neither side is wrong. People have one's own numbers."""
    number = (shown_as.get(finding.person) or finding.predicted) if shown_as else 0
    whose, what = f"person {number}" if number else "someone", finding.part_name
    subject = f"{whose}'s {what}" if what else f"a piece of {whose}"
    is_partial = finding.partly if finding.person else finding.taker != 0
    if what and is_partial:
        subject = f"part of {subject}"
    yours = finding.predicted_part.name.lower()
    ending = {
        Mistake.WRONG_OWNER: f"is person {finding.predicted}'s in yours",
        Mistake.MISSED: "is only in theirs",
        Mistake.WRONG_PART: f"is {'an' if yours == 'arm' else 'a'} {yours} in yours",
        Mistake.FALSE: "is only in yours",
    }
    return f"{subject} {ending[finding.kind]}".capitalize()


def _comparison_of(report: PhotoReport, truth: Labelling, predicted: Labelling) -> Comparison:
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


def _judge_agreement(theirs: LabelledPhoto, own: Labelling) -> tuple[PhotoReport, Labelling]:
    """The report and the other person's labelling. What either side ignores is not counted."""
    other = theirs.load().labelling
    if other.shape != own.shape:
        raise DetangleError(f"{theirs.name}: the two labellings are for photos of different sizes")
    other = replace(other, ignore=other.ignore | own.ignore)
    return judge(theirs, other, own, {}), other
