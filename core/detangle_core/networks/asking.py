"""From a request about one person to a network's inputs, and from its outputs to a look."""

from typing import NamedTuple

import numpy as np

from detangle_core.labels.resampling import resize
from detangle_core.networks.looks import Look, LookRequest
from detangle_core.networks.network import part_probabilities
from detangle_core.networks.person_network import PersonOutputs
from detangle_core.networks.prompts import Prompt, draw_prompts


class ShownCrop(NamedTuple):
    """A crop that is resized, upright, and mirrored if that is asked. Prompts are in its pixels."""

    pixels: np.ndarray
    own: Prompt
    others: list[Prompt]
    prompt_maps: np.ndarray
    linear: np.ndarray  # a place p of the photo is at linear @ p + shift
    shift: np.ndarray


def as_shown(photo: np.ndarray, request: LookRequest) -> ShownCrop:
    crop, step = request.crop, -1 if request.mirrored else 1
    window = crop.window

    def shown(pixels: np.ndarray) -> np.ndarray:
        return np.rot90(pixels, -crop.turns)[:, ::step]

    upright = shown(resize(photo[window.slices], crop.shape))
    # Resizing, turning and mirroring all keep the window's middle in the middle.
    linear = np.diag([step, 1]) @ np.linalg.matrix_power([[0, -1], [1, 0]], crop.turns)
    linear = linear * np.divide(crop.shape, window.shape)[::-1]
    middle = np.array([window.left + window.right, window.top + window.bottom]) / 2
    shift = np.array(upright.shape[1::-1]) / 2 - linear @ middle
    own, *others = (prompt.moved(linear, shift) for prompt in (request.own, *request.others))
    so_far = None if request.mask_so_far is None else shown(request.mask_so_far[window.slices])
    prompt_maps = draw_prompts(own, others, upright.shape[:2], so_far)
    return ShownCrop(np.ascontiguousarray(upright), own, others, prompt_maps, linear, shift)


def as_look(outputs: PersonOutputs, request: LookRequest) -> Look:
    """The outputs for the crop `as_shown`, turned back to lie as the photo does."""
    crop, step = request.crop, -1 if request.mirrored else 1

    def as_in_photo(maps: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.rot90(maps[0, ..., ::step], crop.turns, (-2, -1)))

    return Look(
        window=crop.window,
        parts=as_in_photo(part_probabilities(outputs.classes)),
        own=as_in_photo(outputs.own.clamp(-12, 12).numpy()),
        confidence=float(outputs.confidence.sigmoid()),
        lower=as_in_photo(outputs.classes[:, 3:].softmax(1)[:, 1::2].sum(1).numpy()),
    )
