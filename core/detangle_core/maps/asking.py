"""Asking the person network about one person."""

from pathlib import Path

import numpy as np

from detangle_core.maps.looks import Crop, Look
from detangle_core.maps.network import part_probabilities
from detangle_core.maps.prompts import Prompt, draw_prompts
from detangle_core.maps.resampling import resize
from detangle_core.maps.running import run_person_network


def ask(
    photo: np.ndarray,
    crop: Crop,
    own: Prompt,
    others: list[Prompt],
    weights: Path | None,
    *,
    mask_so_far: np.ndarray | None = None,
    mirror: bool = False,
) -> Look:
    """The prompts and `mask_so_far` are in pixels of `photo`, which is shown only in `crop`.

    With `mirror`, the answer is the mean of those for the crop and for its mirror image.
    """
    window, turns = crop.window, crop.turns
    upright = np.rot90(resize(photo[window.slices], crop.shape), -turns)
    so_far = None if mask_so_far is None else np.rot90(mask_so_far[window.slices], -turns)
    crops, told = [], []
    for step in (1, -1) if mirror else (1,):
        # Resizing, turning and mirroring all keep the window's middle in the middle.
        linear = np.diag([step, 1]) @ np.linalg.matrix_power([[0, -1], [1, 0]], turns)
        linear = linear * np.divide(crop.shape, window.shape)[::-1]
        middle = np.array([window.left + window.right, window.top + window.bottom]) / 2
        shift = np.array(upright.shape[1::-1]) / 2 - linear @ middle
        first, *rest = (prompt.moved(linear, shift) for prompt in (own, *others))
        mask = None if so_far is None else so_far[:, ::step]
        crops.append(upright[:, ::step])
        told.append(draw_prompts(first, rest, upright.shape[:2], mask))
    outputs = run_person_network(weights, np.stack(crops), np.stack(told))

    def merged(maps: np.ndarray) -> np.ndarray:
        mean = (maps[0] + maps[1, ..., ::-1]) / 2 if mirror else maps[0]
        return np.ascontiguousarray(np.rot90(mean, turns, (-2, -1)))

    return Look(
        window=window,
        parts=merged(part_probabilities(outputs.classes)),
        own=merged(outputs.own.clamp(-12, 12).numpy()),
        confidence=float(outputs.confidence.sigmoid().mean()),
    )
