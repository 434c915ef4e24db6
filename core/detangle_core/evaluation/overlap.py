"""One pass over the pixels of two labellings, from which every score follows."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling, Part

KNOWN_PARTS = slice(Part.HEAD, Part.UNKNOWN)
_BAND_PIXELS = 1 << 22  # counted at a time, so that a huge photo needs no huge index array


@dataclass(frozen=True, eq=False)
class Overlap:
    """Pixel counts. Rows are true people and columns predicted ones; the first of each is nobody.

    `parts[row, true part, column, predicted part]` leaves out ignored pixels, which
    `ignored[column]` counts instead.
    """

    true_ids: np.ndarray
    predicted_ids: np.ndarray
    parts: np.ndarray
    ignored: np.ndarray

    def people(self) -> np.ndarray:
        return self.parts.sum(axis=(1, 3))

    def iou(self) -> np.ndarray:
        both = self.people()
        iou = both / np.maximum(both.sum(1)[:, None] + both.sum(0) - both, 1)
        iou[0] = iou[:, 0] = 0
        return iou

    def counterparts(self, least_iou: float) -> dict[int, int]:
        """The predicted person of each true one, one to one, where their IoU is above the least."""
        iou = self.iou()
        return {
            int(self.true_ids[row]): int(self.predicted_ids[column])
            for row, column in zip(*linear_sum_assignment(iou, maximize=True), strict=True)
            if iou[row, column] > least_iou
        }

    def true_rows(self) -> np.ndarray:
        """The true people with a pixel that counts."""
        return np.flatnonzero(self.people().sum(1)[1:]) + 1

    def predicted_columns(self) -> np.ndarray:
        """The predicted people who do not lie mostly on ignored pixels."""
        return np.flatnonzero((self.people().sum(0) > self.ignored)[1:]) + 1


def check_same_size(truth: Labelling, predicted: Labelling) -> None:
    if truth.shape != predicted.shape:
        raise DetangleError(
            f"the prediction is {predicted.shape[1]}x{predicted.shape[0]} pixels, "
            f"but the truth is {truth.shape[1]}x{truth.shape[0]}"
        )


def count_overlap(truth: Labelling, predicted: Labelling) -> Overlap:
    check_same_size(truth, predicted)
    true_ids, row_of = _numbered(truth)
    predicted_ids, column_of = _numbered(predicted)
    shape = (len(true_ids) + 1, len(Part), len(predicted_ids), len(Part))
    counts = np.zeros(np.prod(shape), np.int64)
    step = max(1, _BAND_PIXELS // max(truth.shape[1], 1))
    for top in range(0, truth.shape[0], step):
        band = slice(top, top + step)
        rows = np.where(truth.ignore[band], len(true_ids), row_of[truth.people[band]])
        cells = (rows * len(Part) + truth.parts[band]) * shape[2]
        cells = (cells + column_of[predicted.people[band]]) * len(Part) + predicted.parts[band]
        counts += np.bincount(cells.ravel(), minlength=len(counts))
    table = counts.reshape(shape)
    return Overlap(true_ids, predicted_ids, table[:-1], table[-1].sum(axis=(0, 2)))


def _numbered(labelling: Labelling) -> tuple[np.ndarray, np.ndarray]:
    """Nobody and the people present, and each id's place among them."""
    ids = np.array([0, *labelling.person_ids()])
    place = np.zeros(ids[-1] + 1, np.intp)
    place[ids] = np.arange(len(ids))
    return ids, place
