"""What training on roughened drawings gains when the masks have faults. Takes UCI's labels.mat."""

import argparse
from pathlib import Path

import numpy as np
from sklearn.metrics import average_precision_score

from detangle_core.formats.uci import read_uci
from detangle_core.proxemics.experiment import training_half
from detangle_core.proxemics.features import find_bodies, pair_features
from detangle_core.proxemics.forest import grow_forest
from detangle_core.proxemics.known_pairs import StickFigure, draw_figures, from_joints

SPLITS = 3


def rough_features(labels: Path) -> np.ndarray:
    """The pairs of `from_joints` in its order, with faults that no training copy shares."""
    rng, rows = np.random.default_rng(1), []
    for photo in read_uci(labels, mirrored=True):
        bodies = find_bodies(draw_figures([StickFigure.of(pose) for pose in photo.poses], rng))
        rows += [pair_features(bodies.get(a), bodies.get(b)) for a, b in photo.touches]
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path)
    labels = parser.parse_args().labels
    plain = from_joints(labels).arrays()
    photos, clean, true = plain
    tests = clean, rough_features(labels)
    trainings = {
        "clean drawings": plain,
        "as shipped": from_joints(labels, roughened=True).arrays(),
    }
    print("| Trained on | clean masks | rough masks |\n|---|---:|---:|")
    for name, (names, features, touches) in trainings.items():
        scores = []
        for split in range(SPLITS):
            unseen = ~training_half(photos, split)
            seen = ~np.isin(names, photos[unseen])
            forest = grow_forest(features[seen], touches[seen], seed=split)
            answers = [forest.predict(test[unseen]) for test in tests]
            scores.append([average_precision_score(true[unseen], each) for each in answers])
        print("| {} | {:.1f} | {:.1f} |".format(name, *100 * np.mean(scores, axis=0)))


if __name__ == "__main__":
    main()
