"""The frozen features of one person, from which a user's own classes are learned and drafted."""

from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from detangle_core.labels.box import Box
from detangle_core.labels.resampling import resize, scaled_shape
from detangle_core.networks.class_layer import Features
from detangle_core.networks.interface import Seen
from detangle_core.networks.looks import CROP_MULTIPLE, MOST_ZOOM, Crop, crop_around
from detangle_core.networks.network import STRIDE, Network, as_input, doubled
from detangle_core.networks.running import RunnableNetwork

MARGIN = 0.05  # of a person's size
ZOOM = 1.2  # of the working photo, as long as that shows them at 1 to 2 times the learned size


class _Levels(NamedTuple):
    coarse: Tensor
    fine: Tensor


def window_around(extent: Box, shape: tuple[int, ...]) -> Box:
    return extent.grown(round(MARGIN * np.sqrt(np.prod(extent.shape))) + 2).clipped(shape)


def light_features(seen: Seen, window: Box, network: RunnableNetwork[Network]) -> Features:
    """The photo network's deepest levels, and its last one beside the colours."""
    usual = crop_around(window, seen.maps.shape, 0)
    learned = usual.shape[0] / usual.window.shape[0]
    zoom = min(float(np.clip(ZOOM, learned, 2 * learned)), MOST_ZOOM)
    shape = scaled_shape(scaled_shape(window.shape, zoom / CROP_MULTIPLE), CROP_MULTIPLE)
    pixels = np.rot90(resize(seen.photo[window.slices], shape), -seen.maps.turns).copy()

    def encode(layers: Network, device: torch.device) -> _Levels:
        levels = layers.backbone(as_input(pixels[None], device))
        return _Levels(torch.cat([levels[2], doubled(levels[3])], 1), layers.decode(levels)[0])

    coarse, fine = (level[0].permute(1, 2, 0).numpy() for level in network.run(encode))
    small = resize(pixels, scaled_shape(pixels.shape, 1 / STRIDE))
    fine = np.dstack([fine, cv2.cvtColor(small, cv2.COLOR_RGB2LAB)])
    return Features(window, coarse, fine, seen.maps.turns)


def tokens_in(window: Box, encoded: Crop, tokens: np.ndarray) -> tuple[Box, np.ndarray]:
    """Those of a crop's upright tokens that cover a window, and the window that they fill."""
    tokens, corner = np.rot90(tokens, encoded.turns), np.tile(encoded.window[:2], 2)
    side = np.tile(np.divide(encoded.window.shape, tokens.shape[:2]), 2)
    edges = (window - corner) / side
    cells = Box(*map(int, (*np.floor(edges[:2]), *np.ceil(edges[2:])))).clipped(tokens.shape)
    edges = corner + cells * side
    filled = Box(*map(int, (*np.floor(edges[:2] + 0.25), *np.ceil(edges[2:] - 0.25))))
    return filled, np.rot90(tokens[cells.slices], -encoded.turns)
