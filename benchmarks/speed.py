"""The time for a photo, a preview and a click, side by side with a baseline commit.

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
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from detangle_core.photos import list_photos
from detangle_gui.features.label.tools.preview import PAUSE_MS

ROOT = Path(__file__).parents[1]
BASELINE = "d9b393a"
BASELINE_PAUSE_MS = 300  # for which its window waits before it works out a preview
NETWORKS = ("light", "full")
ROWS = {
    "A photo": "photo",
    "A preview, with its pause": "previews",
    "A click": "clicks",
    "A click after its preview": "previewed",
}


def start_worker(checkout: Path, network: str, pause_ms: int) -> subprocess.Popen[str]:
    paths = os.pathsep.join(str(checkout / name) for name in ("core", "resources"))
    worker = str(ROOT / "benchmarks" / "release_worker.py")
    return subprocess.Popen(
        [sys.executable, "-P", worker, network, str(pause_ms / 1000)],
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
        with ExitStack() as stack:
            workers = [
                stack.enter_context(start_worker(checkout, network, pause))
                for network in NETWORKS
                for checkout, pause in ((Path(release), BASELINE_PAUSE_MS), (ROOT, PAUSE_MS))
            ]
            # The first photo loads torch and the compiled code, and is not counted.
            _, *runs = ([timed(each, photo) for each in workers] for photo in photos[:1] + photos)
    headings = (f"`{name}` of {BASELINE}, ms | now, times that" for name in NETWORKS)
    print(f"| | {' | '.join(headings)} |\n|---|{'---:|' * len(workers)}")
    for name, key in ROWS.items():
        times = [np.hstack([run[index][key] for run in runs]) for index in range(len(workers))]
        for words, summary in (("median", np.median), ("mean", np.mean), ("slowest", np.max)):
            pairs = np.reshape([1000 * summary(each) for each in times], (-1, 2))
            cells = " | ".join(f"{before:.0f} | {now / before:.2f}" for before, now in pairs)
            print(f"| {name}, {words} | {cells} |")
    print("\nPeak memory, MB:", *(round(last["peak"] / 1024) for last in runs[-1]))


if __name__ == "__main__":
    main()
