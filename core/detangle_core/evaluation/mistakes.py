"""What is wrong at each pixel, and the patterns that show it."""

from collections.abc import Mapping
from enum import IntEnum
from itertools import count

import numpy as np

from detangle_core.evaluation.overlap import count_overlap
from detangle_core.labels.labelling import Labelling, Part


class Mistake(IntEnum):
    NONE = 0
    WRONG_OWNER = 1
    MISSED = 2
    WRONG_PART = 3
    FALSE = 4

    @property
    def key(self) -> str:
        return self.name.replace("_", "-").lower()

    @property
    def words(self) -> str:
        return self.name.replace("_", " ").capitalize()


MISTAKE_MEANINGS = {
    Mistake.WRONG_OWNER: "Given to another person than the true one's counterpart.",
    Mistake.MISSED: "A person in the truth, and nobody in the prediction.",
    Mistake.WRONG_PART: "The right person, and the wrong part of them.",
    Mistake.FALSE: "Nobody in the truth, and a person in the prediction.",
}


def like_named(truth: Labelling, predicted: Labelling) -> dict[int, int]:
    """Each true person's predicted counterpart, one to one with most IoU, or an unused number."""
    names = count_overlap(truth, predicted).counterparts(0)
    taken = set(predicted.person_ids())
    unused = (name for name in count(1) if name not in taken)
    return names | {person: next(unused) for person in truth.person_ids() if person not in names}


def renamed(labelling: Labelling, names: Mapping[int, int]) -> Labelling:
    """The labelling with its people renumbered. Those whom `names` leaves out keep theirs."""
    table = np.arange(np.iinfo(np.uint16).max + 1, dtype=np.uint16)
    table[list(names)] = list(names.values())
    return Labelling(table[labelling.people], labelling.parts, labelling.ignore)


def find_mistakes(
    truth: Labelling, predicted: Labelling, names: Mapping[int, int] | None
) -> np.ndarray:
    """A `Mistake` per pixel. Where both the owner and the part are wrong, the owner is shown.

    `names` are those of `like_named`. With None, owners are not compared.
    """
    true, found = truth.people > 0, predicted.people > 0
    mistakes = np.zeros(truth.shape, np.uint8)
    known = (truth.parts != Part.UNKNOWN) & (predicted.parts != Part.UNKNOWN)
    mistakes[known & (truth.parts != predicted.parts)] = Mistake.WRONG_PART
    if names is not None:
        mistakes[renamed(truth, names).people != predicted.people] = Mistake.WRONG_OWNER
    mistakes[true & ~found] = Mistake.MISSED
    mistakes[found & ~true] = Mistake.FALSE
    mistakes[truth.ignore] = Mistake.NONE
    return mistakes


def draw_mistakes(mistakes: np.ndarray, cell: int = 2) -> np.ndarray:
    """RGBA, transparent where nothing is wrong. `cell` is the width of a pattern's lines.

    Every hue is some person's, and some look alike to colour-blind viewers, so the kinds are
    patterns of black and white: stripes, plain white, squares, and black with dots.
    """
    rows, columns = np.ogrid[: mistakes.shape[0], : mistakes.shape[1]]
    down, across = rows // cell, columns // cell
    white = (
        ((mistakes == Mistake.WRONG_OWNER) & ((rows + columns) // (2 * cell) % 2 == 0))
        | (mistakes == Mistake.MISSED)
        | ((mistakes == Mistake.WRONG_PART) & ((down // 2 + across // 2) % 2 == 0))
        | ((mistakes == Mistake.FALSE) & (down % 3 == 1) & (across % 3 == 1))
    )
    return np.dstack([white, white, white, mistakes > 0]) * np.uint8(255)
