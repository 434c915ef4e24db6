"""What the Evaluate workspace knows: the assessment, this photo's comparison, and a kept run."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from detangle_core.datasets.sets import Example, stored_set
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
from detangle_core.method.provenance import departures
from detangle_core.progress import Progress
from detangle_gui.features.evaluate.terms import AGREEMENT, EVALUATION, Terms
from detangle_gui.features.services import Services
from detangle_gui.state.tasks import LatestQueue, Task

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
    """While a run is `kept`, `set_change` and `photo_change` say how the present one differs."""

    set_changed = Signal()
    photo_changed = Signal()
    assessed = Signal()
    learned = Signal(object)

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._session, self._tasks = services.session, services.tasks
        self._predictions, self.truth = services.predictions, services.truth
        self.assessment: Assessment | None = None
        self.outdated = False
        """Whether the parameters or the labels have changed since the assessment."""
        self.task: Task | None = None
        self.comparison: Comparison | None = None
        self.problem = ""
        """Why this photo could not be compared."""
        self.kept: KeptRun | None = None
        self.set_change: SetChange | None = None
        self.photo_change: PhotoChange | None = None
        self._comparing = LatestQueue(self._tasks)
        self._recalling: Task | None = None
        self.truth.changed.connect(self._truth_changed)
        self._session.tuning.changed.connect(self._settings_changed)
        self._session.labels_changed.connect(self._labels_changed)

    @property
    def terms(self) -> Terms:
        return AGREEMENT if self.truth.is_peer else EVALUATION

    def assess(self) -> None:
        kept, predict, store = self.kept, self._predictor(), self._session.store
        peer = self.truth.other if self.truth.is_peer else None

        def work(progress: Progress) -> tuple[Assessment, Assessment | None, SetChange | None]:
            if peer and store:
                self._session.folder.save_all()
                return assess_agreement(stored_set(store), peer, progress), None, None
            truth = self.truth.of_folder(with_joints=True).as_truth()
            before = None
            if kept:
                before = kept.assessment or assess_pipeline(truth, kept.predict, progress=progress)
            after = assess_pipeline(truth, predict, pictures=True, progress=progress)
            return after, before, set_change(before, after) if before else None

        def done(made: tuple[Assessment, Assessment | None, SetChange | None]) -> None:
            self.assessment, before, change = made
            self.outdated, self.set_change = False, change if kept is self.kept else None
            if kept:
                kept.know(before)
            self.set_changed.emit()
            self.assessed.emit()

        self._begin(self._tasks.run(work, done, title="Evaluating", on_end=self._end))

    def learn(self) -> None:
        start, predict = self._session.tuning.parameters, self._predictor()

        def work(progress: Progress) -> "Learned":
            from detangle_core.evaluation.learn_weights import learn  # loads the pipeline

            return learn(self.truth.of_folder().finished(), start, predict, progress)

        self._begin(self._tasks.run(work, self.learned.emit, title="Learning", on_end=self._end))

    def stop(self) -> None:
        if self.task:
            self.task.cancel()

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
        if self._recalling:
            self._recalling.cancel()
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

    def _compare_with(self, kept: KeptRun, example: Example, after: PhotoReport) -> None:
        known = kept.reports.get(example.photo)

        def work(progress: Progress) -> PhotoChange:
            return photo_change(
                known or compare(example, kept.predict(example, progress)).report, after
            )

        def arrive(change: PhotoChange) -> None:
            kept.reports[example.photo], self.photo_change = change.before, change
            self.photo_changed.emit()

        title = "" if known else "Predicting with the kept settings"
        self._recalling = self._tasks.run(work, arrive, title=title)

    def _show(self, outcome: Comparison | str | None) -> None:
        self.comparison = outcome if isinstance(outcome, Comparison) else None
        self.problem, self.photo_change = outcome if isinstance(outcome, str) else "", None
        self.photo_changed.emit()

    def _predictor(self) -> Predict:
        """A function that predicts with the present settings, even after they have changed."""
        predict = self._predictions.for_many_photos()
        return lambda example, progress: predict(photo_of(example), progress, example.name)

    def _begin(self, task: Task) -> None:
        self.task = task
        self.set_changed.emit()

    def _end(self) -> None:
        self.task = None
        self.set_changed.emit()

    def _truth_changed(self) -> None:
        self.stop()
        self.assessment = self.set_change = None
        if self.truth.is_peer:
            self.kept = None
        elif self.kept:
            self.kept.know(None)
        self.set_changed.emit()
        self.assessed.emit()

    def _labels_changed(self, box: object) -> None:
        if self.truth.is_peer and box:
            self._outdate()
        if self.truth.other is None and (box or self.truth.joints):  # "done" ends a photo's joints
            self._outdate()
            if self.kept:
                self.kept.know(None)

    def _settings_changed(self) -> None:
        if self.truth.is_peer:
            return
        if self.task:
            self.stop()  # its scores would be taken for those of the new parameters
            self._tasks.failed.emit(f"{self.task.title} stopped, because the parameters changed.")
        self._outdate()

    def _outdate(self) -> None:
        if self.assessment and not self.outdated:
            self.outdated = True
            self.set_changed.emit()
