"""Loading the networks for prediction, once, and running them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch
from torch import nn

from detangle_core.errors import DetangleError
from detangle_core.maps.backbone import ConvNorm
from detangle_core.maps.network import Network, best_device, has_bfloat16
from detangle_core.maps.person_network import PersonNetwork
from detangle_core.maps.shipped import shipped_person_weights, shipped_weights
from detangle_core.maps.weights import Networks, load_networks

_loading = threading.Lock()


def photo_network(weights: Path | None) -> Network:
    """The photo network of this file, or the shipped one if it has none."""
    network = (weights and _networks(weights).photo) or _networks(shipped_weights()).photo
    assert network is not None
    return network


def person_network(weights: Path | None) -> PersonNetwork:
    """The person network of this file, or the shipped one if it has none."""
    network = (weights and _networks(weights).person) or _networks(shipped_person_weights()).person
    assert network is not None
    return network


@contextmanager
def predicting() -> Iterator[torch.device]:
    device = best_device()
    with torch.inference_mode(), torch.autocast(device.type, torch.bfloat16, has_bfloat16(device)):
        yield device


def _networks(path: Path) -> Networks:
    try:
        with _loading:
            return _loaded(path, path.stat().st_mtime_ns)
    except OSError as error:
        raise DetangleError(f"{path}: cannot be read: {error.strerror}") from error


@lru_cache(maxsize=3)
def _loaded(path: Path, modified: int) -> Networks:
    photo, person = load_networks(path)
    return Networks(photo and _prepared(photo), person and _prepared(person))


def _prepared(network: nn.Module) -> Any:
    """The network with its batch norms folded into their convolutions, on the best device."""
    network.requires_grad_(False)
    for parent in list(network.modules()):
        for name, child in parent.named_children():
            if isinstance(child, ConvNorm):
                setattr(parent, name, nn.utils.fuse_conv_bn_eval(child.conv, child.norm))
    return network.to(best_device(), memory_format=torch.channels_last)  # type: ignore[call-overload]
