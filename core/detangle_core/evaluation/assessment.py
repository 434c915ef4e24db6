"""A whole set: each photo's score and diagnosis, and their sums."""

import heapq
import io
import itertools
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import cv2
import numpy as np
from PIL import Image

from detangle_core.datasets.sets import LabelledPhoto, LabelledSet, answers
from detangle_core.datasets.table import NATIVE
from detangle_core.errors import DetangleError
from detangle_core.evaluation.causes import CauseTotal, Diagnosis, sum_causes
from detangle_core.evaluation.findings import (
    Finding,
    PhotoMistakes,
    draw_joints,
    judge_joints,
    list_mistakes,
)
from detangle_core.evaluation.keypoints import (
    copies_truth,
    match_skeletons,
    scored_poses,
    true_skeletons,
)
from detangle_core.evaluation.metrics import Measure, PhotoScore, Scores, score_photo, summarise
from detangle_core.evaluation.mistakes import draw_mistakes, renamed
from detangle_core.evaluation.predictions import Predict
from detangle_core.explain.outlines import mask_of
from detangle_core.formats.png import REPORT
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.masks import deepest_place
from detangle_core.labels.palette import Style
from detangle_core.labels.pictures import draw_labels, draw_layer
from detangle_core.labels.poses import Pose
from detangle_core.labels.record import Record
from detangle_core.labels.resampling import resize_labels, resized, scaled_shape
from detangle_core.method.provenance import Provenance, provenance_of, read_runs
from detangle_core.photos import load_thumbnail, photo_size
from detangle_core.progress import Progress, no_progress
from detangle_core.words import counted

if TYPE_CHECKING:
    from detangle_core.method.result import Result

PICTURED = 30
"""How many of the worst photos keep a picture for the report."""
GROUPINGS: dict[str, Callable[[Finding], str]] = {
    "kind": lambda finding: finding.kind.words.lower(),
    "part": lambda finding: finding.part_name or "unknown",
    "stage": lambda finding: finding.stage,
}

SCORED = {
    "drafts": "Scored drafts that were made without pins or given joints.",
    "predictions": "Scored the saved predictions.",
    "labels": "Scored the labels, with their corrections.",
}

_PICTURE_EDGE = 360
NUMBERED = 8
"""How many of a photo's findings are numbered in its picture."""


@dataclass(frozen=True, eq=False)
class PhotoReport:
    """`is_seeded` says that the prediction was given the true joints."""

    name: str
    photo: Path | None
    score: PhotoScore
    mistakes: PhotoMistakes
    diagnosis: Diagnosis | None = None
    is_seeded: bool = False

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.mistakes.findings


class FindingTotal(NamedTuple):
    name: str
    findings: int
    pixels: int


@dataclass(frozen=True, eq=False)
class Assessment:
    """`photos` come worst first within each measure. `pictures` holds JPEG files by photo name.

    `scored` is one of the keys of `SCORED`, and is empty for two people's labels.
    `made_with` describes the predictions: a record for each run that made some, if that is known.
    """

    title: str
    photos: tuple[PhotoReport, ...]
    failures: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    pictures: dict[str, bytes] = field(default_factory=dict, repr=False)
    made_with: tuple[Provenance, ...] = field(default=(), repr=False)
    scored: str = ""

    @cached_property
    def by_measure(self) -> dict[Measure, list[PhotoReport]]:
        """The groups of photos whose qualities can be compared."""
        groups = itertools.groupby(self.photos, lambda photo: photo.score.measure)
        return {measure: list(photos) for measure, photos in groups}

    @cached_property
    def scores(self) -> Scores:
        # In name order, which settles ties in mask AP's ranking.
        return summarise(photo.score for photo in sorted(self.photos, key=lambda p: p.name))

    @cached_property
    def causes(self) -> tuple[CauseTotal, ...]:
        return sum_causes(photo.diagnosis for photo in self.photos if photo.diagnosis)

    @cached_property
    def findings(self) -> list[tuple[str, Finding]]:
        """All the findings, each with its photo's name, largest first."""
        found = [(photo.name, finding) for photo in self.photos for finding in photo.findings]
        return sorted(found, key=lambda item: (-item[1].pixels, item[0]))

    def totals(self, by: str) -> list[FindingTotal]:
        """The findings in each group of one of the `GROUPINGS`, from the largest area."""
        groups: dict[str, list[int]] = {}
        for _, finding in self.findings:
            groups.setdefault(GROUPINGS[by](finding), []).append(finding.pixels)
        totals = (FindingTotal(name, len(each), sum(each)) for name, each in groups.items() if name)
        return sorted(totals, key=lambda total: -total.pixels)

    def to_json(self) -> dict[str, Any]:
        causes = {
            total.cause: {
                "people": total.people,
                "forward": round(total.forward, 1),
                "backward": round(total.backward, 1),
            }
            for total in self.causes
        }
        seeded = sum(photo.is_seeded for photo in self.photos)
        extras = {
            "scored": self.scored,
            "seeded_photos": seeded,
            "causes": causes,
            "failures": list(self.failures),
        }
        mistakes = [{"photo": name, **finding.to_json()} for name, finding in self.findings]
        known = {name: value for name, value in extras.items() if value}
        return self.scores.to_json() | known | {"mistakes": mistakes}


def assess_files(
    predictions: LabelledSet,
    truth: LabelledSet,
    *,
    pictures: bool = False,
    progress: Progress = no_progress,
) -> Assessment:
    """Score saved predictions or labels. A missing one counts as an empty one."""
    find = {example.name: example for example in predictions.examples}
    has_masks = any(example.reader for example in predictions.examples)
    runs = read_runs(predictions.source / REPORT)
    unranked = []
    gallery = _Gallery(pictures and has_masks)

    def work(example: LabelledPhoto, _: Progress) -> PhotoReport:
        true, found = truth_of(example), find.get(example.name)
        record = found.load() if found and has_masks else Record.empty(true.shape)
        predicted, confidences = record.labelling, record.confidences
        if has_masks:
            has_people = example.has_people and (found is None or found.has_people)
            whose = replace(example, has_people=has_people)
            judged = judge(whose, true.labelling, predicted, confidences)
        else:
            score, mistakes = PhotoScore(Measure.SKELETONS), list_mistakes(predicted, predicted)
            judged = PhotoReport(example.name, example.photo, score, mistakes)
        if judged.score.detections and set(predicted.person_ids()) - confidences.keys():
            unranked.append(example.name)
        gallery.offer(judged, true.labelling, predicted)
        poses = [(pose.link, pose) for pose in found.poses] if found else []
        scored = scored_poses(poses or record.listed_poses().items(), record)
        return _with_skeletons(judged, example, true, scored)

    missing = [example.name for example in truth.examples if example.name not in find]
    if len(missing) == len(truth.examples):
        raise DetangleError(
            f"{predictions.source}: no prediction is named like a photo of {truth.source}, "
            f"such as {missing[0]}"
        )
    failures = [*truth.failures, *predictions.failures]
    photos = list(answers(truth.examples, work, failures, progress))
    notes = []
    if missing:
        count = counted(len(missing), "photo")
        notes.append(f"{count} without a prediction, such as {missing[0]}, scored as empty.")
    notes += [f"Predictions: {note}" for note in predictions.notes]
    if unranked:
        notes.append(
            f"People in {counted(len(unranked), 'photo')} have no confidence, so mask AP ranks "
            "them by their share of the photo."
        )
    if photos and not has_masks:
        photos = [photo for photo in photos if photo.score.skeletons]
        if not photos:
            raise DetangleError(f"{predictions.source}: has only joints, and the truth has none")
    if any(run.get("joints") for run in runs) and not any(photo.is_seeded for photo in photos):
        notes.append("The run was given joints. If they are the true ones, they flatter it.")
    scored = "labels" if predictions.form is NATIVE else "predictions"
    return _assessment(scored, truth, photos, failures, notes, gallery, runs)


def assess_pipeline(
    truth: LabelledSet,
    predict: Predict,
    *,
    pictures: bool = False,
    progress: Progress = no_progress,
) -> Assessment:
    """Run the pipeline on each photo, score it, and diagnose it. `predict` must use no pins."""
    from detangle_core.evaluation.diagnosis import diagnose  # loads the pipeline and the solver
    from detangle_core.method.doubt import confidences_of
    from detangle_core.method.pipeline import with_classes
    from detangle_core.method.regions.class_drafts import ClassDrafter
    from detangle_core.networks.loading import own_weights

    gallery = _Gallery(pictures)
    made_with: list[Provenance] = []

    def work(example: LabelledPhoto, report: Progress) -> PhotoReport:
        record, result = truth_of(example), predict(example, report)
        true = record.labelling
        if not made_with:
            made_with.append(provenance_of(result))
        if true.has_classes and result.drafter is None:
            drafter = ClassDrafter.for_weights(own_weights(result.networks), true.class_set)
            result = with_classes(result, drafter)
        predicted = result.full_labelling()
        examined = examine(example, true, result, predicted, report)
        if example.has_people and example.reader and result.method == "assembly":
            examined = replace(examined, diagnosis=diagnose(result, true, examined.score, report))
        gallery.offer(examined, true, predicted)
        drafted = Record(predicted, confidences=confidences_of(result))
        scored = scored_poses(result.drafted_poses().items(), drafted)
        return _with_skeletons(examined, example, record, scored)

    failures = truth.failures
    photos = list(answers(truth.examples, work, failures, progress))
    return _assessment("drafts", truth, photos, failures, [], gallery, made_with)


def truth_of(example: LabelledPhoto) -> Record:
    """The photo's true masks, or its joints drawn as discs."""
    if example.reader is None and example.photo:
        return Record(draw_joints(example.poses, photo_size(example.photo)))
    return example.load()


def judge(
    example: LabelledPhoto, truth: Labelling, predicted: Labelling, confidences: Mapping[int, float]
) -> PhotoReport:
    """Score a prediction, and list its mistakes."""
    if example.reader is None and example.poses:
        mistakes, verdicts = judge_joints(example.poses, truth, predicted)
        score = PhotoScore(Measure.JOINTS, joints=verdicts)
    else:
        score = score_photo(
            truth, predicted, confidences, has_people=example.has_people, with_reach=True
        )
        mistakes = list_mistakes(truth, predicted, has_people=example.has_people)
    return PhotoReport(example.name, example.photo, score, mistakes)


def examine(
    example: LabelledPhoto,
    truth: Labelling,
    result: "Result",
    predicted: Labelling,
    progress: Progress,
) -> PhotoReport:
    """Judge `predicted`, the full-size labelling of `result`, and trace each mistake's stage."""
    from detangle_core.evaluation.mistake_stages import trace_findings  # loads the pipeline
    from detangle_core.method.doubt import confidences_of

    report = judge(example, truth, predicted, confidences_of(result))
    return replace(report, mistakes=trace_findings(result, truth, report.mistakes, progress))


def _with_skeletons(
    report: PhotoReport, example: LabelledPhoto, truth: Record, scored: list[tuple[float, Pose]]
) -> PhotoReport:
    if not (true := true_skeletons(example, truth)):
        return report
    score = replace(report.score, skeletons=match_skeletons(true, scored))
    return replace(report, score=score, is_seeded=copies_truth(true, (pose for _, pose in scored)))


class _Gallery:
    """Pictures of the worst photos so far, so that memory does not grow with the set."""

    def __init__(self, wanted: bool) -> None:
        self._room = PICTURED if wanted else 0
        self.kept: list[tuple[float, str, bytes]] = []

    def offer(self, report: PhotoReport, truth: Labelling, predicted: Labelling) -> None:
        full, badness = len(self.kept) == self._room, -report.score.quality
        if full and not (self.kept and badness > self.kept[0][0]):
            return
        if report.score.measure is Measure.JOINTS:
            # All but the joints is ignored, which would hatch the whole photo.
            truth = replace(truth, ignore=predicted.ignore)
        picture = _comparison_picture(report.photo, truth, predicted, report.mistakes)
        heapq.heappush(self.kept, (badness, report.name, picture))
        if full:
            heapq.heappop(self.kept)


def _assessment(
    scored: str,
    truth: LabelledSet,
    photos: Iterable[PhotoReport],
    failures: list[str],
    notes: list[str],
    gallery: _Gallery,
    made_with: list[Provenance],
) -> Assessment:
    measures = list(Measure)
    ordered = tuple(
        sorted(photos, key=lambda p: (measures.index(p.score.measure), p.score.quality))
    )
    if not ordered:
        why = " ".join([f"{failures[0].removesuffix('.')}.", *truth.notes])
        raise DetangleError(f"{truth.source}: no photo could be scored. {why}")
    pictures = {name: picture for _, name, picture in gallery.kept}
    title = "/".join(truth.source.absolute().parts[-2:]).lstrip("/")
    if seeded := sum(photo.is_seeded for photo in ordered):
        notes.append(
            f"In {counted(seeded, 'photo')} the scored joints are the true ones themselves. Masks "
            "that were drafted from them say nothing of how well Detangle finds people."
        )
    said = SCORED[scored], *truth.notes, *notes
    return Assessment(title, ordered, tuple(failures), said, pictures, tuple(made_with), scored)


def _comparison_picture(
    photo: Path | None, truth: Labelling, predicted: Labelling, mistakes: PhotoMistakes
) -> bytes:
    """A JPEG file of the prediction, the truth and the outlined findings, side by side.

    Without a readable photo, the labels are drawn on grey.
    """
    height, width = shape = scaled_shape(truth.shape, _PICTURE_EDGE / max(truth.shape))
    backdrop = Image.new("RGB", (width, height), (60, 60, 60))
    if photo is not None:
        with suppress(DetangleError):
            backdrop = Image.fromarray(load_thumbnail(photo, _PICTURE_EDGE)).resize((width, height))
    truth = renamed(resized(truth, shape), mistakes.shown_as)
    style = Style(by_person=bool(mistakes.shown_as))
    errors = _with_findings(draw_mistakes(resize_labels(mistakes.kinds(), shape), 1), mistakes)
    grey = backdrop.convert("L").point(lambda value: 90 + value // 3).convert("RGB")
    panels = [
        draw_labels(np.asarray(backdrop), predicted, style),
        draw_labels(np.asarray(backdrop), truth, style),
        draw_layer(np.asarray(grey), errors),
    ]
    stream = io.BytesIO()
    Image.fromarray(np.hstack(panels)).save(stream, "JPEG", quality=85)
    return stream.getvalue()


def _with_findings(errors: np.ndarray, mistakes: PhotoMistakes) -> np.ndarray:
    zoom, black, white = len(errors) / mistakes.shape[0], (0, 0, 0, 255), (255, 255, 255, 255)
    outlines = [
        tuple((zoom * ring).astype(np.int32) for ring in each.outline) for each in mistakes.findings
    ]
    for colour, width in ((black, 3), (white, 1)):
        cv2.polylines(errors, [ring for rings in outlines for ring in rings], True, colour, width)
    limit = np.array(errors.shape[1::-1]) - 8
    for number, rings in enumerate(outlines[:NUMBERED], 1):
        x, y = np.clip(deepest_place(mask_of(rings, errors.shape)), 8, limit)
        cv2.circle(errors, (int(x), int(y)), 8, black, cv2.FILLED)
        cv2.putText(errors, str(number), (int(x) - 4, int(y) + 4), 0, 0.42, white, 1, cv2.LINE_AA)
    return errors
