"""The overview of a set in which every photo has labels: opening, scrolling and memory.

    python -m benchmarks.overview [PHOTOS ...]

Each size is opened twice, each time by a process of its own: first with nothing measured yet, and
then with the figures in the cache. The photos are hard links to the built-in sample at MPII's size.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from PySide6.QtWidgets import QApplication

from benchmarks.window import copies, timed, wait
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from detangle_gui.app.run import SWITCH_SECONDS
from detangle_gui.app.window import MainWindow
from detangle_gui.state.settings import Settings

SIZE = (1280, 720)
FRAMES, FRAME_SECONDS, STEP_PIXELS = 600, 1 / 60, 30
JUMPS = 50


def make_set(folder: Path, count: int) -> None:
    from detangle_core import detangle

    photos, store = copies(folder, count, SIZE), LabelStore(folder)
    store.save(photos[0], Record(detangle(photos[0]).full_labelling(), Status.DONE))
    for photo in photos[1:]:
        store.path_for(photo).hardlink_to(store.path_for(photos[0]))


def visit(folder: Path, home: Path) -> dict[str, str]:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    _app = QApplication([])
    sys.setswitchinterval(SWITCH_SECONDS)
    window = MainWindow(Settings(home / "settings.json"), home)
    window.predictions.automatic = False
    window.showNormal()
    window.resize(1366, 768)
    overview = window.body.show_workspace("Overview")
    grid, survey, bar = overview.grid, overview.survey, overview.grid.verticalScrollBar()

    def is_drawn() -> bool:
        rows = grid.rows_in_view()
        places = grid.tiles.photos[rows.start : rows.stop]
        return len(places) > 0 and all(overview.pictures.get(survey.photos[p], 0) for p in places)

    def scroll() -> str:
        """A frame lasts from one step to the next, so it includes whatever else the window does."""
        moments = [time.perf_counter()]
        for _ in range(FRAMES):
            bar.setValue(bar.value() + STEP_PIXELS)
            QApplication.processEvents()
            moments.append(time.perf_counter())
            time.sleep(max(0, moments[-2] + FRAME_SECONDS - moments[-1]))
            moments.append(time.perf_counter())
        work = 1000 * np.diff(moments)[::2]
        return " / ".join(f"{each:.0f}" for each in np.percentile(work, (50, 99, 100)))

    def megabytes() -> str:
        return f"{psutil.Process().memory_info().rss / 1e6:.0f}"

    found = {"MB before opening": megabytes()}
    start = time.perf_counter()
    window.session.open(folder)
    wait(is_drawn)
    found["First screen of pictures, s"] = f"{time.perf_counter() - start:.2f}"
    wait(lambda: survey.table.done.all())
    found["Statuses counted, s"] = f"{time.perf_counter() - start:.2f}"
    wait(lambda: len(survey.table.people))
    measuring = len(survey.table.census.waiting) > 0
    if measuring:
        found["Frame while measuring (median / 99% / worst), ms"] = scroll()
    wait(lambda: not len(survey.table.census.waiting))
    found["All figures, s"] = f"{time.perf_counter() - start:.1f}"
    wait(lambda: not window.tasks.running)
    found["MB once open"] = megabytes()
    found["Frame (median / 99% / worst), ms"] = scroll()
    jumps = [
        timed(lambda place=place: (bar.setValue(int(place)), wait(is_drawn)))
        for place in np.linspace(bar.maximum(), 0, JUMPS)
    ]
    found["A jump, until all pictures show (median), s"] = f"{np.median(jumps):.2f}"
    found["MB after scrolling"] = megabytes()
    switch = window.commands["overview.people"].trigger
    found["Switching to people, ms"] = f"{1000 * timed(switch):.0f}"
    window.close()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[2_500, 25_000], metavar="PHOTOS")
    fresh = {"mp_context": multiprocessing.get_context("spawn"), "max_tasks_per_child": 1}
    for count in parser.parse_args().sizes:
        with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(1, **fresh) as pool:
            folder, home = Path(scratch, "photos"), Path(scratch, "user")
            pool.submit(make_set, folder, count).result()
            first, second = (pool.submit(visit, folder, home).result() for _ in range(2))
        print(f"{f'{count:,} photos':<52}{'first time':>16}{'again':>16}")
        for name, value in first.items():
            print(f"  {name:<50}{value:>16}{second.get(name, ''):>16}", flush=True)


if __name__ == "__main__":
    main()
