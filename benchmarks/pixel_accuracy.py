"""The paper's two pixel accuracies, for the part map that the graph cuts make of each network.

The paper does not define them, so the foreground's is given both over all pixels and over people's.
Each is a mean over the photos.
"""

import argparse

import numpy as np

from benchmarks.drafts import over_photos, parser_for
from benchmarks.paper_table import SETUPS
from detangle_core import detangle
from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.labels.resampling import resize_labels


def accuracies(example: LabelledPhoto, _: argparse.Namespace) -> list[list[float]]:
    assert example.photo is not None
    truth, rows = example.load().labelling.parts, []
    for parameters in SETUPS.values():
        part_map = detangle(example.photo, parameters, method="connected").part_map
        found, people = resize_labels(part_map, truth.shape), truth > 0
        right = (found > 0) == people
        rows.append([right.mean(), right[people].mean(), (found == truth)[people].mean()])
    return rows


def main() -> None:
    means = 100 * np.mean(list(over_photos(accuracies, parser_for(__doc__).parse_args())), 0)
    print("| Network | Preset | Foreground, all pixels | Foreground, people's | Part, people's |")
    print("|---|---|---:|---:|---:|")
    for setup, row in zip(SETUPS, means, strict=True):
        print(f"| {' | '.join([*setup, *(f'{share:.1f}' for share in row)])} |")


if __name__ == "__main__":
    main()
