"""A simulated user, who aims loosely at the errors in a mask."""

from dataclasses import replace

import cv2
import numpy as np

from detangle_core.networks.looks import OUTPUT_STRIDE
from detangle_core.networks.prompts import Prompt

SCRIBBLE_CHANCE = 0.12


def random_line(area: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A click or a scribble in an area of the output grid, in pixels of the crop.

    A place is the likelier the deeper it lies.
    """
    depth = cv2.distanceTransform(np.pad(area, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    places, chances = np.argwhere(area)[:, ::-1], depth[area].astype(float)
    line = [places[random.choice(len(places), p=chances / chances.sum())]]
    if random.random() < SCRIBBLE_CHANCE:
        for end in places[random.choice(len(places), 4, p=chances / chances.sum())]:
            columns, rows = np.linspace(line[-1], end, 12).round().astype(int).T
            if area[rows, columns].all():
                line.append(end)
    return (np.array(line) + random.random(2)) * OUTPUT_STRIDE


def roughened(mask: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A mask of probabilities made hard, with errors as large as those on unseen photos."""
    coarse = random.normal(
        0, 3 * random.random() ** 2, (random.integers(4, 10), random.integers(3, 8))
    )
    noise = cv2.resize(coarse, mask.shape[::-1], interpolation=cv2.INTER_CUBIC)
    return np.log((mask + 2e-3) / (1.002 - mask)) + noise > 0


def with_corrections(
    prompt: Prompt,
    mask: np.ndarray,
    own: np.ndarray,
    foreign: np.ndarray,
    random: np.random.Generator,
) -> Prompt:
    """The prompt with clicks on the mask's errors, and perhaps earlier ones that it obeys."""
    lines = {True: list(prompt.included), False: list(prompt.excluded)}
    errors = [
        (piece, give)
        for give, wrong in ((True, own & ~mask), (False, foreign & mask))
        for piece in _largest_pieces(wrong)
    ]
    errors.sort(key=lambda error: -error[0].sum() * random.uniform(0.5, 1))
    for piece, give in errors[: random.choice([1, 1, 1, 2, 3])]:
        lines[give].append(random_line(piece, random))
    near = cv2.dilate(mask.view(np.uint8), np.ones((21, 21))) > 0
    for give, right in ((True, own & mask), (False, foreign & ~mask & near)):
        if right.any():
            lines[give] += [random_line(right, random) for _ in range(random.geometric(0.6) - 1)]
    return replace(prompt, included=tuple(lines[True]), excluded=tuple(lines[False]))


def _largest_pieces(mask: np.ndarray) -> list[np.ndarray]:
    _, pieces, statistics, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8), connectivity=4)
    return [pieces == piece + 1 for piece in np.argsort(-statistics[1:, cv2.CC_STAT_AREA])[:3]]
