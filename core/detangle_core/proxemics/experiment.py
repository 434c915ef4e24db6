"""The paper's experiment: ten random halves, and the average precision of each class."""

from statistics import fmean
from typing import Any

import numpy as np
from sklearn.metrics import average_precision_score

from detangle_core.errors import DetangleError
from detangle_core.progress import Progress, no_progress
from detangle_core.proxemics.forest import TOUCHES, grow_forest
from detangle_core.proxemics.known_pairs import KnownPairs

SPLITS = 10


def training_half(photos: np.ndarray, seed: int) -> np.ndarray:
    """Which pairs are trained on: all those of a random half of the photos."""
    names = np.unique(photos)
    return np.isin(photos, np.random.default_rng(seed).permutation(names)[: len(names) // 2])


def run_experiment(known: KnownPairs, progress: Progress = no_progress) -> dict[str, Any]:
    """The figures of `--json`, in percent. A class that no test half holds is left out."""
    photos, features, touches = known.arrays()
    if len(set(photos)) < 2:
        raise DetangleError("touch labels on at least 2 photos are needed, to split them in half")
    precisions: dict[str, list[float]] = {touch: [] for touch in TOUCHES}
    for split in range(SPLITS):
        progress("Growing forests", split / SPLITS)
        train = training_half(photos, split)
        scores = grow_forest(features[train], touches[train], seed=split).predict(features[~train])
        for touch, true, score in zip(TOUCHES, touches[~train].T, scores.T, strict=True):
            if true.any():
                precisions[touch].append(100 * average_precision_score(true, score))
    means = {touch: fmean(values) for touch, values in precisions.items() if values}
    if not means:
        raise DetangleError("no labelled pair touches, so there is no precision to measure")
    others = [value for touch, value in means.items() if touch != "hand-torso"]
    return {
        "mean_ap": round(fmean(means.values()), 1),
        "mean_ap_without_hand_torso": round(fmean(others), 1) if others else None,
        "ap": {touch: round(value, 1) for touch, value in means.items()},
        "chance": round(100 * fmean(touches[:, [touch in means for touch in TOUCHES]].flat), 1),
        "photos": len(set(photos)),
        "pairs": len(photos),
        "splits": SPLITS,
    }
