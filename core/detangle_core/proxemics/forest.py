"""The random forest: grown by scikit-learn, then kept as plain arrays, so no pickle is needed."""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.formats.uci import TOUCH_CODES
from detangle_core.proxemics.features import FEATURE_COUNT, swapped
from detangle_core.stored import StoredFormat, read_tensors, write_tensors

TOUCHES = tuple(TOUCH_CODES)
TREES = 100
_FORMAT = StoredFormat("proxemics model", 2)  # version 1 asks only about the first features
_VERSION_KEY = "proxemics_version"
_LEAF = -1
_LARGE_SET = 1500  # pairs; the smallest leaf grows by one for each, to keep models small


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees, each tree in depth-first order from its place in `roots`.

    A pair goes to the next node if its `feature` is at most `threshold`, and else to node `link`.
    At a leaf `feature` is -1, and `link` is a row of `votes`: 0 to 255 for each of `TOUCHES`.
    """

    roots: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    link: np.ndarray
    votes: np.ndarray

    def predict(self, features: np.ndarray) -> np.ndarray:
        """A score from 0 to 1 for each row and each touch, the same in either order of a pair."""
        return (self._vote(features) + self._vote(swapped(features))) / 2

    def _vote(self, features: np.ndarray) -> np.ndarray:
        node = np.tile(self.roots, (len(features), 1))
        while (inner := self.feature[node] != _LEAF).any():
            at = node[inner]
            low = features[np.nonzero(inner)[0], self.feature[at]] <= self.threshold[at]
            node[inner] = np.where(low, at + 1, self.link[at])
        return self.votes[self.link[node]].mean(axis=1) / 255


def grow_forest(features: np.ndarray, touches: np.ndarray, *, seed: int = 0) -> Forest:
    """Fit `TREES` trees of unlimited depth to pairs and their (pairs, 6) true touches."""
    # Regression on 0/1 targets splits exactly as Gini does, and copes with an absent class.
    from sklearn.ensemble import RandomForestRegressor

    grown = RandomForestRegressor(
        TREES,
        max_features="sqrt",
        min_samples_leaf=1 + len(features) // _LARGE_SET,
        random_state=seed,
    ).fit(np.vstack([features, swapped(features)]), np.vstack([touches, touches]).astype(float))
    trees = [estimator.tree_ for estimator in grown.estimators_]
    sizes = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    right = np.concatenate([tree.children_right for tree in trees])
    leaf = right < 0
    values = np.concatenate([tree.value[:, :, 0] for tree in trees])[leaf]
    return Forest(
        roots.astype(np.int32),
        np.where(leaf, _LEAF, np.concatenate([tree.feature for tree in trees])).astype(np.int8),
        np.concatenate([tree.threshold for tree in trees]).astype(np.float32),
        np.where(leaf, leaf.cumsum() - 1, right + np.repeat(roots, sizes)).astype(np.int32),
        (255 * values).round().astype(np.uint8),
    )


def save_forest(forest: Forest, path: Path) -> None:
    write_tensors(path, {**vars(forest), _VERSION_KEY: np.array([_FORMAT.version], np.int32)})


def load_forest(path: Path | None = None) -> Forest:
    """The model in a file, or the one that comes with Detangle."""
    if path is None:
        return _shipped_forest()
    arrays = read_tensors(path).arrays
    try:
        _FORMAT.check_version(arrays.pop(_VERSION_KEY).item(), path)
        forest = Forest(**arrays)
    except (KeyError, TypeError, ValueError) as error:
        raise DetangleError(f"{path}: not a model from `detangle proxemics train`") from error
    if not _is_sound(forest):
        raise DetangleError(f"{path}: the proxemics model is damaged")
    return forest


@cache
def _shipped_forest() -> Forest:
    file = resources.files("detangle_resources") / "proxemics.safetensors"
    with resources.as_file(file) as path:
        return load_forest(path)


def _is_sound(forest: Forest) -> bool:
    """Whether every walk from a root goes forward and ends at a row of votes."""
    count = forest.feature.size
    if not (
        forest.feature.shape == forest.threshold.shape == forest.link.shape == (count,)
        and forest.votes.shape[1:] == (len(TOUCHES),)
        and forest.votes.dtype == np.uint8
        and forest.roots.ndim == 1
        and all(array.dtype.kind == "i" for array in (forest.roots, forest.feature, forest.link))
    ):
        return False
    leaf = forest.feature == _LEAF
    lowest = np.where(leaf, 0, np.arange(count) + 1)
    return bool(
        forest.roots.size
        and ((forest.roots >= 0) & (forest.roots < count)).all()
        and ((forest.feature >= _LEAF) & (forest.feature < FEATURE_COUNT)).all()
        and (forest.link >= lowest).all()
        and (forest.link < np.where(leaf, len(forest.votes), count)).all()
    )
