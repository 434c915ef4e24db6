"""The sizes of the reference person, from the PASCAL-Part photos that show one person.

Each person is scaled so that their head has the area of the reference person's.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from PIL import Image

from detangle_core.files import read_json
from detangle_core.labels.labelling import Part
from detangle_core.method.parameters import REFERENCE, REFERENCE_HEAD_RADIUS
from detangle_core.training import example as ex
from detangle_core.training.pascal import CLASS_OF_VALUE

CLASSES = {Part.TORSO: ex.TORSO, Part.ARM: ex.ARM, Part.LEG: ex.LEG}
LEAST_HEAD = 150  # pixels; a smaller one gives no reliable scale


def measure(classes: np.ndarray) -> dict[Part, tuple[float, float]]:
    """The area and the reach of each part. Both are 0 for one that is not in view."""
    x, y, radius = ex.disc_of(classes == ex.HEAD)
    scale, sizes = radius / REFERENCE_HEAD_RADIUS, {}
    for part, allowed in CLASSES.items():
        rows, columns = np.nonzero((classes | allowed) == allowed)
        reach = np.hypot(rows + 0.5 - y, columns + 0.5 - x).max(initial=0)
        sizes[part] = len(rows) / scale**2, reach / scale
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with parts/ and boxes.json")
    folder = parser.parse_args().folder
    sizes, photos = defaultdict(list), 0
    for stem, boxes in read_json(folder / "boxes.json").items():
        if len(boxes) != 1:
            continue
        classes = CLASS_OF_VALUE[np.asarray(Image.open(folder / "parts" / f"{stem}.png"))]
        if (classes == ex.HEAD).sum() >= LEAST_HEAD:
            photos += 1
            for part, size in measure(classes).items():
                sizes[part].append(size)
    print(f"{photos} photos. In brackets, the constants in use.")
    print("| Part | Mean area | Most area | Most reach |\n|---|---:|---:|---:|")
    for part, used in REFERENCE.items():
        areas, reaches = np.transpose(sizes[part])
        found = areas.mean(), np.percentile(areas, 99), np.percentile(reaches, 99)
        pairs = zip(found, vars(used).values(), strict=True)
        print(f"| {part.name.title()} | {' | '.join(f'{a:.0f} ({b:.0f})' for a, b in pairs)} |")


if __name__ == "__main__":
    main()
