"""The small networks that ship with Detangle: for the whole photo, a person, and outlines."""

import threading
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
import torch
from cachetools import LRUCache
from torch import Tensor

from detangle_core.labels.box import Box
from detangle_core.labels.resampling import resize, scaled_shape
from detangle_core.networks.class_layer import Features
from detangle_core.networks.colour_regions import colour_regions
from detangle_core.networks.interface import Seen, Segment
from detangle_core.networks.looks import (
    CROP_MULTIPLE,
    MOST_ZOOM,
    Look,
    LookRequest,
    crop_around,
)
from detangle_core.networks.models.layers import as_input, doubled
from detangle_core.networks.models.limb_ends import EndRater
from detangle_core.networks.models.outline import refine_masks
from detangle_core.networks.models.person import PersonNetwork, PersonOutputs, as_look, as_shown
from detangle_core.networks.models.photo import STRIDE, PhotoNetwork, predict_maps
from detangle_core.networks.models.running import RunnableNetwork
from detangle_core.networks.person_search import find_person
from detangle_core.networks.prompts import Prompt
from detangle_core.networks.settings import PyramidSettings
from detangle_core.networks.weights import NetworkFiles
from detangle_core.progress import Progress

REMEMBERED_CROPS = 24  # for each photo, of about 1 MB each

FEATURES_MARGIN = 0.05  # of a person's size
FEATURES_ZOOM = 1.2  # of the working photo, while that shows them at 1 to 2 times the learned size

_memory_lock = threading.Lock()


class LightNetworks:
    name = "light"
    has_sam = False

    def __init__(self, files: NetworkFiles) -> None:
        self.photo_network = RunnableNetwork(partial(files.trained, "photo"))
        self._person_network = RunnableNetwork(partial(files.trained, "person"))
        self._outline_network = RunnableNetwork(partial(files.trained, "outline"))
        self._end_rater = RunnableNetwork(partial(files.trained, "hands"))

    def see(self, photo: np.ndarray, settings: PyramidSettings, progress: Progress) -> Seen:
        return Seen(photo, predict_maps(photo, settings, self.photo_network, progress))

    def ask(self, seen: Seen, request: LookRequest) -> Look:
        look = as_look(self._person_network.run(partial(_answer, seen, request)), request)
        return look.averaged(self.ask(seen, request.opposite())) if request.both_ways else look

    def describe(self, seen: Seen, extent: Box, kind: str) -> Features:
        return light_features(seen, window_around(extent, seen.maps.shape), self.photo_network)

    def segment(
        self, seen: Seen, prompt: Prompt, view: Seen | None = None, *, hurried: bool = False
    ) -> list[Segment]:
        if prompt.mask is None:
            return colour_regions((view or seen).photo, prompt)
        return find_person(self.ask, view or seen, prompt, view is not None)

    def rate_ends(self, geometry: np.ndarray, evidence: np.ndarray) -> np.ndarray:
        def rate(network: EndRater, device: torch.device) -> Tensor:
            features = (torch.from_numpy(each).to(device) for each in (geometry, evidence))
            return torch.stack(network(*features))

        return self._end_rater.run(rate).numpy()

    def refine(self, photo: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self._outline_network.run(partial(refine_masks, photo, masks)).numpy()


class _Levels(NamedTuple):
    coarse: Tensor
    fine: Tensor


def window_around(extent: Box, shape: tuple[int, ...]) -> Box:
    return extent.grown(round(FEATURES_MARGIN * np.sqrt(np.prod(extent.shape))) + 2).clipped(shape)


def light_features(seen: Seen, window: Box, network: RunnableNetwork[PhotoNetwork]) -> Features:
    """The photo network's deepest levels, and its last one beside the colours."""
    usual = crop_around(window, seen.maps.shape, 0)
    learned = usual.shape[0] / usual.window.shape[0]
    zoom = min(float(np.clip(FEATURES_ZOOM, learned, 2 * learned)), MOST_ZOOM)
    shape = scaled_shape(scaled_shape(window.shape, zoom / CROP_MULTIPLE), CROP_MULTIPLE)
    pixels = np.rot90(resize(seen.photo[window.slices], shape), -seen.maps.turns).copy()

    def encode(layers: PhotoNetwork, device: torch.device) -> _Levels:
        levels = layers.backbone(as_input(pixels[None], device))
        return _Levels(torch.cat([levels[2], doubled(levels[3])], 1), layers.decode(levels)[0])

    coarse, fine = (level[0].permute(1, 2, 0).numpy() for level in network.run(encode))
    small = resize(pixels, scaled_shape(pixels.shape, 1 / STRIDE))
    fine = np.dstack([fine, cv2.cvtColor(small, cv2.COLOR_RGB2LAB)])
    return Features(window, coarse, fine, seen.maps.turns)


def _answer(
    seen: Seen, request: LookRequest, network: PersonNetwork, device: torch.device
) -> PersonOutputs:
    """The first layers do not see the prompts, so their features are kept for recent crops."""
    shown, key = as_shown(seen.photo, request), (request.crop, request.mirrored, device)
    recent = seen.memory.setdefault("crops", LRUCache(REMEMBERED_CROPS))
    with _memory_lock:
        features = recent.get(key)
    if features is None:
        features = network.photo_features(as_input(shown.pixels[None], device))
        with _memory_lock:
            recent[key] = features
    return network.answer(features, torch.from_numpy(shown.prompt_maps[None]).to(device))
