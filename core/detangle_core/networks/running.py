"""Loading the networks for prediction, once, and running them."""

import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from detangle_core.errors import DetangleError
from detangle_core.networks.devices import low_precision, on_device
from detangle_core.networks.inference import for_inference, half_of_the_threads
from detangle_core.networks.network import as_input
from detangle_core.networks.person_network import PersonNetwork, PersonOutputs
from detangle_core.networks.shipped import shipped_weights
from detangle_core.networks.weights import Networks, load_networks

REMEMBERED_CROPS = 64  # of about 1 MB each

# Two threads in a network at once are reported to kill the process on Apple GPUs.
_one_at_a_time = threading.Lock()


def run_network(name: str, weights: Path | None, photos: np.ndarray) -> Any:
    """The outputs, on the processor, of the network with this name in `Networks`.

    It comes from `weights`, or from the shipped file if they do not hold it.
    """
    return _run(name, weights, lambda network, device: network(as_input(photos, device)))


def run_person_network(
    weights: Path | None, crops: np.ndarray, prompt_maps: np.ndarray
) -> PersonOutputs:
    """Crops that it saw lately are quicker, since its first layers do not depend on the prompts."""

    def answer(network: PersonNetwork, device: torch.device) -> PersonOutputs:
        features = _crop_features(network, crops.tobytes(), crops.shape, device)
        return network.answer(features, torch.from_numpy(prompt_maps).to(device))

    return _run("person", weights, answer)


@lru_cache(REMEMBERED_CROPS)
def _crop_features(
    network: PersonNetwork, pixels: bytes, shape: tuple[int, ...], device: torch.device
) -> list[Tensor]:
    crops = np.frombuffer(pixels, np.uint8).reshape(shape).copy()
    return network.photo_features(as_input(crops, device))


def _run(name: str, weights: Path | None, use: Callable[[Any, torch.device], Any]) -> Any:
    def run(device: torch.device) -> Any:
        own = weights and getattr(_networks(weights, device), name)
        network = own or getattr(_networks(shipped_weights(name), device), name)
        with torch.inference_mode(), low_precision(device), half_of_the_threads():
            outputs = use(network, device)
        if isinstance(outputs, Tensor):
            return outputs.float().cpu()
        return type(outputs)(*(each.float().cpu() for each in outputs))

    with _one_at_a_time:
        return on_device(run)


def _networks(path: Path, device: torch.device) -> Networks:
    try:
        return _loaded(path, path.stat().st_mtime_ns, device)
    except OSError as error:
        raise DetangleError(f"{path}: cannot be read: {error.strerror}") from error


@lru_cache(maxsize=4)
def _loaded(path: Path, modified: int, device: torch.device) -> Networks:
    networks = load_networks(path)
    return Networks._make(network and for_inference(network, device) for network in networks)
