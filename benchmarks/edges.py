"""Boundary IoU: the IoU of the bands just inside the true and the predicted outlines.

A small working size stands in for a large photo, since the labelled photos are small.
"""

import argparse

import cv2
import numpy as np

from benchmarks.drafts import over_photos, parser_for
from detangle_core import DEFAULT, Parameters, detangle, load_photo
from detangle_core.evaluation.sets import Example
from detangle_core.labels.labelling import BODY_PARTS

BAND = 3  # pixels
SHRINK = 3


def rows() -> dict[str, Parameters]:
    small = DEFAULT.with_value("pyramid.longest_edge", DEFAULT.pyramid.longest_edge // SHRINK)
    return {
        "`default`": DEFAULT,
        "A third of the working size, outlines following edges": small,
        "A third of the working size, outlines only smoothed": small.with_value(
            "finish.follow_edges", False
        ),
    }


def band(mask: np.ndarray) -> np.ndarray:
    square = np.ones((2 * BAND + 1,) * 2, np.uint8)
    return mask & (cv2.erode(mask.view(np.uint8), square) == 0)


def counts(true_parts: np.ndarray, parts: np.ndarray) -> list[tuple[int, int]]:
    """The intersection and union of the bands, for all people together and for each part."""
    pairs = [(true_parts > 0, parts > 0), *((true_parts == p, parts == p) for p in BODY_PARTS)]
    bands = ((band(true), band(found)) for true, found in pairs)
    return [((true & found).sum(), (true | found).sum()) for true, found in bands]


def count_rows(example: Example, _: argparse.Namespace) -> list[list[tuple[int, int]]]:
    assert example.photo is not None
    truth, photo = example.load().labelling, load_photo(example.photo)
    maps = detangle(photo).maps  # the same for each row, so that only the outlines differ
    results = (detangle(photo, parameters, maps=maps) for parameters in rows().values())
    return [counts(truth.parts, result.full_labelling().parts) for result in results]


def main() -> None:
    totals = np.sum(list(over_photos(count_rows, parser_for(__doc__).parse_args())), 0)
    print("| Boundary IoU | people | parts |\n|---|---:|---:|")
    for name, ious in zip(rows(), 100 * totals[..., 0] / totals[..., 1], strict=True):
        print(f"| {name} | {ious[0]:.1f} | {ious[1:].mean():.1f} |")


if __name__ == "__main__":
    main()
