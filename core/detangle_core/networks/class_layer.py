"""The small layer that learns a user's classes from the networks' frozen features."""

from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from detangle_core.labels.box import Box
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.resampling import resize, resize_stack

SMOOTHING_ROUNDS = 4
SMOOTHING_STEP = 4  # pixels between the neighbours that vote, two on each side
COLOUR_SPREAD = 20.0


class Features(NamedTuple):
    """What the networks see in a window around one person: (rows, columns, channels), upright."""

    window: Box
    coarse: np.ndarray
    fine: np.ndarray
    turns: int = 0  # as in `PartMaps`


@dataclass(frozen=True, eq=False)
class ClassLayer:
    """One hidden layer. Its outputs are no class, and then the classes whose numbers are `learned`.

    `features` is "full" or "light", and `network` tells apart the weights behind the fine ones.
    """

    class_set: ClassSet
    learned: tuple[int, ...]
    features: str
    network: str
    arrays: dict[str, np.ndarray] = field(repr=False)

    def probabilities(self, features: Features) -> np.ndarray:
        """(outputs, ., .), lying as the photo does."""
        arrays, fine = self.arrays, with_places(features.fine)
        hidden = resize(features.coarse.astype(np.float32) @ arrays["coarse"], fine.shape)
        hidden = np.maximum(hidden + fine @ arrays["fine"] + arrays["hidden_bias"], 0)
        logits = np.moveaxis(hidden @ arrays["output"] + arrays["output_bias"], 2, 0)
        odds = np.exp(logits - logits.max(0))
        return np.rot90(odds / odds.sum(0), features.turns, (1, 2))

    def classes_in(self, features: Features, photo: np.ndarray) -> np.ndarray:
        """Each pixel's class number, in the features' window of the working photo."""
        chances = self.probabilities(features)
        found = np.unique(chances.argmax(0))  # of what may be hundreds
        chances = resize_stack(chances[found], features.window.shape)
        best = _smoothed(chances, photo[features.window.slices]).argmax(0)
        return np.array([0, *self.learned], np.uint16)[found][best]


def with_places(fine: np.ndarray) -> np.ndarray:
    """With how far down, across and from the middle of the person each cell lies."""
    down, across = np.meshgrid(*(np.linspace(-1, 1, n) for n in fine.shape[:2]), indexing="ij")
    return np.dstack([fine, down, across, np.abs(across)]).astype(np.float32)


def _smoothed(chances: np.ndarray, photo: np.ndarray) -> np.ndarray:
    """Averaged among neighbours of like colour, which moves borders to the photo's edges."""
    reach, (height, width) = 2 * SMOOTHING_STEP, photo.shape[:2]
    steps = range(0, 2 * reach + 1, SMOOTHING_STEP)
    shifts = [np.s_[y : y + height, x : x + width] for y in steps for x in steps]

    def padded(plane: np.ndarray) -> np.ndarray:
        return cv2.copyMakeBorder(plane, reach, reach, reach, reach, cv2.BORDER_REPLICATE)

    colours = photo.astype(np.float32)
    around, falloff = padded(colours), np.full((1, 3), -0.5 / COLOUR_SPREAD**2, np.float32)
    weights = [np.exp(cv2.transform((around[at] - colours) ** 2, falloff)) for at in shifts]
    total = np.sum(weights, axis=0)
    for plane in chances:
        for _ in range(SMOOTHING_ROUNDS):
            votes = padded(plane)
            plane[:] = 0
            for at, weight in zip(shifts, weights, strict=True):
                cv2.accumulateProduct(votes[at], weight, plane)
            plane /= total
        plane[:] = cv2.blur(plane, (3, 3))  # or a patterned surface would be speckled
    return chances
