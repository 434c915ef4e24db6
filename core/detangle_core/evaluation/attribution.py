"""How much IoU each stage loses, for each poorly matched person and for the photo."""

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.evaluation.causes import POOR_IOU, Cause, Diagnosis, PoorMatch, ScoreSums
from detangle_core.evaluation.metrics import Match, PhotoScore, score_photo
from detangle_core.evaluation.oracle import consult
from detangle_core.evaluation.running import at_working_size
from detangle_core.evaluation.substitution import substitute
from detangle_core.labels.labelling import Labelling
from detangle_core.method.pipeline import Result
from detangle_core.progress import Progress, no_progress


def diagnose(
    result: Result,
    truth: Labelling,
    score: PhotoScore | None = None,
    progress: Progress = no_progress,
) -> Diagnosis:
    """Charge each stage with the IoU that is gained when the truth takes its place.

    The stages run at the working size, and what enlarging their answer costs goes to the maps.
    `score` is the full-size score of `result`, if the caller has it.
    """
    if result.method != "assembly":
        raise DetangleError(f"only the assembly has stages to diagnose, not {result.method}")
    small = at_working_size(truth, result)
    score = score or score_photo(truth, result.full_labelling())
    oracle = consult(result.scene, small, result.labelling)
    mended = substitute(result, oracle, progress)
    start = score_photo(small, result.labelling)
    scores = {cause: score_photo(small, labelling) for cause, labelling in mended.items()}

    poor = []
    for match in score.forward:
        if match.iou < POOR_IOU:
            losses = _losses(match, start, scores, match.person not in oracle.candidate_of)
            cause = max(losses, key=losses.__getitem__)
            poor.append(PoorMatch(match.person, match.other, match.iou, cause, losses))
    poor += [
        PoorMatch(0, match.person, match.iou, Cause.FALSE_HEAD)
        for match in score.backward
        if match.iou < POOR_IOU and oracle.is_false(match.person)
    ]
    tallies = {cause: _moved(score, start, each) for cause, each in scores.items()}
    everyone = len(score.forward)
    tallies[Cause.MAPS] = ScoreSums(everyone, everyone, everyone, everyone)
    return Diagnosis(tuple(poor), _tally(score), tallies)


def _losses(
    match: Match, start: PhotoScore, scores: dict[Cause, PhotoScore], headless: bool
) -> dict[Cause, float]:
    ious = [
        next((each.iou for each in score.forward if each.person == match.person), 0.0)
        for score in (start, *scores.values())
    ]
    losses = dict(zip(scores, np.diff(ious).tolist(), strict=True))
    del losses[Cause.MAPS]
    if headless:  # what they gained or lost as part of a neighbour says nothing about them
        losses = {Cause.MISSED_HEAD: sum(losses.values())}
    losses[Cause.MAPS] = 1 - match.iou - sum(losses.values())
    return {cause: losses.get(cause, 0.0) for cause in Cause}


def _tally(score: PhotoScore) -> ScoreSums:
    return ScoreSums(
        sum(match.iou for match in score.forward),
        len(score.forward),
        sum(match.iou for match in score.backward),
        len(score.backward),
    )


def _moved(full: PhotoScore, start: PhotoScore, end: PhotoScore) -> ScoreSums:
    """The full-size tally, changed by as much as the one at the working size."""
    return (
        _tally(full) + _tally(end) + ScoreSums(*(-value for value in vars(_tally(start)).values()))
    )
