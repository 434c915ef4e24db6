"""Following each finding back to the stage that went wrong."""

from collections import Counter
from dataclasses import replace
from itertools import count

import cv2
import numpy as np

from detangle_core.evaluation.findings import Finding, PhotoMistakes
from detangle_core.evaluation.mistakes import renamed
from detangle_core.evaluation.oracle import make_oracle
from detangle_core.evaluation.overlap import count_overlap
from detangle_core.evaluation.predictions import truth_at_working_size
from detangle_core.explain.case import Case, case_of
from detangle_core.explain.outlines import mask_of
from detangle_core.explain.pixel import Pixel
from detangle_core.explain.pixel_path import path_of
from detangle_core.explain.question import MatchedTruth
from detangle_core.labels.labelling import Labelling
from detangle_core.method.result import Result
from detangle_core.progress import Progress

_SAMPLES = 9


def match_truth(
    result: Result, truth: Labelling, names: dict[int, int] | None
) -> tuple[MatchedTruth, dict[int, int]]:
    """The truth in the run's own numbers, and each true person's number there.

    `names` are those of `like_named`, or None if the truth has only parts. Someone without a
    predicted counterpart takes the number of their rejected candidate.
    """
    small, predicted = truth_at_working_size(truth, result), result.labelling
    if names is None:
        return MatchedTruth(small, has_people=False), {}
    found, proposed = set(predicted.person_ids()), {head.person for head in result.heads}
    unmatched = sorted(person for person, name in names.items() if name not in found)
    names = {person: name for person, name in names.items() if name in found}
    candidate_of = make_oracle(result.scene, small, predicted).candidate_of if unmatched else {}
    unused = (name for name in count(1) if name not in proposed)
    for person in unmatched:
        candidate = candidate_of.get(person)
        names[person] = candidate if candidate and candidate not in names.values() else next(unused)
    overlap = count_overlap(small, predicted)
    extras = set(overlap.predicted_ids[overlap.predicted_columns()].tolist()) - {*names.values()}
    return MatchedTruth(renamed(small, names), frozenset(extras)), names


def trace_findings(
    result: Result, truth: Labelling, mistakes: PhotoMistakes, progress: Progress
) -> PhotoMistakes:
    """The same mistakes, each with its stage, its cause and a place that shows it."""
    matched, shown_as = match_truth(result, truth, mistakes.shown_as or None)
    mistakes = replace(mistakes, shown_as=shown_as)
    if not mistakes.findings:
        return mistakes
    case, traced = replace(case_of(result), truth=matched), []
    true_person = {name: person for person, name in mistakes.shown_as.items()}

    def name(person: int) -> str:
        if person in true_person:
            return f"person {true_person[person]}"
        return f"candidate {person}"

    for number, finding in enumerate(mistakes.findings):
        progress("Tracing the mistakes", number / len(mistakes.findings))
        pixel = _typical_pixel(case, finding, mistakes)
        path = path_of(pixel, name)
        if line := path.culprit:
            finding = replace(
                finding,
                stage=str(line.stage),
                cause=f"{line.title}: {line.words} {path.flip}".strip(),
                place=(pixel.question.x, pixel.question.y),
                link=line.link,
                terms=path.terms,
            )
        traced.append(finding)
    return replace(mistakes, findings=tuple(traced))


def _typical_pixel(case: Case, finding: Finding, mistakes: PhotoMistakes) -> Pixel:
    """Of pixels spread over the area's inner half, the deepest that blames what most of them do."""
    mask = np.pad(mask_of(finding.outline, mistakes.shape), 1)
    depth = cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    inner = np.argwhere(depth >= np.median(depth[depth > 0]))
    spread = inner[np.linspace(0, len(inner) - 1, 2 * _SAMPLES + 1).astype(int)[1::2]]
    cells = [
        np.unravel_index(depth.argmax(), depth.shape),
        *sorted(spread, key=lambda at: -depth[*at]),
    ]
    places = ((np.array(cells) + 0.5) * case.photo.shape[:2] / mistakes.shape).astype(int)
    pixels = [Pixel(case, finding.question(mistakes.shown_as, x, y)) for y, x in places.tolist()]
    ((commonest, _),) = Counter(pixel.culprit for pixel in pixels).most_common(1)
    return next(pixel for pixel in pixels if pixel.culprit == commonest)
