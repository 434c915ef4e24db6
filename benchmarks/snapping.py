"""The time and memory that snapping one person takes in a 24-megapixel photo."""

import threading
import time

import cv2
import psutil

from detangle_core import detangle
from detangle_core.editing.document import Document
from detangle_core.editing.snapping import move_outlines
from detangle_core.labels.record import Record
from detangle_core.labels.resampling import enlarged
from detangle_core.sample import sample_photo

SHAPE = 3650, 6600


def main() -> None:
    detangle(sample_photo()).full_labelling()  # loads the networks
    photo = cv2.resize(sample_photo(), SHAPE[::-1], interpolation=cv2.INTER_CUBIC)
    start = time.perf_counter()
    draft = detangle(photo)
    drafting = time.perf_counter() - start
    document = Document(Record(enlarged(draft.labelling, SHAPE)))
    process, refine = psutil.Process(), draft.networks.refine
    before = peak = process.memory_info().rss
    snapping = threading.Thread(
        target=document.prepare, args=[lambda copy: move_outlines(copy, photo, refine, 1)]
    )
    start = time.perf_counter()
    snapping.start()
    while snapping.is_alive():
        peak = max(peak, process.memory_info().rss)
        snapping.join(0.005)
    seconds = time.perf_counter() - start
    print(f"Snapping one person: {seconds:.1f} s, {seconds / drafting:.1f} times a draft,", end=" ")
    print(f"and {(peak - before) / 2**20:.0f} MB more at its peak")
    start = time.perf_counter()
    draft.full_labelling()
    print(f"Refining the draft: {(time.perf_counter() - start) / drafting:.1f} times a draft")


if __name__ == "__main__":
    main()
