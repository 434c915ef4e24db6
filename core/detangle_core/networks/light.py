"""The small networks that ship with Detangle: for the whole photo, a person, and outlines."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch

from detangle_core.labels.box import Box
from detangle_core.networks.asking import as_look, as_shown
from detangle_core.networks.class_layer import Features
from detangle_core.networks.describing import light_features, window_around
from detangle_core.networks.interface import Seen
from detangle_core.networks.looks import Look, LookRequest
from detangle_core.networks.network import Network, as_input
from detangle_core.networks.outline_network import OutlineNetwork
from detangle_core.networks.person_network import PersonNetwork, PersonOutputs
from detangle_core.networks.pyramid import predict_maps
from detangle_core.networks.refining import refine_masks
from detangle_core.networks.running import RunnableNetwork
from detangle_core.networks.settings import PyramidSettings
from detangle_core.progress import Progress

REMEMBERED_CROPS = 24  # for each photo, of about 1 MB each


class LightNetworks:
    name = "light"

    def __init__(
        self,
        photo: Callable[[], Network],
        person: Callable[[], PersonNetwork],
        outline: Callable[[], OutlineNetwork],
    ) -> None:
        self._outline_network = RunnableNetwork(outline)
        self.photo_network, self.person_network = RunnableNetwork(photo), RunnableNetwork(person)

    def see(self, photo: np.ndarray, settings: PyramidSettings, progress: Progress) -> Seen:
        return Seen(photo, predict_maps(photo, settings, self.photo_network, progress))

    def ask(self, seen: Seen, request: LookRequest) -> Look:
        return as_look(self.person_network.run(partial(_answer, seen, request)), request)

    def describe(self, seen: Seen, extent: Box, kind: str) -> Features:
        return light_features(seen, window_around(extent, seen.maps.shape), self.photo_network)

    def refine(self, photo: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self._outline_network.run(partial(refine_masks, photo, masks)).numpy()


def _answer(
    seen: Seen, request: LookRequest, network: PersonNetwork, device: torch.device
) -> PersonOutputs:
    """A crop that was shown lately is quicker, since the first layers do not see the prompts."""
    pixels, _, _, prompt_maps, *_ = as_shown(seen.photo, request)
    recent, key = seen.memory.setdefault("crops", {}), (request.crop, request.mirrored, device)
    features = recent.pop(key, None) or network.photo_features(as_input(pixels[None], device))
    recent[key] = features
    if len(recent) > REMEMBERED_CROPS:
        del recent[next(iter(recent))]
    return network.answer(features, torch.from_numpy(prompt_maps[None]).to(device))
