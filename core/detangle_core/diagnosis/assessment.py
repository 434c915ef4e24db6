"""A whole set: each photo's score and diagnosis, and their sums."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from detangle_core.diagnosis.findings import CauseTotal, Diagnosis, Finding, sum_causes
from detangle_core.errors import DetangleError
from detangle_core.evaluation.metrics import PhotoScore, Scores, score_photo, summarise
from detangle_core.evaluation.pictures import comparison_picture
from detangle_core.evaluation.sets import Example, LabelledSet, answers
from detangle_core.formats.png import REPORT
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.record import Record
from detangle_core.progress import Progress, no_progress
from detangle_core.provenance import Provenance, provenance_of, read_runs
from detangle_core.words import counted

if TYPE_CHECKING:
    from detangle_core.evaluation.running import Predict
    from detangle_core.pipeline import Result

PICTURED = 30
"""How many of the worst photos keep a picture for the report."""


@dataclass(frozen=True, eq=False)
class PhotoReport:
    name: str
    photo: Path | None
    score: PhotoScore
    diagnosis: Diagnosis | None = None

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.diagnosis.findings if self.diagnosis else ()


@dataclass(frozen=True, eq=False)
class Assessment:
    """`photos` come worst first. `pictures` holds JPEG files by photo name.

    `made_with` describes the predictions: a record for each run that made some, if that is known.
    """

    title: str
    photos: tuple[PhotoReport, ...]
    failures: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    pictures: dict[str, bytes] = field(default_factory=dict, repr=False)
    made_with: tuple[Provenance, ...] = field(default=(), repr=False)

    @cached_property
    def scores(self) -> Scores:
        # In name order, which settles ties in mask AP's ranking.
        return summarise(photo.score for photo in sorted(self.photos, key=lambda p: p.name))

    @cached_property
    def causes(self) -> tuple[CauseTotal, ...]:
        return sum_causes(photo.diagnosis for photo in self.photos if photo.diagnosis)

    def to_json(self) -> dict[str, Any]:
        causes = {
            total.cause: {
                "people": total.people,
                "forward": round(total.forward, 1),
                "backward": round(total.backward, 1),
            }
            for total in self.causes
        }
        extras = {"causes": causes, "failures": list(self.failures)}
        return self.scores.to_json() | {name: value for name, value in extras.items() if value}


def assess_files(
    predictions: LabelledSet,
    truth: LabelledSet,
    *,
    pictures: bool = False,
    progress: Progress = no_progress,
) -> Assessment:
    """Score saved predictions. A missing one counts as an empty one."""
    find = {example.name: example for example in predictions.examples}
    unranked = []
    gallery = _Gallery(pictures)

    def work(example: Example, _: Progress) -> PhotoReport:
        true, found = example.load().labelling, find.get(example.name)
        record = Record.empty(true.shape) if found is None else found.load()
        predicted, confidences = record.labelling, record.confidences
        has_people = example.has_people and (found is None or found.has_people)
        score = score_photo(true, predicted, confidences, has_people=has_people, with_reach=True)
        if has_people and set(predicted.person_ids()) - confidences.keys():
            unranked.append(example.name)
        gallery.offer(example, score, true, predicted)
        return PhotoReport(example.name, example.photo, score)

    missing = [example.name for example in truth.examples if example.name not in find]
    if len(missing) == len(truth.examples):
        raise DetangleError(
            f"{predictions.folder}: no prediction is named like a photo of {truth.folder}, "
            f"such as {missing[0]}"
        )
    failures = [*truth.failures, *predictions.failures]
    photos = list(answers(truth.examples, work, failures, progress))
    notes = [
        f"{counted(len(missing), 'photo')} without a prediction, such as {name}, scored as empty."
        for name in missing[:1]
    ]
    notes += [f"Predictions: {note}" for note in predictions.notes]
    notes += [
        f"People in {counted(len(unranked), 'photo')} have no confidence, so mask AP ranks them "
        "by their share of the photo."
    ] * bool(unranked)
    return _assessment(
        truth, photos, failures, notes, gallery, read_runs(predictions.folder / REPORT)
    )


def assess_pipeline(
    truth: LabelledSet,
    predict: "Predict",
    *,
    pictures: bool = False,
    progress: Progress = no_progress,
) -> Assessment:
    """Run the pipeline on each photo, score it, and diagnose it."""
    gallery = _Gallery(pictures)
    made_with: list[Provenance] = []

    def work(example: Example, report: Progress) -> PhotoReport:
        true, result = example.load().labelling, predict(example, report)
        if not made_with:
            made_with.append(provenance_of(result))
        predicted = result.full_labelling()
        examined = examine(example, true, result, predicted, report)
        gallery.offer(example, examined.score, true, predicted)
        return examined

    failures = truth.failures
    photos = list(answers(truth.examples, work, failures, progress))
    return _assessment(truth, photos, failures, [], gallery, made_with)


def examine(
    example: Example, truth: Labelling, result: "Result", predicted: Labelling, progress: Progress
) -> PhotoReport:
    """Score `predicted`, the full-size labelling of `result`, and diagnose it if that can be."""
    from detangle_core.diagnosis.attribution import diagnose  # loads the pipeline and the solver
    from detangle_core.editing.doubt import confidences_of

    sure = confidences_of(result)
    score = score_photo(truth, predicted, sure, has_people=example.has_people, with_reach=True)
    has_stages = example.has_people and result.method == "assembly"
    diagnosis = diagnose(result, truth, score, progress) if has_stages else None
    return PhotoReport(example.name, example.photo, score, diagnosis)


class _Gallery:
    """Pictures of the worst photos so far, so that memory does not grow with the set."""

    def __init__(self, wanted: bool) -> None:
        self._room = PICTURED if wanted else 0
        self.kept: list[tuple[float, str, bytes]] = []

    def offer(
        self, example: Example, score: PhotoScore, truth: Labelling, predicted: Labelling
    ) -> None:
        full = len(self.kept) == self._room
        if full and not (self.kept and -score.quality > self.kept[0][0]):
            return
        has_people = score.detections is not None
        picture = comparison_picture(example.photo, truth, predicted, has_people=has_people)
        add = heapq.heappushpop if full else heapq.heappush
        add(self.kept, (-score.quality, example.name, picture))


def _assessment(
    truth: LabelledSet,
    photos: Iterable[PhotoReport],
    failures: list[str],
    notes: list[str],
    gallery: _Gallery,
    made_with: list[Provenance],
) -> Assessment:
    ordered = tuple(sorted(photos, key=lambda photo: photo.score.quality))
    if not ordered:
        why = " ".join([f"{failures[0].removesuffix('.')}.", *truth.notes])
        raise DetangleError(f"{truth.folder}: no photo could be scored. {why}")
    pictures = {name: picture for _, name, picture in gallery.kept}
    title = "/".join(truth.folder.absolute().parts[-2:]).lstrip("/")
    return Assessment(
        title, ordered, tuple(failures), (*truth.notes, *notes), pictures, tuple(made_with)
    )
