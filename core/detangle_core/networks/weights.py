"""The weights file, which holds any of the networks that Detangle trains."""

from pathlib import Path
from typing import NamedTuple, TypeVar

import safetensors
import safetensors.torch
from torch import Tensor, nn

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.networks.full_network import FullNetwork
from detangle_core.networks.network import Network
from detangle_core.networks.outline_network import OutlineNetwork
from detangle_core.networks.paper_network import PaperNetwork
from detangle_core.networks.person_network import PersonNetwork
from detangle_core.networks.weights_version import METADATA, check_version

PREFIXES = ("", "person/", "paper/", "full/", "outline/")  # in the order of `StoredNetworks`

Module = TypeVar("Module", bound=nn.Module)


class StoredNetworks(NamedTuple):
    photo: Network | None = None
    person: PersonNetwork | None = None
    paper: PaperNetwork | None = None
    full: FullNetwork | None = None
    outline: OutlineNetwork | None = None


def save_networks(networks: StoredNetworks, path: Path) -> None:
    tensors = {
        prefix + name: (tensor.half() if tensor.ndim > 1 else tensor).cpu().contiguous()
        for prefix, network in zip(PREFIXES, networks, strict=True)
        if network
        for name, tensor in network.state_dict().items()
    }
    write_atomically(path, safetensors.torch.save(tensors, METADATA))


def load_networks(path: Path) -> StoredNetworks:
    try:
        with safetensors.safe_open(path, "pt") as stored:
            metadata = stored.metadata() or {}
            tensors = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
    except (OSError, safetensors.SafetensorError) as error:
        raise DetangleError(f"{path}: not a readable safetensors file: {error}") from error
    check_version(path, metadata)
    if not tensors:
        raise DetangleError(f"{path}: it holds no weights")
    of_photo = {name: tensor for name, tensor in tensors.items() if "/" not in name}
    return StoredNetworks(
        _filled(Network, of_photo, path),
        _filled(PersonNetwork, under(PREFIXES[1], tensors), path),
        _filled(PaperNetwork, under(PREFIXES[2], tensors), path),
        _filled(FullNetwork, under(PREFIXES[3], tensors), path),
        _filled(OutlineNetwork, under(PREFIXES[4], tensors), path),
    )


def under(prefix: str, tensors: dict[str, Tensor]) -> dict[str, Tensor]:
    """The tensors whose names start with `prefix`, named without it."""
    return {
        name[len(prefix) :]: value for name, value in tensors.items() if name.startswith(prefix)
    }


def _filled(kind: type[Module], tensors: dict[str, Tensor], path: Path) -> Module | None:
    if not tensors:
        return None
    network = kind()
    try:
        network.load_state_dict(tensors)
    except RuntimeError as error:
        raise DetangleError(f"{path}: the tensors do not fit Detangle's network") from error
    return network.eval()
