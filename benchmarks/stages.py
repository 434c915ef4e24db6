"""Time by stage, and peak memory."""

import argparse
import resource
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from detangle_core import detangle
from detangle_core.photos import list_photos


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="photos of people")
    parser.add_argument("--every", type=int, default=1, help="use only every n-th photo")
    arguments = parser.parse_args()
    photos = list_photos(arguments.folder)[:: arguments.every]
    detangle(photos[0])  # loads torch and the compiled solver
    seconds = defaultdict(list)
    for photo in photos:
        start = time.perf_counter()
        result = detangle(photo)
        result.full_labelling()
        whole = time.perf_counter() - start
        stages = result.seconds | {"reading and enlarging": whole - sum(result.seconds.values())}
        for name, taken in (stages | {"whole": whole}).items():
            seconds[name].append(taken)
    print("| Stage | median ms | slowest ms |\n|---|---:|---:|")
    for name, times in seconds.items():
        print(f"| {name} | {1000 * np.median(times):.0f} | {1000 * max(times):.0f} |")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
