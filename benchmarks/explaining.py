"""How long explaining a pixel takes, as a share of the time that the photo's draft took."""

import argparse
import time
from pathlib import Path

import numpy as np

from detangle_core import DEFAULT, detangle
from detangle_core.explain.case import case_of
from detangle_core.explain.path_pictures import picture_of
from detangle_core.explain.pixel import Pixel
from detangle_core.explain.pixel_path import path_of
from detangle_core.explain.question import PixelQuestion
from detangle_core.labels.palette import STANDARD
from detangle_core.photos import list_photos

PHOTOS, PIXELS = 6, 10


def measure(photo: Path, network: str) -> tuple[float, float, list[float]]:
    """The seconds of the draft, of keeping its stages, and of each pixel's path with pictures."""
    start = time.perf_counter()
    result = detangle(photo, DEFAULT.with_value("pyramid.network", network))
    drafted = time.perf_counter()
    case = case_of(result)
    kept, seconds = time.perf_counter() - drafted, []
    places = np.argwhere(result.pool.atoms)  # pixels in regions, whose paths need a solve
    for y, x in np.random.default_rng(0).choice(places, PIXELS).tolist():
        asked = time.perf_counter()
        pixel = Pixel(case, PixelQuestion(x, y))
        for line in path_of(pixel).lines:
            picture_of(pixel, line, STANDARD)
        seconds.append(time.perf_counter() - asked)
    return drafted - start, kept, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="photos of people")
    parser.add_argument("--network", default="light", help="whose draft to compare with")
    arguments = parser.parse_args()
    photos = list_photos(arguments.folder)
    measure(photos[0], arguments.network)  # loads torch and the compiled solver
    shares: dict[str, list[float]] = {"The first in a photo": [], "Each later one": []}
    for photo in photos[1 :: len(photos) // PHOTOS + 1]:
        draft, kept, (first, *later) = measure(photo, arguments.network)
        shares["The first in a photo"].append((kept + first) / draft)
        shares["Each later one"] += [seconds / draft for seconds in later]
    print("| Pixel | Median share of a draft | Largest |\n|---|---:|---:|")
    for name, each in shares.items():
        print(f"| {name} | {np.median(each):.2f} | {max(each):.2f} |")


if __name__ == "__main__":
    main()
