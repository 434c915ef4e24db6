"""The cost of a brush move on a small and a large photo, beside napari's Labels layer.

    python -m benchmarks.brush [--napari PYTHON] [--busy]

PYTHON is the interpreter of an environment that has napari. The brush is 31 pixels wide and moves
8 pixels at a time: photo pixels at actual size, and screen pixels with the whole photo in view.
It paints a part, and then one of 300 classes.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from PySide6.QtCore import QEvent, QObject

from benchmarks.labelling_window import MOVE, PRESS, RELEASE, mouse, scratch_window, settle
from detangle_core.editing import edits
from detangle_core.editing.document import Document
from detangle_core.labels import shapes
from detangle_core.labels.class_set import ClassSet, LabelClass
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Record
from detangle_core.sample import sample_photo
from detangle_gui.app.window import MainWindow

SHAPES = {"0.3 MP": (448, 672), "24 MP": (4000, 6000)}
SIZE, STEP, MOVES = 31, 8, 240
FRAME = 1 / 60
CLASSES = ClassSet(tuple(LabelClass(f"class {n}", Part.TORSO) for n in range(300)))


class PaintCounter(QObject):
    count = 0

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self.count += event.type() == QEvent.Type.Paint
        return False


def spiral(shape: tuple[int, int], zoom: float) -> list[shapes.Point]:
    """A path around the photo's middle that always meets unpainted pixels."""
    angles = np.sqrt(np.arange(MOVES + 1) * 2 * STEP / 6 + 30)
    xs, ys = 6 * angles / zoom * [np.cos(angles), np.sin(angles)]
    return list(zip((xs + shape[1] / 2).tolist(), (ys + shape[0] / 2).tolist(), strict=True))


def in_window(
    window: MainWindow, fitted: bool, label_class: LabelClass | None, clock: Callable[[], float]
) -> list[float]:
    """Moves come at 60 Hz, so that autosaves run among them as they would in use."""
    canvas, document = window.canvas, window.session.document
    canvas.fit()
    if not fitted:
        canvas.zoom_by(1 / canvas.zoom)
    window.body.workspace.context.choose(size=round(SIZE / canvas.zoom), label_class=label_class)
    window.commands["person.new"].trigger()
    first, *rest = spiral(document.shape, canvas.zoom)
    mouse(window, PRESS, *first)
    canvas.viewport().installEventFilter(paints := PaintCounter())
    seconds = []
    for point in rest:
        began = clock()
        mouse(window, MOVE, *point)
        seconds.append(clock() - began)
        time.sleep(max(0, FRAME - seconds[-1]))
    canvas.viewport().removeEventFilter(paints)
    mouse(window, RELEASE, *rest[-1])
    assert paints.count >= MOVES and document.area(window.session.selection.person, Part.TORSO)
    return seconds


def without_window(shape: tuple[int, int]) -> list[float]:
    document, path = Document(Record.empty(shape)), spiral(shape, 1)
    seconds = []
    with document.step("Brush"):
        for start, end in pairwise(path):
            began = time.perf_counter()
            edits.paint(document, shapes.stroke(start, end, SIZE, shape), edits.Paint(1, Part.ARM))
            seconds.append(time.perf_counter() - began)
    return seconds


def in_napari(python: str, shape: tuple[int, int]) -> list[float]:
    job = json.dumps({"shape": shape, "size": SIZE, "path": spiral(shape, 1)})
    command = [python, "-P", str(Path(__file__).with_name("brush_napari.py"))]
    return json.loads(subprocess.check_output(command, input=job, text=True))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--napari", metavar="PYTHON")
    parser.add_argument("--busy", action="store_true", help="count the window's processor time")
    arguments = parser.parse_args()
    clock = time.thread_time if arguments.busy else time.perf_counter
    rows: dict[str, list[list[float]]] = {}
    with scratch_window() as (window, folder):
        for name, shape in SHAPES.items():
            cv2.imwrite(str(folder / f"{name}.jpg"), cv2.resize(sample_photo(), shape[::-1]))
            window.session.open(folder / f"{name}.jpg")
            settle(window)
            window.commands["tool.brush"].trigger()
            window.session.classes.change(lambda _: CLASSES)
            settle(window)
            for each, ending in ((None, ""), (CLASSES.classes[-1], ", a class")):
                for view, fitted in (("actual size", False), ("whole photo", True)):
                    rows.setdefault(view + ending, []).append(
                        in_window(window, fitted, each, clock)
                    )
    rows["edit alone"] = [without_window(shape) for shape in SHAPES.values()]
    if arguments.napari:
        rows["napari, layer alone"] = [in_napari(arguments.napari, s) for s in SHAPES.values()]
    print(f"{'ms a move: median (p99)':24}{'0.3 MP':>16}{'24 MP':>16}  ratio")
    for name, runs in rows.items():
        cells = [f"{1e3 * np.median(run):.2f} ({1e3 * np.quantile(run, 0.99):.2f})" for run in runs]
        ratio = np.median(runs[1]) / np.median(runs[0])
        print(f"{name:24}{cells[0]:>16}{cells[1]:>16}{ratio:7.2f}")
    for view in ("actual size", "whole photo"):
        ratio = np.median(rows[f"{view}, a class"][1]) / np.median(rows[view][1])
        print(f"A class against a part at 24 MP, {view}: {ratio:.2f}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
