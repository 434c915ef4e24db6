"""Examples whose masks are exact but are not all of people. Only the outline network uses them."""

from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.formats.common.matlab import elements, read_matlab
from detangle_core.photos import load_photo
from detangle_core.training import example as ex

MEASURED_VIDEOS = ("breakdance", "dance-twirl", "parkour")  # of DAVIS; the benchmarks use them
LEAST_SEGMENT = 1500  # pixels


def read_davis(photo_path: Path, mask_path: Path) -> ex.Example:
    return _example(photo_path, (load_photo(mask_path)[..., 0] > 0).astype(np.int32), mask_path)


def read_bsds(photo_path: Path, labels_path: Path) -> ex.Example:
    """Of the photo's segmentations, that with the fewest segments keeps closest to whole things."""
    drawn = [each["Segmentation"] for each in elements(read_matlab(labels_path).get("groundTruth"))]
    if not drawn:
        raise DetangleError(f"{labels_path}: `groundTruth` holds no segmentation")
    return _example(photo_path, min(drawn, key=np.max), labels_path)


def _example(photo_path: Path, segments: np.ndarray, path: Path) -> ex.Example:
    photo = load_photo(photo_path)
    if segments.shape != photo.shape[:2]:
        raise DetangleError(f"{path}: its size differs from that of {photo_path}")
    areas = np.bincount(segments.ravel())
    large = [value for value in np.argsort(-areas) if value and areas[value] >= LEAST_SEGMENT]
    owners, things = np.zeros(segments.shape, np.int32), []
    for bit, value in enumerate(large[: ex.MOST_PEOPLE]):
        owners[segments == value] = 1 << bit
        things.append(ex.Person(ex.box_of(segments == value), None))
    classes = np.where(owners, np.uint8(ex.ANY_PART), np.uint8(ex.BACKGROUND))
    return ex.Example(photo, classes, owners, tuple(things))
