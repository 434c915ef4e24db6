"""Times a photo and some clicks for `benchmarks.speed`, in this version or in the baseline.

It reads a photo's path from each line of its input, and prints the seconds as a line of JSON.
"""

import json
import resource
import sys
import time
from typing import Any

import cv2
import numpy as np

import detangle_core
from detangle_core.editing.editor import Editor
from detangle_core.editing.requests import Stroke

GIVES = (True, False, True)  # of each photo's clicks


def measure(photo: str, network: str) -> dict[str, Any]:
    parameters = detangle_core.DEFAULT.with_value("pyramid.network", network)
    start = time.perf_counter()
    result = detangle_core.detangle(photo, parameters)
    labels = result.full_labelling()
    whole, clicks = time.perf_counter() - start, []
    editor, random = Editor.of(result), np.random.default_rng(0)
    for give in GIVES if labels.people.any() else ():
        person = int(random.choice(labels.person_ids()))
        body, square = (labels.people == person).astype(np.uint8), np.ones((25, 25))
        beside_outline = cv2.dilate(body, square) > body if give else body > cv2.erode(body, square)
        y, x = random.choice(np.argwhere(beside_outline)) + 0.5
        start = time.perf_counter()
        editor.apply(Stroke([(x, y)], person, give))
        clicks.append(time.perf_counter() - start)
    return {
        "photo": whole,
        "clicks": clicks,
        "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    }


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(measure(line.rstrip("\n"), sys.argv[1])), flush=True)
