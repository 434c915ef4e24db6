"""How long the window stands still during edits of a whole large photo.

A pause is the processor time of the UI thread in one turn of the event loop, repainting included.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

from PIL import Image
from PySide6.QtWidgets import QApplication

from benchmarks.labelling_window import MOVE, PRESS, RELEASE, mouse, scratch_window, settle
from detangle_gui.app.window import MainWindow


def longest_pause(window: MainWindow, act: Callable[[], object]) -> float:
    """In milliseconds, from the action until its edit is drawn and saved."""
    longest, turns_after = 0.0, 3
    while turns_after:
        start = time.thread_time()
        act()
        longest, act = max(longest, time.thread_time() - start), QApplication.processEvents
        turns_after -= not (window.tasks.running or window.session.document.dirty)
        time.sleep(0.002)
    return 1000 * longest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, default=24)
    height = round((parser.parse_args().megapixels * 1e6 / 1.5) ** 0.5)
    width = round(1.5 * height)
    with scratch_window() as (window, photos):
        Image.new("RGB", (width, height), "grey").save(photos / "large.jpg")
        window.session.open(photos)
        settle(window)
        window.commands["tool.polygon"].trigger()
        corners = [(0.02, 0.02), (0.98, 0.05), (0.95, 0.98), (0.05, 0.95)]
        for kind, (x, y) in zip((PRESS, MOVE, MOVE, MOVE), corners, strict=True):
            mouse(window, kind, x * width, y * height)
        actions = {"Polygon": partial(mouse, window, RELEASE, x * width, y * height)}
        for name, id in (("Undo", "edit.undo"), ("Redo", "edit.redo"), ("Clear", "labels.clear")):
            actions[name] = window.commands[id].trigger
        for name, act in actions.items():
            revision = window.session.document.revision
            print(f"{name}: {longest_pause(window, act):.0f} ms")
            assert window.session.document.revision != revision


if __name__ == "__main__":
    main()
