"""`detangle run` at length: does memory stay flat, and what does a second process gain?

    python -m benchmarks.batch PHOTOS [--timed 16] [--copies 150]

The first `--timed` photos of the folder go through the real command, with the network, in one
process and in two. Then copies of the first go through one process with ready maps.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from detangle_core.batch.job import RunSettings, plan
from detangle_core.batch.runner import run_jobs
from detangle_core.method.maps.npz import save_maps
from detangle_core.method.pipeline import detangle
from detangle_core.photos import list_photos

MAIN = Path(__file__).resolve().parents[1] / "main.py"


def timed_run(photos: list[Path], out: Path, jobs: int) -> float:
    start = time.perf_counter()
    words = [sys.executable, MAIN, "run", *photos, "--out", out, "--jobs", jobs]
    subprocess.run(list(map(str, words)), check=True, capture_output=True)
    return time.perf_counter() - start


def masks(out: Path) -> dict[Path, bytes]:
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("*.png")}


def compare_processes(photos: list[Path], scratch: Path) -> None:
    one, two = (timed_run(photos, scratch / str(jobs), jobs) for jobs in (1, 2))
    resumed = timed_run(photos, scratch / "1", 1)
    first, second = masks(scratch / "1"), masks(scratch / "2")
    same = sum(first[name] == second[name] for name in first)
    print(f"{len(photos)} photos, start-up included: {one:.1f} s in one process")
    print(f"--jobs 2: {one / two:.2f} times as fast; {same} of {len(first)} files identical")
    print(f"a run with nothing left to do: {resumed / one:.0%} of the first")


def follow_memory(photo: Path, copies: int, scratch: Path) -> None:
    save_maps(detangle(photo).maps, scratch / "maps.npz")
    (folder := scratch / "copies").mkdir()
    for number in range(copies):
        shutil.copy(photo, folder / f"{number}{photo.suffix}")
        (folder / f"{number}.npz").hardlink_to(scratch / "maps.npz")
    resident = []

    def note(message: str, share: float) -> None:
        if share:
            resident.append(psutil.Process().memory_info().rss / 2**20)

    run_jobs(plan([folder], RunSettings(maps=folder)), scratch / "out", progress=note)
    tenth = max(1, copies // 10)
    early, late = max(resident[:tenth]), max(resident[-tenth:])
    print(f"{copies} photos: {early:.0f} MiB in the first tenth, {late:.0f} MiB in the last")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path)
    parser.add_argument("--timed", type=int, default=16)
    parser.add_argument("--copies", type=int, default=150)
    arguments = parser.parse_args()
    photos = list_photos(arguments.photos)
    with tempfile.TemporaryDirectory() as scratch:
        compare_processes(photos[: arguments.timed], Path(scratch))
        follow_memory(photos[0], arguments.copies, Path(scratch))


if __name__ == "__main__":
    main()
