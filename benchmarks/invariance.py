"""Scores on photos that are turned, halved and doubled."""

import argparse
from functools import partial

import numpy as np

from benchmarks.drafts import over_photos, parser_for, print_scores
from detangle_core import detangle, load_photo
from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.evaluation.metrics import PhotoScore, score_photo
from detangle_core.labels.resampling import resize, resized, scaled_shape

# Quarter turns and size.
CHANGES = {
    "As it is": (0, 1.0),
    "Turned by 90°": (1, 1.0),
    "Turned by 180°": (2, 1.0),
    "Half size": (0, 0.5),
    "Double size": (0, 2.0),
}


def score_changes(example: LabelledPhoto, _: argparse.Namespace) -> list[PhotoScore]:
    assert example.photo is not None
    truth, photo = example.load().labelling, load_photo(example.photo)
    scores = []
    for turns, size in CHANGES.values():
        changed = np.rot90(resize(photo, scaled_shape(photo.shape, size)), turns)
        back = detangle(changed).full_labelling().map_planes(partial(np.rot90, k=-turns))
        scores.append(score_photo(truth, resized(back, truth.shape), with_reach=True))
    return scores


def main() -> None:
    print_scores("Photo", CHANGES, over_photos(score_changes, parser_for(__doc__).parse_args()))


if __name__ == "__main__":
    main()
