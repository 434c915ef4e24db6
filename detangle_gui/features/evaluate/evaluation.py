"""What the Evaluate workspace knows: the assessment, this photo's comparison, and a kept run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal

from detangle_core.datasets.sets import LabelledPhoto, stored_set
from detangle_core.errors import DetangleError
from detangle_core.evaluation.assessment import Assessment, PhotoReport, assess_pipeline
from detangle_core.evaluation.changes import PhotoChange, SetChange, photo_change, set_change
from detangle_core.evaluation.comparison import (
    Comparison,
    assess_agreement,
    compare,
    compare_labels,
)
from detangle_core.evaluation.predictions import Predict, photo_of
from detangle_core.labels.record import Status
from detangle_core.method.provenance import departures
from detangle_core.progress import Progress
from detangle_core.storage.label_file import pixels_hash
from detangle_core.storage.store import LabelStore
from detangle_gui.features.evaluate.terms import AGREEMENT, EVALUATION, Terms
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import LatestQueue, LatestTask

if TYPE_CHECKING:
    from detangle_core.evaluation.learn_weights import Learned


@dataclass
class KeptRun:
    """Settings to compare others with, and what is known so far of how they do."""

    words: str
    predict: Predict
    assessment: Assessment | None = None
    reports: dict[Path | None, PhotoReport] = field(default_factory=dict)

    def know(self, assessment: Assessment | None) -> None:
        self.assessment = assessment
        self.reports = {each.photo: each for each in assessment.photos} if assessment else {}


class Evaluation(QObject):
    """The scores of the set and the photo, and how they have changed since a `kept` run."""

    set_changed = Signal()
    photo_changed = Signal()
    assessed = Signal()
    learned = Signal(object)

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._session, self._tasks = services.session, services.tasks
        self._predictions, self.truth = services.predictions, services.truth
        self.assessment: Assessment | None = None
        self._revision = self._assessed_revision = 0  # counts changes to what the scores rest on
        self._is_done = self._read_statuses()
        self._set_task, self._activity = LatestTask(self._tasks), ""
        self.comparison: Comparison | None = None
        self.problem = ""
        """Why this photo could not be compared."""
        self.kept: KeptRun | None = None
        self.set_change: SetChange | None = None
        self.photo_change: PhotoChange | None = None
        self._comparing = LatestQueue(self._tasks)
        self._kept_task = LatestTask(self._tasks)
        self._pixels: dict[Path, str] = {}  # a hash of each label file's masks, as they were scored
        self._written: set[Path] = set()  # the files that are yet to be compared with those
        self._files_task = LatestTask(self._tasks)
        self._session.folder.files_changed.connect(self._files_changed)
        self.truth.changed.connect(self._truth_changed)
        self._session.tuning.changed.connect(self._settings_changed)
        self._session.labels_changed.connect(self._labels_changed)
        self._session.folder.summaries_changed.connect(self._summaries_changed)

    @property
    def outdated(self) -> bool:
        """Whether the parameters, the labels or the photos that count have changed since."""
        return self.assessment is not None and self._assessed_revision != self._revision

    @property
    def activity(self) -> str:
        """The title of the work on the whole set, while any is running."""
        return self._activity if self._set_task.busy else ""

    @property
    def terms(self) -> Terms:
        return AGREEMENT if self.truth.is_peer else EVALUATION

    def assess(self) -> None:
        kept, predict, store = self.kept, self._predictor(), self._session.store
        peer = self.truth.other if self.truth.is_peer else None
        revision, self._is_done = self._revision, self._read_statuses()

        pixels: dict[Path, str] = {}

        def work(progress: Progress) -> tuple[Assessment, Assessment | None, SetChange | None]:
            if store:
                self._session.folder.save_all()
                pixels.update(_pixels_in(store, store.labelled(), progress))
            if peer and store:
                return assess_agreement(stored_set(store), peer, progress), None, None
            truth = self.truth.of_folder(with_joints=True).as_truth()
            before = None
            if kept:
                before = kept.assessment or assess_pipeline(truth, kept.predict, progress=progress)
            after = assess_pipeline(truth, predict, pictures=True, progress=progress)
            return after, before, set_change(before, after) if before else None

        def done(made: tuple[Assessment, Assessment | None, SetChange | None]) -> None:
            self.assessment, before, change = made
            self._assessed_revision, self._pixels = revision, pixels
            self.set_change = change if kept is self.kept else None
            if kept and not self.outdated:
                kept.know(before)
            self.set_changed.emit()
            self.assessed.emit()
            self._files_changed(set())

        self._files_task.cancel()
        self._start("Evaluating", work, done)

    def learn(self) -> None:
        start, predict = self._session.tuning.parameters, self._predictor()

        def work(progress: Progress) -> "Learned":
            from detangle_core.evaluation.learn_weights import learn  # loads the pipeline

            return learn(self.truth.of_folder().finished(), start, predict, progress)

        self._start("Learning", work, self.learned.emit)

    def stop(self) -> None:
        self._set_task.cancel()
        self.set_changed.emit()

    def keep_run(self, on: bool) -> None:
        """Compare later runs with the present settings, or no longer."""
        self.kept = self.set_change = None
        if on and not self.truth.is_peer:
            predictions, session = self._predictions, self._session
            maps = predictions.source.maps
            first = "your maps" if maps else f"the {predictions.networks.name} networks"
            phrases = dict.fromkeys(
                [first, *departures(session.tuning.parameters, session.tuning.method)]
            )
            self.kept = KeptRun(", ".join(phrases), self._predictor())
            self.kept.know(None if self.outdated else self.assessment)
        self.set_changed.emit()
        self.compare_photo()

    def compare_photo(self) -> None:
        self._comparing.forget()
        self._kept_task.cancel()
        self._show(None)
        result, example = self._session.result, self.truth.of_open_photo()
        document = self._session.document if self.truth.is_peer else None
        if example and document:
            comparing = partial(compare_labels, example, document.labelling.copy())
        elif example and result:
            comparing = partial(compare, example, result)
        else:
            return

        def work() -> Comparison | str:
            try:
                return comparing()
            except DetangleError as error:
                return str(error)

        def arrive(outcome: Comparison | str) -> None:
            self._show(outcome)
            if self.kept and self.comparison:
                self._compare_with(self.kept, example, self.comparison.report)

        self._comparing.run(work, arrive)

    def _compare_with(self, kept: KeptRun, example: LabelledPhoto, after: PhotoReport) -> None:
        known = kept.reports.get(example.photo)

        def work(progress: Progress) -> PhotoChange:
            return photo_change(
                known or compare(example, kept.predict(example, progress)).report, after
            )

        def arrive(change: PhotoChange) -> None:
            kept.reports[example.photo], self.photo_change = change.before, change
            self.photo_changed.emit()

        title = "" if known else "Predicting with the kept settings"
        self._kept_task.run(work, arrive, title=title)

    def _show(self, outcome: Comparison | str | None) -> None:
        self.comparison = outcome if isinstance(outcome, Comparison) else None
        self.problem, self.photo_change = outcome if isinstance(outcome, str) else "", None
        self.photo_changed.emit()

    def _predictor(self) -> Predict:
        """A function that drafts unaided with the present settings, even after they change."""
        predict = self._predictions.for_many_photos(seeded=False)
        return lambda example, progress: predict(photo_of(example), progress, example.name)

    def _start(
        self, title: str, work: Callable[[Progress], Any], done: Callable[[Any], object]
    ) -> None:
        self._activity = title
        self._set_task.run(work, done, title=title, on_end=self.set_changed.emit)
        self.set_changed.emit()

    def _truth_changed(self) -> None:
        self._set_task.cancel()
        self._files_task.cancel()
        self._written.clear()
        self._is_done = self._read_statuses()
        self.assessment = self.set_change = None
        if self.truth.is_peer:
            self.kept = None
        elif self.kept:
            self.kept.know(None)
        self.set_changed.emit()
        self.assessed.emit()

    def _read_statuses(self) -> dict[Path, bool] | None:
        """Whether each labelled photo is done, which decides the photos that are scored.

        It is None until the folder's statuses have been read.
        """
        folder = self._session.folder
        if folder.reading:
            return None
        return {
            photo: summary.status.is_done
            for photo, summary in folder.worklist.summaries.items()
            if summary.status is not Status.UNLABELLED
        }

    def _summaries_changed(self) -> None:
        before, self._is_done = self._is_done, self._read_statuses()
        if before is not None and before != self._is_done:
            self._own_labels_changed()

    def _files_changed(self, photos: set[Path]) -> None:
        """Notice pixels that an import or another program changed in photos that are not open."""
        self._written |= photos
        store, scored, written = self._session.store, self._pixels, list(self._written)
        if store is None or self.assessment is None or self.outdated:
            return

        def compare_pixels(now: dict[Path, str]) -> None:
            self._written.clear()
            if any(scored.get(photo, "") != pixels for photo, pixels in now.items()):
                self._own_labels_changed()

        self._files_task.run(partial(_pixels_in, store, written), compare_pixels)

    def _labels_changed(self, box: object) -> None:
        if box:
            self._own_labels_changed()

    def _own_labels_changed(self) -> None:
        if self.truth.other is None or self.truth.is_peer:
            if self.kept:
                self.kept.know(None)
            self._outdate()

    def _settings_changed(self) -> None:
        if self.truth.is_peer:
            return
        if activity := self.activity:
            self.stop()  # its scores would be taken for those of the new parameters
            self._tasks.failed.emit(f"{activity} stopped, because the parameters changed.")
        self._outdate()

    def _outdate(self) -> None:
        was_current = self.assessment is not None and not self.outdated
        self._revision += 1
        if was_current:
            self.set_changed.emit()


def _pixels_in(store: LabelStore, names: list[Path], progress: Progress) -> dict[Path, str]:
    hashes = {}
    for name in names:
        progress("Reading labels", 0)
        hashes[store.root / name] = pixels_hash(store.path_for(name))
    return hashes
