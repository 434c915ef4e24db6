"""Weights files, which hold any of the networks that Detangle trains, and learned classes.

Torch loads only when a network is made.
"""

import pkgutil
from collections.abc import Mapping
from functools import lru_cache
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.networks.catalogue import TRAINED
from detangle_core.stored import StoredFormat, TensorFile, read_tensors, write_tensors

if TYPE_CHECKING:
    from torch import Tensor, nn

# Version 1 held only the photo network, and version 2 also the person and paper ones.
FORMAT = StoredFormat("weights", 3)
METADATA = {"format": "detangle-weights", "version": str(FORMAT.version)}
CLASSES_PREFIX = "classes/"
FEATURES_KEY = "class_features"  # in the metadata


class NetworkFiles(NamedTuple):
    """What a set of networks is built from."""

    weights: Path | None  # the user's own
    pretrained: Mapping[str, Path]

    def trained(self, name: str) -> Any:
        """The network in the user's weights if they hold it, and otherwise the shipped one."""
        own = load_networks(self.weights) if self.weights else {}
        return own.get(name) or shipped_network(name)


class Contents(NamedTuple):
    networks: frozenset[str]
    class_features: str | None  # the kind that its learned classes need, if it has any


def shipped_weights(name: str = "photo") -> Path:
    return Path(str(resources.files("detangle_resources") / "weights" / TRAINED[name].shipped_file))


def shipped_network(name: str) -> Any:
    return load_networks(shipped_weights(name))[name]


def model_class(class_name: str) -> Any:
    """The class that a row of the catalogue names."""
    return pkgutil.resolve_name(f"detangle_core.networks.models.{class_name}")


def load_networks(path: Path) -> dict[str, Any]:
    """The networks that a file holds, by name."""
    arrays = read_weights(path).arrays
    if not arrays:
        raise DetangleError(f"{path}: it holds no weights")
    networks = {}
    for name, row in TRAINED.items():
        if tensors := tensors_under(row.prefix, arrays):
            networks[name] = model_class(row.class_name)().eval()
            try:
                networks[name].load_state_dict(tensors)
            except RuntimeError as error:
                raise DetangleError(f"{path}: the tensors do not fit Detangle's network") from error
    return networks


def save_networks(networks: Mapping[str, "nn.Module"], path: Path) -> None:
    arrays = {
        TRAINED[name].prefix + key: (tensor.half() if tensor.ndim > 1 else tensor).cpu().numpy()
        for name, network in networks.items()
        for key, tensor in network.state_dict().items()
    }
    write_tensors(path, arrays, METADATA)


def read_weights(path: Path, prefix: str = "") -> TensorFile:
    """As `read_tensors`, but it refuses a file that is not weights which this release can read."""
    stored = read_tensors(path, prefix)
    if stored.metadata.get("format") != METADATA["format"]:
        raise DetangleError(f"{path}: these weights were not written by `detangle train`")
    version = stored.metadata.get("version", "")
    FORMAT.check_version(int(version) if version.isdecimal() else version or None, path)
    return stored


def tensors_under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, "Tensor"]:
    """The arrays whose names have this prefix and no further slash, named without it."""
    import torch

    return {
        name.removeprefix(prefix): torch.from_numpy(array)
        for name, array in arrays.items()
        if _prefix_of(name) == prefix
    }


def contents_of(path: Path) -> Contents:
    """What a weights file holds. It is read once, until it changes."""
    return _contents(path.absolute(), weights_stamp(path))


def weights_stamp(path: Path | None) -> tuple[int, int] | None:
    """A value that changes when the file does."""
    if path is None:
        return None
    try:
        status = path.stat()
    except OSError:
        return None  # reading it says what is wrong
    return status.st_mtime_ns, status.st_ino


@lru_cache(maxsize=4)
def _contents(path: Path, stamp: object) -> Contents:
    arrays, metadata = read_tensors(path)
    prefixes = set(map(_prefix_of, arrays))
    networks = frozenset(name for name, row in TRAINED.items() if row.prefix in prefixes)
    return Contents(networks, metadata.get(FEATURES_KEY))


def _prefix_of(name: str) -> str:
    return name[: name.rfind("/") + 1]
