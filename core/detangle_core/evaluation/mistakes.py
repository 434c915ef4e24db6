"""The error layer: what is wrong at each pixel."""

from enum import IntEnum
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core.evaluation.overlap import count_overlap
from detangle_core.labels.labelling import Labelling, Part


class Mistake(IntEnum):
    NONE = 0
    MISSED = 1
    EXTRA = 2
    WRONG_OWNER = 3
    WRONG_PART = 4

    @property
    def words(self) -> str:
        return self.name.replace("_", " ").capitalize()


# From Okabe and Ito's palette, which colour-blind viewers can tell apart.
MISTAKE_COLOURS = {
    Mistake.MISSED: (86, 180, 233),
    Mistake.EXTRA: (230, 159, 0),
    Mistake.WRONG_OWNER: (204, 61, 160),
    Mistake.WRONG_PART: (240, 228, 66),
}


def _pair_people(truth: Labelling, predicted: Labelling) -> dict[int, int]:
    """The true person that each predicted one stands for: one to one, with most IoU in all."""
    overlap = count_overlap(truth, predicted)
    iou = overlap.iou()
    return {
        int(overlap.predicted_ids[column]): int(overlap.true_ids[row])
        for row, column in zip(*linear_sum_assignment(iou, maximize=True), strict=True)
        if iou[row, column] > 0
    }


def like_named(truth: Labelling, predicted: Labelling) -> tuple[np.ndarray, dict[int, int]]:
    """The true people under their predicted counterparts' ids, or unused ones; and those ids."""
    names = {true: person for person, true in _pair_people(truth, predicted).items()}
    taken = set(predicted.person_ids())
    unused = (name for name in count(1) if name not in taken)
    names |= {person: next(unused) for person in truth.person_ids() if person not in names}
    table = np.zeros(max(names, default=0) + 1, np.uint16)
    table[list(names)] = list(names.values())
    return table[truth.people], names


def find_mistakes(truth: Labelling, predicted: Labelling, *, has_people: bool = True) -> np.ndarray:
    """A `Mistake` per pixel. Where both the owner and the part are wrong, the owner is shown."""
    true, found = truth.people > 0, predicted.people > 0
    mistakes = np.zeros(truth.shape, np.uint8)
    known = (truth.parts != Part.UNKNOWN) & (predicted.parts != Part.UNKNOWN)
    mistakes[known & (truth.parts != predicted.parts)] = Mistake.WRONG_PART
    if has_people:
        mistakes[like_named(truth, predicted)[0] != predicted.people] = Mistake.WRONG_OWNER
    mistakes[true & ~found] = Mistake.MISSED
    mistakes[found & ~true] = Mistake.EXTRA
    mistakes[truth.ignore] = Mistake.NONE
    return mistakes


def colour_mistakes(mistakes: np.ndarray) -> np.ndarray:
    """RGBA, transparent where nothing is wrong."""
    colours = [(0, 0, 0, 0), *((*colour, 255) for colour in MISTAKE_COLOURS.values())]
    return np.array(colours, np.uint8)[mistakes]
