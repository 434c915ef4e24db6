"""The window on a huge folder, over a long sitting, and on a huge photo.

    python -m benchmarks.window [folder] [memory] [redraw]

It makes its own photos from the built-in sample, and needs no display.
"""

import argparse
import dataclasses
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
from PIL import Image
from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Record, Status
from detangle_core.photos import load_photo
from detangle_core.sample import sample_photo
from detangle_core.storage.store import LabelStore
from detangle_gui.app.window import MainWindow
from detangle_gui.state.settings import Settings

MANY, LABELLED, SITTING = 25_000, 5_000, 500


def wait(condition: Callable[[], object]) -> None:
    loop, timer = QEventLoop(), QTimer(interval=2)
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start()
    loop.exec()
    timer.stop()


def timed(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def copies(folder: Path, count: int, size: tuple[int, int]) -> list[Path]:
    """Hard links to one JPEG, so that making them is quick."""
    folder.mkdir()
    photos = [folder / f"{number}.jpg" for number in range(count)]
    Image.fromarray(sample_photo()).resize(size).save(photos[0])
    for photo in photos[1:]:
        photo.hardlink_to(photos[0])
    return photos


def huge_folder(window: MainWindow, scratch: Path) -> None:
    photos = copies(scratch / "many", MANY, (680, 440))
    store, session = LabelStore(scratch / "many"), window.session
    done = dataclasses.replace(Record.empty((440, 680)), status=Status.DONE, notes="a note")
    store.save(photos[1], done)
    for photo in photos[2 : LABELLED + 1]:
        store.path_for(photo).hardlink_to(store.path_for(photos[1]))
    read_all = timed(lambda: [load_photo(photo).shape for photo in photos[:100]]) * MANY / 100
    opened: set[str] = set()
    sys.addaudithook(lambda event, details: event == "open" and opened.add(str(details[0])))
    window.predictions.automatic = False
    shown = timed(lambda: (session.open(store.root), wait(lambda: session.path == photos[0])))
    counted = shown + timed(lambda: wait(lambda: not window.tasks.running))
    read = sum(name.endswith(".jpg") for name in opened)
    count = window.photo_list.count.text()
    search = timed(lambda: window.photo_list.search.setText("note 12"))
    print(f"{MANY:,} photos, of which {LABELLED:,} have labels")
    print(f"  first photo shown: {shown:.2f} s, {shown / read_all:.1%} of decoding them all")
    print(f"  photo files opened: {read}")
    print(f"  statuses read: {counted:.2f} s ({count})")
    print(f"  a search of names and notes: {1000 * search:.0f} ms")


def long_sitting(window: MainWindow, scratch: Path) -> None:
    """Each photo is predicted, painted on and saved. One small scale keeps the network quick."""
    photos, session = copies(scratch / "sitting", SITTING, (1020, 660)), window.session
    quick = session.tuning.parameters
    for name, value in (
        ("longest_edge", 128),
        ("scale_count", 1),
        ("mirror", False),
        ("find_upright", False),
    ):
        quick = quick.with_value(f"pyramid.{name}", value)
    session.tuning.set_parameters(quick)
    window.predictions.automatic = True
    session.open(photos[0].parent)
    stroke = Area(Box(100, 100, 300, 300), np.ones((200, 200), bool))
    megabytes = []
    for photo in photos:
        wait(lambda photo=photo: session.path == photo and session.result)
        assert session.document is not None
        session.document.write(stroke, people=1, parts=Part.TORSO)
        window.repaint()
        megabytes.append(psutil.Process().memory_info().rss / 1e6)
        window.commands["go.next"].trigger()
    hundreds = [
        statistics.median(megabytes[end - 20 : end]) for end in range(100, SITTING + 1, 100)
    ]
    print(f"{SITTING} photos, each predicted, edited and saved")
    print("  resident MB after each hundred:", ", ".join(f"{each:.0f}" for each in hundreds))
    print(f"  last over first: {hundreds[-1] / hundreds[0]:.3f}")


def redraw(window: MainWindow, scratch: Path) -> None:
    """A zoom step renders every tile again, so it is the canvas's worst case."""
    session, canvas = window.session, window.canvas
    window.predictions.automatic = False

    def zoom_and_draw() -> None:
        canvas.zoom_by(1.01)
        canvas.viewport().repaint()

    medians = []
    for size in ((672, 448), (6000, 4000)):
        (photo,) = copies(scratch / str(size[0]), 1, size)
        session.open(photo)
        wait(lambda photo=photo: session.path == photo)
        assert session.document is not None
        box = Box(size[1] // 4, size[0] // 4, size[1], size[0] // 2)
        session.document.write(Area(box, np.ones(box.shape, bool)), people=1, parts=Part.ARM)
        session.folder.save_all()
        medians.append(statistics.median(timed(zoom_and_draw) for _ in range(21)))
    small, huge = medians
    print("A zoom step, with photo and labels redrawn")
    print(f"  0.3 MP: {1000 * small:.1f} ms; 24 MP: {1000 * huge:.1f} ms; ratio {huge / small:.2f}")


PARTS = {"redraw": redraw, "memory": long_sitting, "folder": huge_folder}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    _app = QApplication([])
    for part in chosen:
        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            window = MainWindow(Settings(scratch / "settings.json"), scratch / "data")
            window.showNormal()
            window.resize(1366, 768)
            PARTS[part](window, scratch)
            window.close()


if __name__ == "__main__":
    main()
