"""The time for a photo and for a click, side by side with the first release.

Each version runs in a process of its own, and the two take turns on each photo.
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
FIRST_RELEASE = "ca8e9a3"


def start_worker(checkout: Path) -> subprocess.Popen[str]:
    paths = os.pathsep.join(str(checkout / name) for name in ("core", "resources"))
    return subprocess.Popen(
        [sys.executable, "-P", str(ROOT / "benchmarks" / "release_worker.py")],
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
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as release:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        with start_worker(Path(release)) as old, start_worker(ROOT) as new:
            # The first photo loads torch and the compiled code, and is not counted.
            _, *runs = (
                [timed(each, photo) for each in (old, new)] for photo in photos[:1] + photos
            )
    print("| | First release, ms | Now, ms | Speed-up |\n|---|---:|---:|---:|")
    for name, key in (("A photo", "photo"), ("A click", "clicks")):
        times = [np.hstack([run[version][key] for run in runs]) for version in (0, 1)]
        for words, summary in (("median", np.median), ("mean", np.mean), ("slowest", np.max)):
            before, now = (1000 * summary(each) for each in times)
            print(f"| {name}, {words} | {before:.0f} | {now:.0f} | {before / now:.2f} |")


if __name__ == "__main__":
    main()
