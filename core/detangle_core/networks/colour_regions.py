"""What a place belongs to, judged by colour alone. It stands in for SAM."""

import cv2
import numpy as np

from detangle_core.labels.masks import filled, opened, piece_under
from detangle_core.networks.interface import Segment
from detangle_core.networks.prompts import Prompt

TIGHT, LOOSE = 10, 25  # tolerances in RGB, which find one area only if its edge is clear
# In OpenCV's Lab. Lightness counts for little, since folds and shadows change it most.
LAB_WEIGHTS, LAB_TOLERANCE = np.array((0.2, 1, 1), np.float32), 14
MOST_COLOURS = 16
FILLS_A_BOX = 0.5
GAPS = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (11, 11))
IOU_OF_UNIFORM, IOU_OF_SIMILAR = 0.9, 0.5  # rough guesses, which only rank the answers


def colour_regions(photo: np.ndarray, prompt: Prompt) -> list[Segment]:
    """The area of one colour with a clear edge, if there is one, and then that of similar colours.

    For a box, they are the uniform area in its middle, and all that it holds.
    """
    seeds = np.zeros(photo.shape[:2], np.uint8)
    lines = prompt.included if prompt.box is None else [prompt.box.reshape(2, 2).mean(0)[None]]
    for line in lines:
        cv2.polylines(seeds, [np.concatenate([line[:1], line]).astype(np.int32)], False, 1)
    uniform = _uniform(photo, seeds > 0)
    if prompt.box is None:
        rough = Segment(_similar(photo, seeds > 0), IOU_OF_SIMILAR)
    else:
        corners = prompt.box.astype(int).tolist()
        rough = Segment(cv2.rectangle(seeds, corners[:2], corners[2:], 1, -1) > 0, IOU_OF_SIMILAR)
        if uniform is not None and uniform.sum() < FILLS_A_BOX * rough.mask.sum():
            uniform = None
    return [rough] if uniform is None else [Segment(uniform, IOU_OF_UNIFORM), rough]


def _uniform(photo: np.ndarray, seeds: np.ndarray) -> np.ndarray | None:
    colour = np.median(photo[seeds], axis=0)
    tight, loose = (
        piece_under(seeds, cv2.inRange(photo, colour - slack, colour + slack) > 0)
        for slack in (TIGHT, LOOSE)
    )
    size = np.count_nonzero(loose)
    is_enclosed = size == np.count_nonzero(loose[1:-1, 1:-1])
    return tight if is_enclosed and np.count_nonzero(tight) > 0.9 * size else None


def _similar(photo: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    lab = cv2.cvtColor(cv2.medianBlur(photo, 5), cv2.COLOR_RGB2LAB) * LAB_WEIGHTS
    under, alike = cv2.blur(lab, (3, 3))[seeds], np.zeros_like(seeds)
    for colour in under[:: len(under) // MOST_COLOURS + 1]:
        apart = lab - colour
        alike |= np.einsum("rck,rck->rc", apart, apart) < LAB_TOLERANCE**2
    piece = piece_under(seeds, opened(alike, 1))
    return filled(cv2.morphologyEx(piece.view(np.uint8), cv2.MORPH_CLOSE, GAPS) > 0)
