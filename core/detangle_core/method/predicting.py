"""Predictions of photo files, with a bounded cache of the latest ones."""

import math
import threading
from collections import OrderedDict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from detangle_core.labels.pins import Pins
from detangle_core.method.assembly.parameters import Parameters
from detangle_core.photos import maps_file
from detangle_core.progress import Progress, no_progress

if TYPE_CHECKING:
    from detangle_core.method.pipeline import Result
    from detangle_core.method.regions.class_drafts import ClassDrafter
    from detangle_core.networks.interface import Networks
    from detangle_core.networks.part_maps import PartMaps

CAPACITY = 6
MOST_REFINED_AT_ONCE = 1_500_000  # pixels


@dataclass(frozen=True)
class PredictionRequest:
    """`stamp` tells versions of one file apart. `pixels`, if given, saves decoding it again."""

    path: Path
    parameters: Parameters
    method: str
    pins: Pins
    networks: "Networks"
    stamp: object = None
    pixels: np.ndarray | None = field(default=None, compare=False)
    drafter: "ClassDrafter | None" = None

    @property
    def photo(self) -> tuple[Path, object]:
        return self.path, self.stamp


@dataclass(frozen=True)
class Source:
    """What stands in for the shipped network: other weights, or maps in a file or a folder."""

    weights: Path | None = None
    maps: Path | None = None

    def maps_for(self, photo: Path) -> "PartMaps | None":
        from detangle_core.method.maps.npz import load_maps  # slow to import

        if self.maps is None:
            return None
        # As `run` names them: subfolders are mirrored, and photos of one stem keep their suffixes.
        endings = (Path(*photo.parts[first:]) for first in range(1, len(photo.parts)))
        stems = (stem.as_posix() for path in endings for stem in (path, path.with_suffix("")))
        files = (maps_file(self.maps, stem) for stem in stems)
        return load_maps(next(filter(Path.exists, files), maps_file(self.maps, photo.stem)))


class Predictor:
    """A photo's last result is the start of its next, so only the affected stages run.

    People are numbered without gaps, unless the pins name them. Any thread may call it.
    """

    def __init__(self) -> None:
        self.source = Source()
        self._cache: OrderedDict[tuple[Path, object], Result] = OrderedDict()
        self._lock = threading.Lock()

    def has_seen(self, request: PredictionRequest) -> bool:
        """Whether the cache holds this photo, under any settings."""
        return request.photo in self._cache

    def cached(self, request: PredictionRequest) -> "Result | None":
        with self._lock:
            result = self._cache.get(request.photo)
            if result is None:
                return None
            self._cache.move_to_end(request.photo)
        # Pins that fix no numbering are also answered by the one that closed the gaps.
        pins = result.pins if request.pins.order else replace(result.pins, order=())
        asked = request.parameters, request.method, request.pins, request.networks
        made = result.parameters, result.method, pins, result.networks
        return result if made == asked and result.drafter == request.drafter else None

    def remember(self, request: PredictionRequest, result: "Result") -> None:
        with self._lock:
            self._cache[request.photo] = result
            self._cache.move_to_end(request.photo)
            while len(self._cache) > CAPACITY:
                self._cache.popitem(last=False)

    def predict(self, request: PredictionRequest, progress: Progress = no_progress) -> "Result":
        """Answer now, on the caller's thread. It reads the cache and leaves it as it is."""
        from detangle_core.method.pipeline import (  # slow to import
            detangle,
            with_classes,
            without_gaps,
        )

        if (result := self.cached(request)) is not None:
            return result
        previous = self._cache.get(request.photo)
        result = detangle(
            request.path if request.pixels is None else request.pixels,
            request.parameters,
            method=request.method,
            pins=request.pins,
            maps=previous.supplied_maps if previous else self.source.maps_for(request.path),
            networks=request.networks,
            previous=previous,
            progress=progress,
        )
        drafted = with_classes(without_gaps(result), request.drafter, progress)
        result = replace(drafted, seconds=result.seconds)
        # A large photo's draft is shown sooner, and corrected labels have no use for one.
        if math.prod(result.shape) <= MOST_REFINED_AT_ONCE and not result.pins.regions:
            result.full_labelling(progress=progress)
        return result
