"""What the Evaluate workspace knows: the truth, the assessment and this photo's comparison."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from detangle_core.diagnosis.assessment import Assessment, assess_pipeline
from detangle_core.diagnosis.comparison import Comparison, compare
from detangle_core.errors import DetangleError
from detangle_core.evaluation.sets import (
    Example,
    LabelledSet,
    open_set,
    png_labels_near,
    stored_set,
)
from detangle_core.labels.record import Record
from detangle_core.progress import Progress
from detangle_gui.feature import Services
from detangle_gui.state.tasks import LatestQueue, Task

if TYPE_CHECKING:
    from detangle_core.evaluation.running import Predict
    from detangle_core.learning.fitting import Learned


class Evaluation(QObject):
    """The truth is the open folder's own labels, unless `other` is a set from somewhere else."""

    set_changed = Signal()
    photo_changed = Signal()
    assessed = Signal()
    learned = Signal(object)

    def __init__(self, services: Services) -> None:
        super().__init__(services.parent)
        self._session, self._tasks = services.session, services.tasks
        self._predictions = services.predictions
        self.other: LabelledSet | None = None
        self.assessment: Assessment | None = None
        self.outdated = False
        """Whether the parameters or the labels have changed since the assessment."""
        self.task: Task | None = None
        self.comparison: Comparison | None = None
        self.problem = ""
        """Why this photo could not be compared."""
        self._by_photo: dict[Path | None, Example] = {}
        self._sought_in: Path | None = None
        self._comparing = LatestQueue(self._tasks)
        self._session.folder_opened.connect(self._leave_folder)
        self._session.parameters_changed.connect(self._settings_changed)
        self._session.labels_changed.connect(
            lambda box: self._outdate(bool(box) and not self.other)
        )

    @property
    def has_truth(self) -> bool:
        """Whether the open photo has labels to be compared with."""
        document = self._session.document
        if self.other:
            return self._session.path in self._by_photo
        return document is not None and not document.blank

    def seek_truth(self) -> None:
        """In a folder without labels of its own, take the label PNGs that lie beside the photos."""
        store = self._session.store
        if store is None or self._sought_in == store.root:
            return
        self._sought_in = store.root

        def use(folder: Path | None) -> None:
            if folder and store is self._session.store:
                self.use_truth(folder)

        self._tasks.run(lambda _: None if store.labelled() else png_labels_near(store.root), use)

    def use_truth(self, folder: Path | None) -> None:
        """Compare with the labels in `folder`, or with None with the open folder's own."""
        root = self._session.root

        def read(_: Progress) -> LabelledSet | None:
            if folder is None:
                return None
            found = open_set(folder, root)
            here = tuple(example for example in found.examples if example.photo)
            if not here:
                raise DetangleError(f"{folder}: labels none of the photos in {root}")
            return replace(found, examples=here)

        def use(found: LabelledSet | None) -> None:
            if root == self._session.root:
                self._set_truth(found)

        self._tasks.run(read, use, title="Reading the truth")

    def assess(self) -> None:
        def work(progress: Progress) -> Assessment:
            truth = self._truth().as_truth()
            return assess_pipeline(truth, self._predictor(), pictures=True, progress=progress)

        def done(assessment: Assessment) -> None:
            self.assessment, self.outdated = assessment, False
            self.set_changed.emit()
            self.assessed.emit()

        self._begin(self._tasks.run(work, done, title="Evaluating", on_end=self._end))

    def learn(self) -> None:
        start = self._session.parameters

        def work(progress: Progress) -> "Learned":
            from detangle_core.learning.fitting import learn  # loads the pipeline

            return learn(self._truth().finished(), start, self._predictor(), progress)

        self._begin(self._tasks.run(work, self.learned.emit, title="Learning", on_end=self._end))

    def stop(self) -> None:
        if self.task:
            self.task.cancel()

    def compare_photo(self) -> None:
        self._comparing.forget()
        self._show(None)
        result, example = self._session.result, self._example()
        if result is None or example is None:
            return

        def work() -> Comparison | str:
            try:
                return compare(example, result)
            except DetangleError as error:
                return str(error)

        self._comparing.run(work, self._show)

    def _example(self) -> Example | None:
        session = self._session
        if not self.has_truth or session.document is None:
            return None
        if self.other:
            return self._by_photo[session.path]
        record = Record(session.document.labelling.copy())
        return Example(session.name, session.path, lambda: record)

    def _show(self, outcome: Comparison | str | None) -> None:
        self.comparison = outcome if isinstance(outcome, Comparison) else None
        self.problem = outcome if isinstance(outcome, str) else ""
        self.photo_changed.emit()

    def _truth(self) -> LabelledSet:
        if self.other:
            return self.other
        store = self._session.store
        assert store is not None
        self._session.folder.save_all()
        found = stored_set(store)
        if not found.examples:
            raise DetangleError(
                "No photo here has ground truth yet. Label some, or choose a folder of labels."
            )
        return found

    def _predictor(self) -> "Predict":
        from detangle_core.evaluation.running import photo_of  # loads the pipeline

        predict = self._predictions.for_many_photos()
        return lambda example, progress: predict(photo_of(example), progress)

    def _begin(self, task: Task) -> None:
        self.task = task
        self.set_changed.emit()

    def _end(self) -> None:
        self.task = None
        self.set_changed.emit()

    def _set_truth(self, other: LabelledSet | None) -> None:
        self.stop()
        self.other, self.assessment = other, None
        self._by_photo = {example.photo: example for example in other.examples} if other else {}
        self.set_changed.emit()
        self.assessed.emit()
        self.compare_photo()

    def _leave_folder(self) -> None:
        self._sought_in = None
        self._set_truth(None)

    def _settings_changed(self) -> None:
        if self.task:
            self.stop()  # it would mix two sets of parameters
            self._tasks.failed.emit(f"{self.task.title} stopped, because the parameters changed.")
        self._outdate(True)

    def _outdate(self, affected: bool) -> None:
        if affected and self.assessment and not self.outdated:
            self.outdated = True
            self.set_changed.emit()
