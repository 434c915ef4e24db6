"""Predicting a photo file, which the commands and the window all do in this one way."""

import math
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from cachetools import LRUCache

from detangle_core.errors import PhotoError
from detangle_core.labels.pins import NO_PINS, Pins
from detangle_core.method.parameters import Parameters
from detangle_core.method.presets import DEFAULT
from detangle_core.photos import load_photo
from detangle_core.progress import Progress, no_progress

if TYPE_CHECKING:  # these are slow to import, and only `predict` needs them
    from detangle_core.method.regions.class_drafts import ClassDrafter
    from detangle_core.method.result import Result
    from detangle_core.networks.interface import Networks

CAPACITY = 6  # results
MOST_REFINED_AT_ONCE = 1_500_000  # pixels


@dataclass(frozen=True)
class Setup:
    """How photos are predicted. `maps`, a file or a folder, take the place of the networks' own."""

    parameters: Parameters = DEFAULT
    method: str = "assembly"
    networks: "Networks | None" = None  # None leaves the choice to the parameters
    maps: Path | None = None
    drafter: "ClassDrafter | None" = None

    def maps_file(self, stem: str) -> Path | None:
        if self.maps and self.maps.is_dir():
            return self.maps / f"{stem}.npz"
        return self.maps


@dataclass(frozen=True)
class Photo:
    """A photo file, and what is known about its people."""

    path: Path
    stem: str  # what its maps and its output files are called
    pins: Pins = NO_PINS
    stamp: object = None  # tells versions of the file apart
    pixels: np.ndarray | None = field(default=None, compare=False)  # saves decoding it again


class PredictionRequest(NamedTuple):
    photo: Photo
    setup: Setup

    @property
    def key(self) -> tuple[object, ...]:
        """Requests with equal keys can reuse each other's stages."""
        return self.photo.path, self.photo.stamp, self.setup.maps


class OwnFiles(NamedTuple):
    """The user's own weights or maps, which take the place of what Detangle ships."""

    weights: Path | None = None
    maps: Path | None = None


def predict(
    photo: Photo, setup: Setup, progress: Progress = no_progress, previous: "Result | None" = None
) -> "Result":
    """Run the pipeline on a photo file. The unaffected stages of `previous` are reused."""
    from detangle_core.method import pipeline
    from detangle_core.method.maps.npz import load_maps

    pixels = load_photo(photo.path) if photo.pixels is None else photo.pixels
    maps = previous.supplied_maps if previous else None
    if maps is None and (file := setup.maps_file(photo.stem)):
        if not file.exists():
            raise PhotoError(f"{photo.path}: has no maps: {file} is missing")
        maps = load_maps(file)
    result = pipeline.detangle(
        pixels,
        setup.parameters,
        method=setup.method,
        pins=photo.pins,
        maps=maps,
        networks=setup.networks,
        previous=previous,
        progress=progress,
    )
    return pipeline.with_classes(result, setup.drafter, progress)


class PredictionCache:
    """The latest results, for the window. Any thread may call it."""

    def __init__(self) -> None:
        self._results: LRUCache[tuple[object, ...], Result] = LRUCache(CAPACITY)
        self._lock = threading.Lock()

    def latest(self, request: PredictionRequest) -> "Result | None":
        """The last result for this photo, under any parameters and pins."""
        with self._lock:
            return self._results.get(request.key)

    def cached(self, request: PredictionRequest) -> "Result | None":
        if (result := self.latest(request)) is None:
            return None
        photo, setup = request
        # A request that fixes no numbering is also answered by the one that closed the gaps.
        pins = result.pins if photo.pins.order else replace(result.pins, order=())
        used = Setup(result.parameters, result.method, result.networks, setup.maps, result.drafter)
        return result if (pins, used) == (photo.pins, setup) else None

    def remember(self, request: PredictionRequest, result: "Result") -> None:
        with self._lock:
            self._results[request.key] = result

    def predict(self, request: PredictionRequest, progress: Progress = no_progress) -> "Result":
        """A result to show and correct, which starts from the cached one but does not replace it.

        Its people are numbered without gaps, unless the pins name them.
        """
        from detangle_core.method.pipeline import without_gaps

        if (result := self.cached(request)) is not None:
            return result
        result = predict(*request, progress, self.latest(request))
        result = replace(without_gaps(result), seconds=result.seconds)
        # A large photo's draft is shown sooner unrefined, and corrected labels have no use for one.
        if math.prod(result.shape) <= MOST_REFINED_AT_ONCE and not result.pins.regions:
            result.full_labelling(progress=progress)
        return result
