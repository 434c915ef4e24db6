"""The time from a click in the window to its answer on the screen, beside a full run.

    python -m benchmarks.pin PHOTOS [--count 10]

Each photo is run whole, network included. Then three clicks give a random person a random place
at the edge of their mask. The first photo is also tried at 24 megapixels.
"""

import argparse
import sys
import time
from pathlib import Path

import cv2
import numpy as np

from benchmarks.labelling_window import PRESS, RELEASE, mouse, scratch_window, settle, wait
from detangle_core.method.pipeline import detangle
from detangle_core.photos import list_photos, load_photo
from detangle_gui.app.window import MainWindow

CLICKS = 3


def measure(window: MainWindow, path: Path, random: np.random.Generator) -> list[tuple[float, ...]]:
    """The seconds of the full run and of the click, for each click."""
    session, corrector = window.session, window.body.workspace.corrector
    session.open(path)
    settle(window)
    start = time.perf_counter()
    result = detangle(path)
    full = time.perf_counter() - start
    session.editor.set_result(result)
    settle(window)
    times = []
    while len(times) < CLICKS and (people := session.result.labelling.person_ids()):
        session.selection.select_person(int(random.choice(people)))
        body = (session.result.labelling.people == session.selection.person).astype(np.uint8)
        around = np.argwhere(cv2.dilate(body, np.ones((15, 15), np.uint8)) > body)
        y, x = (random.choice(around) + 0.5) * result.scale
        start = time.perf_counter()
        mouse(window, PRESS, x, y)
        mouse(window, RELEASE, x, y)
        if corrector.pending:  # else the click chose a person by their number
            wait(lambda: not corrector.pending)
            times.append((full, time.perf_counter() - start))
    return times


def report(name: str, times: list[tuple[float, ...]]) -> None:
    full, pin = np.array(times).T
    print(
        f"{name}: {len(pin)} clicks; median full run {np.median(full):.2f} s, "
        f"click to screen {np.median(pin):.3f} s; share: median {np.median(pin / full):.2f}, "
        f"worst {max(pin / full):.2f}, {np.mean(pin <= full / 5):.0%} within a fifth"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path)
    parser.add_argument("--count", type=int, default=10)
    arguments = parser.parse_args()
    photos = list_photos(arguments.photos)[: arguments.count]
    random = np.random.default_rng(0)
    with scratch_window() as (window, folder):

        def copy(photo: Path, name: str, pixels: float = 0) -> Path:
            rgb = load_photo(photo)
            factor = (pixels / rgb[..., 0].size) ** 0.5 or 1
            cv2.imwrite(str(folder / name), cv2.resize(rgb[..., ::-1], None, fx=factor, fy=factor))
            return folder / name

        measure(window, copy(photos[0], "warm-up.png"), random)
        runs = [measure(window, copy(path, f"{n}.png"), random) for n, path in enumerate(photos)]
        report(f"{len(photos)} photos", [each for run in runs for each in run])
        report("24 megapixels", measure(window, copy(photos[0], "large.jpg", 24e6), random))
    return 0


if __name__ == "__main__":
    sys.exit(main())
