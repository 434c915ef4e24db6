"""How alike two pixels' ideas of their owner are.

Each pixel carries a signature: where its owner's head is (x, y), where the middle of their box is
(x, y), the logarithm of that box's width and height, and four learned numbers. Training and
inference share the one formula, so it is written for both torch and numpy.
"""

from types import ModuleType
from typing import Any

import numpy as np

HEAD, MIDDLE, LOG_EXTENT, CODE = slice(0, 2), slice(2, 4), slice(4, 6), slice(6, 10)
CHANNELS = 10


def affinity(pixels: Any, people: Any, library: ModuleType) -> Any:
    """The log odds that a pixel is a person's rather than a stranger's.

    Both arrays have their channels first and broadcast over the other axes.
    """
    squares = (pixels - people) ** 2
    box_area = library.exp(people[LOG_EXTENT].sum(0))
    return (
        5.0
        - 1.2 * library.log1p(squares[HEAD].sum(0) / (0.12**2 * box_area))
        - 1.2 * library.log1p(squares[MIDDLE].sum(0) / (0.15**2 * box_area))
        - 0.6 * library.log1p(squares[LOG_EXTENT].sum(0) / 0.3**2)
        - 2.0 * library.log1p(squares[CODE].sum(0))
    )


def rescaled(signatures: np.ndarray, across: float, down: float) -> np.ndarray:
    """The signatures of a photo stretched by these factors."""
    result = signatures.copy()
    factors = np.array([across, down], np.float32)[:, None, None]
    result[HEAD] *= factors
    result[MIDDLE] *= factors
    result[LOG_EXTENT] += np.log(factors)
    return result


def mirrored(signatures: np.ndarray, width: float) -> np.ndarray:
    result = signatures[:, :, ::-1].copy()
    result[[HEAD.start, MIDDLE.start]] = width - result[[HEAD.start, MIDDLE.start]]
    return result


def turned_right(signatures: np.ndarray, height: float) -> np.ndarray:
    """The signatures of a photo of this height after a quarter turn to the right."""
    result = np.rot90(signatures, -1, (1, 2))[[1, 0, 3, 2, 5, 4, *range(CODE.start, CHANNELS)]]
    result[[HEAD.start, MIDDLE.start]] = height - result[[HEAD.start, MIDDLE.start]]
    return result
