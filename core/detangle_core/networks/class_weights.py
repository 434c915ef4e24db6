"""A learned `ClassLayer` in a weights file. Reading and writing it do not load torch."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically
from detangle_core.labels.class_file import classes_from_json, classes_to_json
from detangle_core.networks.class_layer import ClassLayer
from detangle_core.networks.shipped import shipped_weights
from detangle_core.networks.weights_version import METADATA, check_version

PREFIX = "classes/"

_KEY = "classes"  # in the file's metadata
_ARRAYS = ("coarse", "fine", "hidden_bias", "output", "output_bias")
_TELLTALE = "output.weight"  # of the photo network, which any training changes


def save_layer(layer: ClassLayer, path: Path, networks: Path | None = None) -> None:
    """The file also gets the user's own `networks`, whose features the layer has learned from."""
    tensors = _read(networks, "")[1] if networks else {}
    tensors |= {PREFIX + name: np.ascontiguousarray(each) for name, each in layer.arrays.items()}
    about = {
        "set": classes_to_json(layer.class_set),
        "learned": layer.learned,
        "network": layer.network,
    }
    metadata = METADATA | {_KEY: json.dumps(about)}
    metadata["class_features"] = layer.features
    write_atomically(path, safetensors.numpy.save(tensors, metadata))


def load_layer(path: Path | None) -> ClassLayer | None:
    """The layer in a weights file, if it has one. It is the same object until the file changes."""
    return _layer_in(path.absolute(), _stamp(path)) if path else None


def network_mark(weights: Path | None) -> str:
    """What tells the photo network in use from any other."""
    return _mark(weights, weights and _stamp(weights))


@lru_cache(maxsize=4)
def _mark(weights: Path | None, stamp: object) -> str:
    own = _read(weights, _TELLTALE)[1] if weights else {}
    tensor = (own or _read(shipped_weights(), _TELLTALE)[1])[_TELLTALE]
    return hashlib.sha256(tensor.tobytes()).hexdigest()[:16]


def _stamp(path: Path) -> object:
    try:
        return path.stat().st_mtime_ns, path.stat().st_ino
    except OSError:
        return None  # reading it says what is wrong


@lru_cache(maxsize=4)
def _layer_in(path: Path, stamp: object) -> ClassLayer | None:
    metadata, tensors = _read(path, PREFIX)
    if _KEY not in metadata:
        return None
    check_version(path, metadata)
    try:
        about = json.loads(metadata[_KEY])
        class_set, learned = classes_from_json(about["set"], path), tuple(about["learned"])
        arrays = {name: tensors[PREFIX + name] for name in _ARRAYS}
        (width,), outputs = arrays["hidden_bias"].shape, len(learned) + 1
        fits = arrays["coarse"].shape[1:] == arrays["fine"].shape[1:] == (width,)
        fits &= (arrays["output"].shape, len(arrays["output_bias"])) == ((width, outputs), outputs)
        if not (fits and set(learned) <= set(range(1, len(class_set.classes) + 1))):
            raise ValueError("their numbers do not fit together")
        if (features := metadata["class_features"]) not in ("full", "light"):
            raise ValueError(f"they need the features of {features!r:.40}")
        return ClassLayer(class_set, learned, features, about["network"], arrays)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise DetangleError(f"{path}: its learned classes are damaged: {cause}") from error


def _read(path: Path, prefix: str) -> tuple[dict[str, str], dict[str, np.ndarray]]:
    try:
        with safetensors.safe_open(path, "np") as stored:
            names = [name for name in stored.keys() if name.startswith(prefix)]  # noqa: SIM118
            return stored.metadata() or {}, {name: stored.get_tensor(name) for name in names}
    except (OSError, safetensors.SafetensorError) as error:
        raise DetangleError(f"{path}: not a readable safetensors file: {error}") from error
