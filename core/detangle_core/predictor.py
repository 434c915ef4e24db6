"""Predicts the photo in view, then the ones that come next, into a bounded cache."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from detangle_core.assembly.parameters import Parameters
from detangle_core.assembly.pins import Pins
from detangle_core.errors import Cancelled
from detangle_core.formats.common.naming import maps_file
from detangle_core.progress import Progress, no_progress

if TYPE_CHECKING:
    from detangle_core.maps.part_maps import PartMaps
    from detangle_core.pipeline import Result

CAPACITY = 6


@dataclass(frozen=True)
class Request:
    """`stamp` tells versions of one file apart. `pixels`, if given, saves decoding it again."""

    path: Path
    parameters: Parameters
    method: str
    pins: Pins
    stamp: object = None
    pixels: np.ndarray | None = field(default=None, compare=False)

    @property
    def photo(self) -> tuple[Path, object]:
        return self.path, self.stamp


@dataclass(frozen=True)
class Source:
    """What stands in for the shipped network: other weights, or maps in a file or a folder."""

    weights: Path | None = None
    maps: Path | None = None

    def maps_for(self, photo: Path) -> "PartMaps | None":
        from detangle_core.maps.npz import load_maps  # slow to import

        if self.maps is None:
            return None
        # As `run` names them: subfolders are mirrored, and photos of one stem keep their suffixes.
        endings = (Path(*photo.parts[first:]) for first in range(1, len(photo.parts)))
        stems = (stem.as_posix() for path in endings for stem in (path, path.with_suffix("")))
        files = (maps_file(self.maps, stem) for stem in stems)
        return load_maps(next(filter(Path.exists, files), maps_file(self.maps, photo.stem)))


class Predictor:
    """One background thread works through what is wanted, most urgent first.

    `answered(request, result or exception)` and `progressed(request, message, share)` are called
    on that thread. A photo's last result is the start of its next, so only affected stages run.
    """

    def __init__(
        self,
        answered: "Callable[[Request, Result | Exception], None]",
        progressed: Callable[[Request, str, float], None] = lambda *_: None,
    ) -> None:
        self.source = Source()
        self._answered, self._progressed = answered, progressed
        self._cache: OrderedDict[tuple[Path, object], Result] = OrderedDict()
        self._wanted: list[Request] = []
        self._changed = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._work, name="predictor", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def want(self, requests: Sequence[Request]) -> None:
        """Replace the queue. Work that is no longer first in it stops at its next chance."""
        with self._changed:
            self._wanted = [request for request in requests if self.cached(request) is None]
            self._changed.notify()

    def cached(self, request: Request) -> "Result | None":
        with self._changed:
            result = self._cache.get(request.photo)
            if result is None:
                return None
            self._cache.move_to_end(request.photo)
        asked = request.parameters, request.method, request.pins
        return result if (result.parameters, result.method, result.pins) == asked else None

    def remember(self, request: Request, result: "Result") -> None:
        with self._changed:
            self._cache[request.photo] = result
            self._cache.move_to_end(request.photo)
            while len(self._cache) > CAPACITY:
                self._cache.popitem(last=False)

    def predict(self, request: Request, progress: Progress = no_progress) -> "Result":
        """Answer now, on the caller's thread. It reads the cache and leaves it as it is."""
        from detangle_core.pipeline import detangle  # slow to import

        if (result := self.cached(request)) is not None:
            return result
        previous = self._cache.get(request.photo)
        return detangle(
            request.path if request.pixels is None else request.pixels,
            request.parameters,
            method=request.method,
            pins=request.pins,
            maps=None if previous else self.source.maps_for(request.path),
            weights=None if self.source.maps else self.source.weights,
            previous=previous,
            progress=progress,
        )

    def close(self, seconds: float = 2.0) -> None:
        """Stop, and wait at most this long for a run to notice."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(seconds)

    def _work(self) -> None:
        while request := self._next():
            self._answer(request)

    def _next(self) -> Request | None:
        with self._changed:
            self._changed.wait_for(lambda: self._wanted or self._closed)
            return None if self._closed else self._wanted[0]

    def _answer(self, request: Request) -> None:
        def progress(message: str, share: float) -> None:
            first = next(iter(self._wanted), None)
            # A photo's first run is finished even if its settings changed: the next builds on it.
            useful = first and first.photo == request.photo and request.photo not in self._cache
            if self._closed or not (useful or first == request):
                raise Cancelled
            self._progressed(request, message, share)

        outcome: Result | Exception
        try:
            outcome = self.predict(request, progress)
            self.remember(request, outcome)
        except Cancelled:
            return
        except Exception as error:
            outcome = error
        with self._changed:
            self._wanted = [each for each in self._wanted if each != request]
        self._answered(request, outcome)
