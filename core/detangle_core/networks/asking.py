"""Asking the person network about one person."""

from pathlib import Path

import numpy as np

from detangle_core.maps.looks import Crop, Look
from detangle_core.maps.prompts import Prompt, draw_prompts
from detangle_core.maps.resampling import resize
from detangle_core.networks.network import part_probabilities
from detangle_core.networks.running import run_person_network


def ask(
    photo: np.ndarray,
    crop: Crop,
    own: Prompt,
    others: list[Prompt],
    weights: Path | None,
    *,
    mask_so_far: np.ndarray | None = None,
    mirrored: bool = False,
) -> Look:
    """The prompts and `mask_so_far` are in pixels of `photo`, which is shown only in `crop`.

    With `mirrored`, the network is shown the crop's mirror image, which gives a second opinion.
    """
    window, turns, step = crop.window, crop.turns, -1 if mirrored else 1

    def shown(pixels: np.ndarray) -> np.ndarray:
        return np.rot90(pixels, -turns)[:, ::step]

    def as_in_photo(maps: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.rot90(maps[0, ..., ::step], turns, (-2, -1)))

    upright = shown(resize(photo[window.slices], crop.shape))
    # Resizing, turning and mirroring all keep the window's middle in the middle.
    linear = np.diag([step, 1]) @ np.linalg.matrix_power([[0, -1], [1, 0]], turns)
    linear = linear * np.divide(crop.shape, window.shape)[::-1]
    middle = np.array([window.left + window.right, window.top + window.bottom]) / 2
    shift = np.array(upright.shape[1::-1]) / 2 - linear @ middle
    first, *rest = (prompt.moved(linear, shift) for prompt in (own, *others))
    so_far = None if mask_so_far is None else shown(mask_so_far[window.slices])
    told = draw_prompts(first, rest, upright.shape[:2], so_far)
    outputs = run_person_network(weights, upright[None], told[None])
    return Look(
        window=window,
        parts=as_in_photo(part_probabilities(outputs.classes)),
        own=as_in_photo(outputs.own.clamp(-12, 12).numpy()),
        confidence=float(outputs.confidence.sigmoid()),
    )
