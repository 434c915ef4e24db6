"""Keeps the open photo's prediction up to date, and predicts the next few photos ahead."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from PySide6.QtCore import QObject, Signal

from detangle_core.errors import Cancelled, DetangleError
from detangle_core.formats.common.photo_names import output_stems
from detangle_core.labels.pins import NO_PINS
from detangle_core.method.parameters import Parameters
from detangle_core.method.predicting import (
    OwnFiles,
    Photo,
    PredictionCache,
    PredictionRequest,
    Setup,
)
from detangle_core.networks.loading import load_at_once
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.store import file_stamp
from detangle_gui.state.class_drafts import ClassDrafts
from detangle_gui.state.full_networks import FullNetworksDownload
from detangle_gui.state.session import Session
from detangle_gui.state.tasks import LookAheadQueue, Tasks
from detangle_gui.state.tuning import MethodChoice

if TYPE_CHECKING:
    from detangle_core.method.result import Result
    from detangle_core.networks.interface import Networks

AHEAD = 3


class PredictFile(Protocol):
    def __call__(
        self, photo: Path, progress: Progress = no_progress, stem: str | None = None
    ) -> "Result":
        """`stem` names the maps of a photo that is not in the open folder."""


class Predictions(QObject):
    """Predicts the open photo on request, or while `automatic` also unasked and ahead."""

    failed = Signal(str)
    succeeded = Signal()
    drafted = Signal(object, object)
    """A request and its result, which reused nothing of an earlier one."""

    def __init__(self, session: Session, tasks: Tasks) -> None:
        super().__init__(session)
        self.cache = PredictionCache()
        self.source = OwnFiles()
        self._stems: tuple[object, dict[Path, str]] = None, {}
        self.automatic = True
        self._session, self._tasks = session, tasks
        self._queue = LookAheadQueue(tasks, self._work, self._answered)
        self._followed: PredictionRequest | None = None
        self.download = FullNetworksDownload(self, tasks)
        self.classes = ClassDrafts(session, tasks, lambda: self.source.weights)
        self.classes.changed.connect(self._follow)
        self._stays_light = False  # the open photo was predicted before the full networks came
        self.download.ready_changed.connect(self._follow_download)
        for signal in (session.photo_closing, session.tuning.changed):
            signal.connect(self._let_networks_change)
        for signal in (session.seeds.changed, session.tuning.changed):
            signal.connect(self._follow)
        session.labels_changed.connect(self._follow_edit)
        session.result_changed.connect(self._remember)

    @property
    def networks(self) -> "Networks":
        """The networks for new drafts. The light ones stand in until the full ones are here."""
        return self._networks_for(self._session.tuning.parameters)

    def predict_afresh(self) -> None:
        """As `start`, but with the best networks even if this photo began with others."""
        self._let_networks_change()
        self.start()

    def start(self) -> None:
        """Bring this photo's prediction up to date, and then those of the next few."""
        session, current = self._session, self.current()
        if current is None or session.editor is None:
            self.stop()
            return
        coming = session.folder.worklist.after(session.path) if self.automatic else iter(())
        describe, setup = self.describer(), self.setup()
        ahead = (describe(photo) for photo in itertools.islice(coming, AHEAD))
        requests = [current, *(PredictionRequest(photo, setup) for photo in ahead)]
        self._queue.want(each for each in requests if not self.cache.cached(each))
        ready = self.cache.cached(current)
        session.set_activity(None if ready else ("Starting", 0.0))
        if ready:
            session.editor.set_result(ready)
            self.succeeded.emit()

    def stop(self) -> None:
        self._queue.want([])
        self._session.set_activity(None)

    def for_many_photos(self, *, seeded: bool = True) -> PredictFile:
        """A function for tasks to predict with. It ignores the user's corrections.

        It keeps the present settings, seeds and networks, even if others arrive in the meantime.
        """
        describe, setup, cache = self.describer(), self.setup(), self.cache

        def predict(
            photo: Path, progress: Progress = no_progress, stem: str | None = None
        ) -> "Result":
            described = describe(photo)
            if not seeded:
                described = replace(described, pins=NO_PINS)
            if stem is not None:
                described = replace(described, stem=stem)
            return cache.predict(PredictionRequest(described, setup), progress)

        return predict

    def setup(
        self, choice: MethodChoice | None = None, networks: "Networks | None" = None
    ) -> Setup:
        """How to predict: by default with the settings in force and the networks they choose."""
        tuning = self._session.tuning
        parameters, method = choice or (tuning.parameters, tuning.method)
        networks = networks or (self._networks_for(parameters) if choice else self.networks)
        return Setup(parameters, method, networks, self.source.maps, self.classes.drafter(networks))

    def describer(self) -> Callable[[Path], Photo]:
        """Describes photos by what the session holds now. Any thread may call it later."""
        session, stems = self._session, self._stems_of_maps()
        shown, stamp, pixels = session.path, session.stamp, session.pixels
        seeds_for = session.seeds.for_photo

        def describe(path: Path) -> Photo:
            photo = Photo(path, stems.get(path, path.stem), seeds_for(path))
            if path == shown:
                return replace(photo, stamp=stamp, pixels=pixels)
            return replace(photo, stamp=file_stamp(path))

        return describe

    def _networks_for(self, parameters: Parameters) -> "Networks":
        ready, has_sam = self.download.ready, self.download.has_sam
        choice = parameters.pyramid.network
        return load_at_once(choice, self.source.weights, downloaded=ready, with_sam=has_sam)

    def _stems_of_maps(self) -> dict[Path, str]:
        """What `run` would call the maps of each photo in the open folder."""
        if self.source.maps is None:
            return {}
        worklist = self._session.folder.worklist
        if self._stems[0] is not worklist:
            stems = output_stems([worklist.name(photo) for photo in worklist.photos])
            self._stems = worklist, dict(zip(worklist.photos, stems, strict=True))
        return self._stems[1]

    def current(self) -> PredictionRequest | None:
        """The request for the open photo."""
        session = self._session
        if session.document is None:
            return None
        networks = session.result.networks if session.result and self._stays_light else None
        photo = replace(self.describer()(session.document.photo), pins=session.pins)
        return PredictionRequest(photo, self.setup(networks=networks))

    def _let_networks_change(self) -> None:
        self._stays_light = False

    def _follow_download(self) -> None:
        """The open photo keeps its draft, and the photos ahead are predicted again."""
        self._stays_light = self.download.ready and self._session.result is not None
        self._followed = None
        self._follow()

    def _follow(self) -> None:
        current = self.current()
        if current is None or current != self._followed:
            self._followed = current
            known = self._session.result or (current and self.cache.cached(current))
            if self.automatic or known:
                self.start()
            else:
                self.stop()

    def _follow_edit(self) -> None:
        if self._session.document and not self._session.document.editing:
            self._follow()

    def _remember(self) -> None:
        """The result may have come from a correction, which the cache has not seen."""
        if (current := self.current()) and self._session.result:
            self.cache.remember(current, self._session.result)

    def _work(self, request: PredictionRequest, report: Progress) -> "Result | Exception":
        def progress(message: str, share: float) -> None:
            report(message, share)
            first = next(iter(self._queue.wanted), None)
            # A photo's first run is finished even if its settings changed: the next builds on it.
            useful = first and first.key == request.key and not self.cache.latest(request)
            if not (useful or first == request):
                raise Cancelled
            self._tasks.post(lambda: self._progressed(request, message, share))

        is_fresh = self.cache.latest(request) is None
        try:
            result = self.cache.predict(request, progress)
        except Cancelled:
            raise
        except Exception as error:  # it matters only if its photo is in view
            return error
        self.cache.remember(request, result)
        if is_fresh:
            self._tasks.post(lambda: self.drafted.emit(request, result))
        if request.photo.path != self._session.path and request in self._queue.wanted[:1]:
            from detangle_core.editing.situation import encode_for_strokes  # slow to import

            encode_for_strokes(result)  # the open photo's draft is shown first, and encoded later
        return result

    def _progressed(self, request: PredictionRequest, message: str, share: float) -> None:
        if self._session.activity and request.photo.path == self._session.path:
            self._session.set_activity((message, share))

    def _answered(self, request: PredictionRequest, answer: "Result | Exception") -> None:
        editor = self._session.editor
        if editor is None or request != self.current():
            return  # it waits in the cache for its own photo
        self._session.set_activity(None)
        if isinstance(answer, DetangleError):
            self.failed.emit(str(answer))
        elif isinstance(answer, Exception):
            raise answer
        else:
            editor.set_result(answer)
            self.succeeded.emit()
