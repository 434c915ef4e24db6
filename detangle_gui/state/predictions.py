"""Keeps the open photo's prediction up to date, and predicts the next few photos ahead."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from detangle_core.errors import Cancelled, DetangleError
from detangle_core.labels.pins import Pins
from detangle_core.method.predicting import PredictionRequest, Predictor
from detangle_core.networks.loading import choice_for, networks_named
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.store import file_stamp
from detangle_gui.state.class_drafts import ClassDrafts
from detangle_gui.state.full_networks import FullNetworksDownload
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import LookAheadQueue, Tasks

if TYPE_CHECKING:
    from detangle_core.method.result import Result
    from detangle_core.networks.interface import Networks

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
        self.download = FullNetworksDownload(self, tasks)
        self.classes = ClassDrafts(session, tasks, lambda: self.predictor.source.weights)
        self.classes.changed.connect(self._follow)
        self._stays_light = False  # the open photo was predicted before the full networks came
        self.download.ready_changed.connect(self._follow_download)
        for signal in (session.photo_closing, session.parameters_changed):
            signal.connect(self._let_networks_change)
        for signal in (session.pins_changed, session.parameters_changed):
            signal.connect(self._follow)
        session.labels_changed.connect(self._follow_edit)
        session.result_changed.connect(self._remember)

    @property
    def networks(self) -> "Networks":
        """Those that make new drafts. The light ones stand in until the full ones are here."""
        weights = self.predictor.source.weights
        name = choice_for(self._session.parameters.pyramid.network, weights)
        if name in ("default", "full"):
            name = "full" if self.download.ready else "light"
        return networks_named(name, weights)

    def predict_afresh(self) -> None:
        """As `start`, but with the best networks even if this photo began with others."""
        self._let_networks_change()
        self.start()

    def start(self) -> None:
        """Bring this photo's prediction up to date, and then those of the next few."""
        session, current = self._session, self._current()
        if current is None or session.editor is None:
            self.stop()
            return
        coming = session.folder.worklist.after(session.path) if self.automatic else iter(())
        requests = [
            current,
            *(self._request(photo, self.networks) for photo in itertools.islice(coming, AHEAD)),
        ]
        self._queue.want(each for each in requests if not self.predictor.cached(each))
        ready = self.predictor.cached(current)
        session.set_activity(None if ready else ("Starting", 0.0))
        if ready:
            session.editor.set_result(ready)
            self.succeeded.emit()

    def stop(self) -> None:
        self._queue.want([])
        self._session.set_activity(None)

    def for_many_photos(self) -> Callable[..., "Result"]:
        """`predict(photo, progress)`, which ignores the user's corrections. Call it in a task.

        It keeps the present settings, seeds and networks, even if others arrive in the meantime.
        """
        networks, parameters, method = self.networks, self._session.parameters, self._session.method
        seeds_for, drafter = self._session.seeding, self.classes.drafter(networks)

        def predict(photo: Path, progress: Progress = no_progress) -> "Result":
            request = self._request(photo, networks, seeds_for(photo))
            request = replace(request, parameters=parameters, method=method, drafter=drafter)
            return self.predictor.predict(request, progress)

        return predict

    def _request(
        self, photo: Path, networks: "Networks", pins: Pins | None = None
    ) -> PredictionRequest:
        session = self._session
        file = (session.stamp, session.pixels) if photo == session.path else (file_stamp(photo),)
        pins = pins or session.seeds_for(photo)
        asked = PredictionRequest(photo, session.parameters, session.method, pins, networks, *file)
        return replace(asked, drafter=self.classes.drafter(networks))

    def _current(self) -> PredictionRequest | None:
        session = self._session
        networks = (
            session.result.networks if session.result and self._stays_light else self.networks
        )
        return (
            self._request(session.document.photo, networks, session.pins)
            if session.document
            else None
        )

    def _let_networks_change(self) -> None:
        self._stays_light = False

    def _follow_download(self) -> None:
        """Nothing changes under the user's hands, but the photos ahead are predicted again."""
        self._stays_light = self.download.ready and self._session.result is not None
        self._followed = None
        self._follow()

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
