"""Times a photo and some clicks for `benchmarks.speed`, in this version or in the baseline.

It reads a photo's path from each line of its input, and prints the seconds as a line of JSON.
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

import detangle_core
from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Stroke

GIVES = (True, False, True)  # of each photo's clicks


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def measure(photo: str, network: str, pause: float) -> dict[str, Any]:
    parameters = detangle_core.DEFAULT.with_value("pyramid.network", network)
    start = time.perf_counter()
    result = detangle_core.detangle(photo, parameters)
    labels = result.full_labelling()
    whole = time.perf_counter() - start
    times: dict[str, list[float]] = {"clicks": [], "previews": [], "previewed": []}
    editor, random = Editor.of(result), np.random.default_rng(0)
    # The window has SAM encode the photo in the background, before anybody clicks.
    editor.preview(Stroke([(0.5, 0.5)], 1))()
    for give in GIVES if labels.people.any() else ():
        person = int(random.choice(labels.person_ids()))
        body, square = (labels.people == person).astype(np.uint8), np.ones((25, 25))
        beside_outline = cv2.dilate(body, square) > body if give else body > cv2.erode(body, square)
        places = random.choice(np.argwhere(beside_outline), 2) + 0.5
        sudden, previewed = (Stroke([(x, y)], person, give) for y, x in places)
        times["clicks"].append(seconds(editor.apply, sudden))
        times["previews"].append(pause + seconds(editor.preview(previewed)))
        times["previewed"].append(seconds(editor.apply, previewed))
    return times | {
        "photo": whole,
        "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    }


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(measure(line.rstrip("\n"), sys.argv[1], float(sys.argv[2]))), flush=True)
