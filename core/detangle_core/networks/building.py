"""Building each set of networks from its files."""

from functools import partial
from pathlib import Path
from typing import Any

from detangle_core.networks import hub, pretrained
from detangle_core.networks.full import FullNetworks
from detangle_core.networks.interface import Networks
from detangle_core.networks.light import LightNetworks
from detangle_core.networks.paper import PaperNetworks
from detangle_core.networks.shipped import shipped_weights
from detangle_core.networks.weights import load_networks
from detangle_core.progress import Progress


def build(name: str, weights: Path | None, progress: Progress) -> Networks:
    """A network that `weights` holds takes the place of the shipped one."""

    def read(network: str) -> Any:
        own = weights and getattr(load_networks(weights), network)
        return own or getattr(load_networks(shipped_weights(network)), network)

    light = LightNetworks(partial(read, "photo"), partial(read, "person"), partial(read, "outline"))
    if name == "paper":
        return PaperNetworks(partial(read, "paper"), light)
    if name == "full":
        detr, dinov2 = hub.fetch(pretrained.FULL_FILES, progress)
        return FullNetworks(light, detr, dinov2, partial(read, "full"))
    return light
