"""The time for a photo and for a click, side by side with a baseline commit.

Each version runs in a process of its own, and they take turns on each photo.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from detangle_core.photos import list_photos

ROOT = Path(__file__).parents[1]
BASELINE = "d06e636"  # which has only the light networks


def start_worker(checkout: Path, network: str) -> subprocess.Popen[str]:
    paths = os.pathsep.join(str(checkout / name) for name in ("core", "resources"))
    return subprocess.Popen(
        [sys.executable, "-P", str(ROOT / "benchmarks" / "release_worker.py"), network],
        env=os.environ | {"PYTHONPATH": paths},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def timed(worker: subprocess.Popen[str], photo: Path) -> dict[str, Any]:
    assert worker.stdin and worker.stdout
    print(photo, file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="photos of people")
    parser.add_argument("--every", type=int, default=1, help="use only every n-th photo")
    arguments = parser.parse_args()
    photos = list_photos(arguments.folder)[:: arguments.every]
    archive = subprocess.check_output(["git", "archive", BASELINE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as release:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        with (
            start_worker(Path(release), "default") as old,
            start_worker(ROOT, "light") as light,
            start_worker(ROOT, "full") as full,
        ):
            # The first photo loads torch and the compiled code, and is not counted.
            _, *runs = (
                [timed(each, photo) for each in (old, light, full)] for photo in photos[:1] + photos
            )
    print(f"| | {BASELINE}, ms | `light`, times that | `full`, times that |\n|---|---:|---:|---:|")
    for name, key in (("A photo", "photo"), ("A click", "clicks")):
        times = [np.hstack([run[version][key] for run in runs]) for version in range(3)]
        for words, summary in (("median", np.median), ("mean", np.mean), ("slowest", np.max)):
            before, *now = (1000 * summary(each) for each in times)
            ratios = " | ".join(f"{each / before:.2f}" for each in now)
            print(f"| {name}, {words} | {before:.0f} | {ratios} |")
    print("\nPeak memory, MB:", *(round(last["peak"] / 1024) for last in runs[-1]))


if __name__ == "__main__":
    main()
