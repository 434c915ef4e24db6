"""The small layer that drafts a user's classes from frozen features, and how it is stored."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.labels.box import Box
from detangle_core.labels.class_file import classes_from_json, classes_to_json
from detangle_core.labels.class_set import ClassSet
from detangle_core.labels.resampling import resize, resize_stack
from detangle_core.networks.catalogue import SETS
from detangle_core.networks.weights import (
    CLASSES_PREFIX,
    FEATURES_KEY,
    METADATA,
    read_weights,
    shipped_weights,
    weights_stamp,
)
from detangle_core.stored import read_tensors, write_tensors

SMOOTHING_ROUNDS = 4
SMOOTHING_STEP = 4  # pixels between the neighbours that vote, two on each side
COLOUR_SPREAD = 20.0

_KEY = "classes"  # in the file's metadata
_ARRAYS = ("coarse", "fine", "hidden_bias", "output", "output_bias")
_HASHED_TENSOR = "output.weight"  # of the photo network, which any training changes


class Features(NamedTuple):
    """What the networks see in a window around one person: (rows, columns, channels), upright."""

    window: Box
    coarse: np.ndarray
    fine: np.ndarray
    turns: int = 0  # as in `PartMaps`


@dataclass(frozen=True, eq=False)
class ClassLayer:
    """One hidden layer. Its outputs are no class, and then the classes whose numbers are `learned`.

    `features` names the kind that it learned from, and `network` is the `network_mark` behind them.
    """

    class_set: ClassSet
    learned: tuple[int, ...]
    features: str
    network: str
    arrays: dict[str, np.ndarray] = field(repr=False)

    def obstacle(self, networks: str, weights: Path | None) -> str:
        """Why the layer cannot be used with the set of this name and these weights, or ""."""
        if self.features not in SETS[networks].features:
            learned_with = SETS[self.features].phrase
            return f"the classes were learned with {learned_with}, not the {networks} ones"
        if self.network != network_mark(weights):
            return "the classes were learned with other weights, so they must be learned again"
        return ""

    def probabilities(self, features: Features) -> np.ndarray:
        """The probabilities (outputs, ., .), turned back as the photo is."""
        arrays, fine = self.arrays, with_places(features.fine)
        hidden = resize(features.coarse.astype(np.float32) @ arrays["coarse"], fine.shape)
        hidden = np.maximum(hidden + fine @ arrays["fine"] + arrays["hidden_bias"], 0)
        logits = np.moveaxis(hidden @ arrays["output"] + arrays["output_bias"], 2, 0)
        odds = np.exp(logits - logits.max(0))
        return np.rot90(odds / odds.sum(0), features.turns, (1, 2))

    def classes_in(self, features: Features, photo: np.ndarray) -> np.ndarray:
        """Each pixel's class number, in the features' window of the working photo."""
        chances = self.probabilities(features)
        found = np.unique(chances.argmax(0))  # of what may be hundreds
        chances = resize_stack(chances[found], features.window.shape)
        best = _smoothed(chances, photo[features.window.slices]).argmax(0)
        return np.array([0, *self.learned], np.uint16)[found][best]


def with_places(fine: np.ndarray) -> np.ndarray:
    """The features, and how far down, across and from the person's middle each cell lies."""
    down, across = np.meshgrid(*(np.linspace(-1, 1, n) for n in fine.shape[:2]), indexing="ij")
    return np.dstack([fine, down, across, np.abs(across)]).astype(np.float32)


def save_layer(layer: ClassLayer, path: Path, networks: Path | None = None) -> None:
    """The file also gets the user's own `networks`, whose features the layer has learned from."""
    tensors = read_tensors(networks).arrays if networks else {}
    tensors |= {CLASSES_PREFIX + name: each for name, each in layer.arrays.items()}
    about = {
        "set": classes_to_json(layer.class_set),
        "learned": layer.learned,
        "network": layer.network,
    }
    write_tensors(path, tensors, METADATA | {_KEY: json.dumps(about), FEATURES_KEY: layer.features})


def load_layer(path: Path | None) -> ClassLayer | None:
    """The layer in a weights file, if it has one. It is the same object until the file changes."""
    return _layer_in(path.absolute(), weights_stamp(path)) if path else None


def network_mark(weights: Path | None) -> str:
    """A short hash that identifies the photo network in use."""
    return _mark(weights, weights_stamp(weights))


def _smoothed(chances: np.ndarray, photo: np.ndarray) -> np.ndarray:
    """Averaged among neighbours of like colour, which moves borders to the photo's edges."""
    reach, (height, width) = 2 * SMOOTHING_STEP, photo.shape[:2]
    steps = range(0, 2 * reach + 1, SMOOTHING_STEP)
    shifts = [np.s_[y : y + height, x : x + width] for y in steps for x in steps]

    def padded(plane: np.ndarray) -> np.ndarray:
        return cv2.copyMakeBorder(plane, reach, reach, reach, reach, cv2.BORDER_REPLICATE)

    colours = photo.astype(np.float32)
    around, falloff = padded(colours), np.full((1, 3), -0.5 / COLOUR_SPREAD**2, np.float32)
    weights = [np.exp(cv2.transform((around[at] - colours) ** 2, falloff)) for at in shifts]
    total = np.sum(weights, axis=0)
    for plane in chances:
        for _ in range(SMOOTHING_ROUNDS):
            votes = padded(plane)
            plane[:] = 0
            for at, weight in zip(shifts, weights, strict=True):
                cv2.accumulateProduct(votes[at], weight, plane)
            plane /= total
        plane[:] = cv2.blur(plane, (3, 3))  # or a patterned surface would be speckled
    return chances


@lru_cache(maxsize=4)
def _mark(weights: Path | None, stamp: object) -> str:
    own = read_tensors(weights, _HASHED_TENSOR).arrays if weights else {}
    tensor = (own or read_tensors(shipped_weights(), _HASHED_TENSOR).arrays)[_HASHED_TENSOR]
    return hashlib.sha256(tensor.tobytes()).hexdigest()[:16]


@lru_cache(maxsize=4)
def _layer_in(path: Path, stamp: object) -> ClassLayer | None:
    tensors, metadata = read_weights(path, CLASSES_PREFIX)
    if _KEY not in metadata:
        return None
    try:
        about = json.loads(metadata[_KEY])
        class_set, learned = classes_from_json(about["set"], path), tuple(about["learned"])
        arrays = {name: tensors[CLASSES_PREFIX + name] for name in _ARRAYS}
        (width,), outputs = arrays["hidden_bias"].shape, len(learned) + 1
        fits = arrays["coarse"].shape[1:] == arrays["fine"].shape[1:] == (width,)
        fits &= (arrays["output"].shape, len(arrays["output_bias"])) == ((width, outputs), outputs)
        if not (fits and set(learned) <= set(range(1, len(class_set.classes) + 1))):
            raise ValueError("their numbers do not fit together")
        features = metadata[FEATURES_KEY]
        if not any(features in row.features for row in SETS.values()):
            raise ValueError(f"they need the features of {features!r:.40}")
        return ClassLayer(class_set, learned, features, about["network"], arrays)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise DetangleError(f"{path}: its learned classes are damaged: {cause}") from error
