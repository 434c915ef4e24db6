"""Keeps the open photo's prediction up to date, and predicts the next few photos ahead."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from detangle_core.assembly.pins import Pins
from detangle_core.errors import Cancelled, DetangleError
from detangle_core.networks.loading import networks_named
from detangle_core.predictor import PredictionRequest, Predictor
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.store import file_stamp
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import LookAheadQueue, Tasks

if TYPE_CHECKING:
    from detangle_core.result import Result

AHEAD = 3


class Predictions(QObject):
    """`automatic` says whether photos are predicted without being asked."""

    failed = Signal(str)
    succeeded = Signal()

    def __init__(self, session: Session, tasks: Tasks) -> None:
        super().__init__(session)
        self.predictor = Predictor()
        self.automatic = True
        self._session, self._tasks = session, tasks
        self._queue = LookAheadQueue(tasks, self._work, self._answered)
        self._followed: PredictionRequest | None = None
        for signal in (session.pins_changed, session.parameters_changed):
            signal.connect(self._follow)
        session.labels_changed.connect(self._follow_edit)
        session.result_changed.connect(self._remember)

    def start(self) -> None:
        """Bring this photo's prediction up to date, and then those of the next few."""
        session, current = self._session, self._current()
        if current is None or session.editor is None:
            self.stop()
            return
        coming = session.folder.worklist.after(session.path) if self.automatic else iter(())
        requests = [current, *map(self._request, itertools.islice(coming, AHEAD))]
        self._queue.want(each for each in requests if not self.predictor.cached(each))
        ready = self.predictor.cached(current)
        session.set_activity(None if ready else ("Starting", 0.0))
        if ready:
            session.editor.set_result(ready)
            self.succeeded.emit()

    def stop(self) -> None:
        self._queue.want([])
        self._session.set_activity(None)

    def result_for(self, photo: Path, progress: Progress = no_progress) -> "Result":
        """Any photo's prediction without the user's corrections. It blocks: call it in a task."""
        return self.predictor.predict(self._request(photo), progress)

    def _request(self, photo: Path, pins: Pins | None = None) -> PredictionRequest:
        session = self._session
        file = (session.stamp, session.pixels) if photo == session.path else (file_stamp(photo),)
        pins = pins or session.seeds_for(photo)
        choice, source = session.parameters.pyramid.network, self.predictor.source
        networks = networks_named("light" if choice == "default" else choice, source.weights)
        return PredictionRequest(photo, session.parameters, session.method, pins, networks, *file)

    def _current(self) -> PredictionRequest | None:
        document = self._session.document
        return self._request(document.photo, self._session.pins) if document else None

    def _follow(self) -> None:
        current = self._current()
        if current is None or current != self._followed:
            self._followed = current
            known = self._session.result or (current and self.predictor.cached(current))
            self.start() if self.automatic or known else self.stop()

    def _follow_edit(self) -> None:
        if self._session.document and not self._session.document.editing:
            self._follow()

    def _remember(self) -> None:
        """The result may have come from a correction, which the cache has not seen."""
        if (current := self._current()) and self._session.result:
            self.predictor.remember(current, self._session.result)

    def _work(self, request: PredictionRequest, report: Progress) -> "Result | Exception":
        def progress(message: str, share: float) -> None:
            report(message, share)
            first = next(iter(self._queue.wanted), None)
            # A photo's first run is finished even if its settings changed: the next builds on it.
            useful = first and first.photo == request.photo and not self.predictor.has_seen(request)
            if not (useful or first == request):
                raise Cancelled
            self._tasks.post(lambda: self._progressed(request, message, share))

        try:
            result = self.predictor.predict(request, progress)
        except Cancelled:
            raise
        except Exception as error:  # it matters only if its photo is in view
            return error
        self.predictor.remember(request, result)
        return result

    def _progressed(self, request: PredictionRequest, message: str, share: float) -> None:
        if self._session.activity and request.path == self._session.path:
            self._session.set_activity((message, share))

    def _answered(self, request: PredictionRequest, answer: "Result | Exception") -> None:
        editor = self._session.editor
        if editor is None or request != self._current():
            return  # it waits in the cache for its own photo
        self._session.set_activity(None)
        if isinstance(answer, DetangleError):
            self.failed.emit(str(answer))
        elif isinstance(answer, Exception):
            raise answer
        else:
            editor.set_result(answer)
            self.succeeded.emit()
