"""Predicting the photos of a labelled set."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.errors import DetangleError, PhotoError
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.resampling import resized
from detangle_core.method.predicting import Photo, Setup, predict
from detangle_core.progress import Progress

if TYPE_CHECKING:
    from detangle_core.method.result import Result

Predict = Callable[[LabelledPhoto, Progress], "Result"]


def predicting_with(setup: Setup) -> Predict:
    return lambda example, progress: predict(
        Photo(photo_of(example), example.name), setup, progress
    )


def photo_of(example: LabelledPhoto) -> Path:
    if example.photo is None:
        raise PhotoError(f"{example.name}: its photo was not found")
    return example.photo


def truth_at_working_size(truth: Labelling, result: "Result") -> Labelling:
    if truth.shape != result.shape:
        raise DetangleError(
            f"the photo is {result.shape[1]}x{result.shape[0]} pixels, "
            f"but its labels are {truth.shape[1]}x{truth.shape[0]}"
        )
    return resized(truth, result.labelling.shape)
