"""Times a photo and some clicks for `benchmarks.speed`, in this version or in the first release.

It reads a photo's path from each line of its input, and prints the seconds as a line of JSON.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

import detangle_core

GIVES = (True, False, True)  # of each photo's clicks


def clicker(result: Any) -> Callable[[float, float, int, bool], object]:
    """A function that clicks on the accepted draft, through the calls that the window makes."""
    if hasattr(detangle_core, "correct"):
        from detangle_core.editing.editor import Editor
        from detangle_core.editing.requests import Stroke

        editor = Editor.of(result)
        return lambda x, y, person, give: editor.apply(Stroke([(x, y)], person, give))

    from detangle_core.correction import adoption, requests, revision
    from detangle_core.labels.document import Document

    from detangle_core.labels.record import Record

    document, results = Document(Record.empty(result.shape)), [result]
    adoption.accept_prediction(document, result)

    def click(x: float, y: float, person: int, give: bool) -> None:
        truth = revision.Truth.of(document, results[-1])
        revised = revision.revise(results[-1], truth, requests.Stroke([(x, y)], person, give))
        revision.apply_revision(document, revised)
        results.append(revised.result)

    return click


def measure(photo: str) -> dict[str, Any]:
    start = time.perf_counter()
    result = detangle_core.detangle(photo)
    labels = result.full_labelling()
    whole, clicks = time.perf_counter() - start, []
    click, random = clicker(result), np.random.default_rng(0)
    for give in GIVES if labels.people.any() else ():
        person = int(random.choice(labels.person_ids()))
        body, square = (labels.people == person).astype(np.uint8), np.ones((25, 25))
        beside_outline = cv2.dilate(body, square) > body if give else body > cv2.erode(body, square)
        y, x = random.choice(np.argwhere(beside_outline)) + 0.5
        start = time.perf_counter()
        click(x, y, person, give)
        clicks.append(time.perf_counter() - start)
    return {"photo": whole, "clicks": clicks}


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(measure(line.rstrip("\n"))), flush=True)
