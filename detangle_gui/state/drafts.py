"""The drafts of the whole folder, which are made in the background and kept between starts."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from PySide6.QtCore import QObject, Signal

from detangle_core.datasets.overview.drafts import DraftCache, DraftFile
from detangle_core.editing.adoption import accept_if_blank
from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling
from detangle_core.method.doubt import sureness
from detangle_core.method.predicting import PredictionCache, PredictionRequest, Setup
from detangle_core.progress import Progress
from detangle_core.storage.store import file_stamp
from detangle_core.words import counted
from detangle_gui.state.predictions import Predictions
from detangle_gui.state.session import KeptDraft, Session
from detangle_gui.state.tasks import IDLE, LatestQueue, LatestTask, OrderedQueue, Tasks

if TYPE_CHECKING:
    from detangle_core.method.result import Result

_BATCH = 500  # kept drafts that are announced together
_POLL_SECONDS = 0.02

Then = Callable[[str], object]


class Drafted(NamedTuple):
    file: DraftFile
    sureness: float  # from 0 to 1


class Drafts(QObject):
    """The drafts that fit Label's settings, in `known`. They are `forgotten` when those change.

    Drafting runs only while the window has nothing else to do. It is `paused` once the user has
    cancelled it, or has opened a folder with automatic predictions turned off.
    """

    changed = Signal()
    forgotten = Signal()

    def __init__(
        self, session: Session, tasks: Tasks, predictions: Predictions, data_folder: Path
    ) -> None:
        super().__init__(session)
        self._session, self._tasks, self._predictions = session, tasks, predictions
        self.cache = DraftCache(data_folder)
        self.known: dict[Path, Drafted] = {}
        self.paused = False
        self.problem = ""
        """Why the last draft could not be kept."""
        self._wanted: dict[Then, list[Path]] = {}
        self._basis: object = None
        self._work = LatestTask(tasks)
        self._keeping, self._reading = OrderedQueue(tasks), LatestQueue(tasks)
        self._sought: PredictionRequest | None = None
        session.folder_opened.connect(self._enter_folder)
        for signal in (
            session.tuning.kept_changed,
            session.seeds.changed,
            predictions.classes.changed,
            predictions.download.ready_changed,
        ):
            signal.connect(self._follow_settings)
        predictions.drafted.connect(self._keep_prediction)
        session.activity_changed.connect(self._follow_open_photo)

    @property
    def busy(self) -> bool:
        return self._work.busy

    def want(self, photos: Iterable[Path], then: Then, *, resume: bool = True) -> None:
        """Find the kept drafts, and make those that these photos lack, ahead of earlier requests.

        This replaces a request with the same `then`, which gets a sentence on failures, or "".
        """
        self._wanted.pop(then, None)
        self._wanted = {then: list(photos), **self._wanted}
        if resume:
            self.paused = False
        self._follow_settings()
        self._start()

    def withdraw(self, then: Then) -> None:
        if self._wanted.pop(then, None) is not None:
            self._start()

    def _enter_folder(self) -> None:
        self._wanted, self._basis = {}, None
        self.paused = not self._predictions.automatic
        self._follow_settings()

    def _setup(self) -> Setup:
        return self._predictions.setup(self._session.tuning.kept)

    def _follow_settings(self) -> None:
        if (basis := (self._setup(), self._session.seeds.for_photo)) != self._basis:
            self._basis, self.known = basis, {}
            self._start()
            self.forgotten.emit()
            self.changed.emit()

    def _requests(self) -> Callable[[Path], PredictionRequest]:
        """Describes a photo as it is on the disk. Any thread may call it later."""
        describe, setup = self._predictions.describer(), self._setup()
        return lambda photo: PredictionRequest(
            replace(describe(photo), stamp=file_stamp(photo), pixels=None), setup
        )

    def _start(self) -> None:
        self._work.cancel()
        if not self._wanted:
            return
        known, photos, request = self.known, self._session.photos, self._requests()

        def look(progress: Progress) -> None:
            for start in range(0, len(photos), _BATCH):
                found = {}
                for photo in photos[start : start + _BATCH]:
                    progress("", 0.0)
                    file, old = self.cache.file_for(request(photo)), known.get(photo)
                    if not (old and old.file == file) and (new := _read(file)) != old:
                        found[photo] = new
                self._tasks.post(partial(self._learn, known, found))

        self._work.run(look, lambda _: self._draft_the_rest(), grace=0, patience=2)

    def _draft_the_rest(self) -> None:
        known, request = self.known, self._requests()
        wanted = dict.fromkeys(photo for each in self._wanted.values() for photo in each)
        missing = [photo for photo in wanted if photo not in known]

        def draft(progress: Progress) -> str:
            failures = []
            for number, photo in enumerate(missing):
                report = partial(_report, progress, number, len(missing))
                report("", 0.0)
                try:
                    drafted = self._draft(request(photo), report)
                except DetangleError as error:
                    failures.append(str(error))
                else:
                    self._tasks.post(partial(self._learn, known, {photo: drafted}))
            count = counted(len(failures), "photo")
            return f"{count} could not be drafted. {failures[0]}" if failures else ""

        if not missing:
            self._finish("")
        elif not self.paused:
            self._work.run(
                draft, self._finish, title="Drafting", on_cancel=self._pause, grace=2, patience=IDLE
            )
        self.changed.emit()

    def _draft(self, request: PredictionRequest, progress: Progress) -> Drafted | None:
        """Draft with a separate cache, so that the open photo never waits for this one's locks."""
        file = self.cache.file_for(request)
        return _read(file) or self._keep(file, PredictionCache().predict(request, progress))

    def _keep(self, file: DraftFile | None, result: "Result") -> Drafted | None:
        if file is None:
            return None
        drafted = Drafted(file, sureness(result))
        try:
            self.cache.keep(file, result, drafted.sureness)
            self.problem = ""
        except DetangleError as error:
            self.problem = str(error)
        return drafted

    def _keep_prediction(self, request: PredictionRequest, result: "Result") -> None:
        photo, known = request.photo, self.known
        is_uncorrected = photo.pins == self._session.seeds.for_photo(photo.path)
        if is_uncorrected and request.setup == self._setup():
            self._keeping.run(
                lambda: self._keep(self.cache.file_for(request), result),
                lambda drafted: self._learn(known, {photo.path: drafted}),
            )

    def _learn(self, known: dict[Path, Drafted], found: dict[Path, Drafted | None]) -> None:
        for photo, drafted in found.items():
            if drafted:
                known[photo] = drafted
            else:
                known.pop(photo, None)
        if found:
            self.changed.emit()

    def _pause(self) -> None:
        self.paused = True
        self.changed.emit()

    def _finish(self, failures: str) -> None:
        for then in list(self._wanted):
            then(failures)
        self.changed.emit()

    def _follow_open_photo(self) -> None:
        """Show the open photo's kept draft for as long as its prediction is under way."""
        session, editor = self._session, self._session.editor
        waits = editor and session.activity and not editor.result and editor.document.blank
        if (request := self._predictions.current() if waits else None) == self._sought:
            return
        self._sought = request
        self._reading.forget()
        if session.kept_draft:
            session.show_kept_draft(None)
        if not (request and editor):
            return

        def accept(document: Document) -> None:
            while self._sought == request:
                document.progress("Predicting", 0.0)
                time.sleep(_POLL_SECONDS)
            # The user may have left the photo before its prediction came.
            result = editor.result or self._predictions.cache.predict(request, document.progress)
            accept_if_blank(document, result)

        def show(labelling: Labelling | None) -> None:
            if labelling and not editor.result:
                edit = Edit("Accept prediction", accept, False, slow=True, always_slow=True)
                session.show_kept_draft(KeptDraft(labelling, edit))

        self._reading.run(lambda: (file := self.cache.file_for(request)) and file.labelling(), show)


def _read(file: DraftFile | None) -> Drafted | None:
    rating = file.sureness() if file else None
    return None if file is None or rating is None else Drafted(file, rating)


def _report(progress: Progress, number: int, count: int, _stage: str, share: float) -> None:
    progress(f"{number + 1:,} of {count:,}", (number + share) / count)
