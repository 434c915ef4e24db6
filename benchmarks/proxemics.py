"""What joints add to the touch model when masks and joints have faults. Takes UCI's labels.mat.

Forests learn from photos 10 to 300, and are measured on those from 301 on.
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.metrics import average_precision_score

from detangle_core.formats.uci import read_uci
from detangle_core.proxemics.features import PAPER_FEATURES, find_bodies, pair_features
from detangle_core.proxemics.forest import TOUCHES, grow_forest, save_forest
from detangle_core.proxemics.known_pairs import from_joints
from detangle_core.proxemics.stick_figures import StickFigure, detected, draw_figures, fitted

FIRST_TRAINING_PHOTO, FIRST_TEST_PHOTO = "0010.jpg", "0301.jpg"
DRAWS = 3
TESTS = ("Faulty masks, detected joints", "Faulty masks, no joints", "Clean masks, true joints")


def unseen_pairs(labels):
    """The features of each of `TESTS`, and the true touches."""
    rng, rows, touches = np.random.default_rng(1), [], []
    photos = [photo for photo in read_uci(labels) if Path(photo.name).name >= FIRST_TEST_PHOTO]
    for photo in photos * DRAWS:
        figures = fitted([StickFigure.of(pose) for pose in photo.poses])
        rough, true = draw_figures(figures, rng), dict(enumerate(map(StickFigure.pose, figures), 1))
        views = (rough, detected(figures, rng)), (rough, {}), (draw_figures(figures), true)
        bodies = [find_bodies(*view) for view in views]
        for (a, b), how in photo.touches.items():
            rows.append([pair_features(each.get(a), each.get(b)) for each in bodies])
            touches.append([touch in how for touch in TOUCHES])
    return np.swapaxes(rows, 0, 1), np.array(touches)


def measure(labels, features, touches):
    tests, true = unseen_pairs(labels)
    of_masks = features * (np.arange(features.shape[1]) < PAPER_FEATURES)
    for name, seen in (("the paper's features", of_masks), ("joints too", features)):
        forest = grow_forest(seen, touches)
        for test, rows in zip(TESTS, tests, strict=True):
            each = 100 * average_precision_score(true, forest.predict(rows), average=None)
            kinds = ", ".join(f"{touch} {ap:.1f}" for touch, ap in zip(TOUCHES, each, strict=True))
            print(f"{test}, with {name}: {each.mean():.1f} ({kinds})")
    print(f"{len(true) // DRAWS} pairs, and chance is {100 * true.mean():.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path)
    parser.add_argument(
        "--out", type=Path, help="also write the shipped model, which learns from photos 10 to 589"
    )
    arguments = parser.parse_args()
    photos, features, touches = from_joints(arguments.labels, roughened=True).arrays()
    allowed = photos >= FIRST_TRAINING_PHOTO
    training = allowed & (photos < FIRST_TEST_PHOTO)
    measure(arguments.labels, features[training], touches[training])
    if arguments.out:
        save_forest(grow_forest(features[allowed], touches[allowed]), arguments.out)
