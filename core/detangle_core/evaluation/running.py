"""Running the pipeline on a labelled photo."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from detangle_core.datasets.sets import Example
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.resampling import resized
from detangle_core.method.assembly.parameters import Parameters
from detangle_core.method.assembly.presets import DEFAULT
from detangle_core.method.maps.npz import load_maps
from detangle_core.method.pipeline import Result, detangle
from detangle_core.networks.interface import Networks
from detangle_core.photos import load_photo, maps_file
from detangle_core.progress import Progress

Predict = Callable[[Example, Progress], Result]


@dataclass(frozen=True)
class Runner:
    """A `Predict` with the command line's options. `maps` is a folder of <stem>.npz."""

    parameters: Parameters = DEFAULT
    networks: Networks | None = None
    maps: Path | None = None

    def __call__(self, example: Example, progress: Progress) -> Result:
        return detangle(
            load_photo(photo_of(example)),
            self.parameters,
            maps=None if self.maps is None else load_maps(maps_file(self.maps, example.name)),
            networks=self.networks,
            progress=progress,
        )


def photo_of(example: Example) -> Path:
    if example.photo is None:
        raise DetangleError(f"{example.name}: its photo was not found")
    return example.photo


def at_working_size(truth: Labelling, result: Result) -> Labelling:
    if truth.shape != result.shape:
        raise DetangleError(
            f"the photo is {result.shape[1]}x{result.shape[0]} pixels, "
            f"but its labels are {truth.shape[1]}x{truth.shape[0]}"
        )
    return resized(truth, result.labelling.shape)
