"""Kill real processes while they edit and save, and see what the label file holds afterwards.

    python -m benchmarks.kills [--kills 100] [--megapixels 0.3]

The victim plays a seeded script of strokes, undos and redos, and reports when each was done. The
same script, replayed here without a file, says which edit the surviving labels correspond to.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detangle_core.editing import edits
from detangle_core.editing.document import Document
from detangle_core.labels import shapes
from detangle_core.labels.labelling import BODY_PARTS
from detangle_core.labels.record import Record
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore

PHOTO = Path("photo.png")
PAUSE = 0.02


class LostWork(NamedTuple):
    """`lost_seconds` is the age at the kill of the oldest edit that the file lacks."""

    lost_seconds: float
    during_save: bool


def play(document: Document, seed: int) -> Iterator[None]:
    """Make one edit for each item that is asked for."""
    random = np.random.default_rng(seed)
    while True:
        choice = random.random()
        if choice < 0.1:
            document.undo()
        elif choice < 0.15:
            document.redo()
        else:
            start = random.random(2) * document.shape[::-1]
            area = shapes.stroke(start, start + random.normal(0, 40, 2), 21, document.shape)
            how = edits.Paint(int(random.integers(1, 6)), BODY_PARTS[random.integers(4)])
            (edits.erase if choice < 0.3 else edits.paint)(document, area, how)
        yield


def edit_until_killed(folder: str, height: int, width: int, seed: int) -> None:
    documents = OpenDocuments(LabelStore(Path(folder)), Path(folder, "rescue"))
    for _ in play(documents.open(PHOTO, (height, width)), seed):
        print(time.time(), flush=True)
        time.sleep(PAUSE)


def kill_once(folder: Path, shape: tuple[int, int], seed: int) -> LostWork:
    """Odd seeds wait for a save to be under way. Raises if the labels are not as some edit left."""
    store = LabelStore(folder)
    start = store.load(PHOTO) or Record.empty(shape)
    code = (
        f"import sys; sys.path[:0] = {sys.path!r}; from benchmarks import kills; "
        f"kills.edit_until_killed({str(folder)!r}, {shape[0]}, {shape[1]}, {seed})"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as victim:
        first = float(victim.stdout.readline())
        time.sleep(np.random.default_rng(seed).uniform(1.05, 1.6))
        deadline = time.time() + 2
        while seed % 2 and not _temporaries(store) and time.time() < deadline:
            time.sleep(0.0002)
        victim.kill()
        killed = time.time()
        times = [first, *map(float, victim.stdout.read().split())]
    left_over = _temporaries(store)
    for path in left_over:
        path.unlink()

    documents = OpenDocuments(store, folder / "rescue")
    survivor = documents.open(PHOTO, shape)
    if documents.notice or survivor.notice:
        raise AssertionError(documents.notice or survivor.notice)
    found = _checksum(survivor)
    documents.close()
    replay = Document(start)
    script = play(replay, seed)
    states = [_checksum(replay)]
    for _ in range(len(times) + 1):  # the last edit may have been saved but not reported
        next(script)
        states.append(_checksum(replay))
    edits_kept = max(index for index, state in enumerate(states) if state == found)
    return LostWork(killed - times[edits_kept] if edits_kept < len(times) else 0, bool(left_over))


def _temporaries(store: LabelStore) -> list[Path]:
    return list(store.folder.glob(".*.tmp"))


def _checksum(document: Document) -> int:
    return zlib.crc32(document.labelling.people, zlib.crc32(document.labelling.parts))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--megapixels", type=float, default=0.3)
    arguments = parser.parse_args()
    height = round((arguments.megapixels * 1e6 / 1.5) ** 0.5)
    lanes = 4 if arguments.megapixels < 2 else 1

    def run_lane(lane: int) -> list[LostWork]:
        with tempfile.TemporaryDirectory() as folder:
            seeds = range(lane, arguments.kills, lanes)
            return [kill_once(Path(folder), (height, height * 3 // 2), seed) for seed in seeds]

    with ThreadPoolExecutor(lanes) as pool:
        outcomes = [outcome for lane in pool.map(run_lane, range(lanes)) for outcome in lane]
    lost = [outcome.lost_seconds for outcome in outcomes]
    print(f"{len(outcomes)} kills, {sum(o.during_save for o in outcomes)} in mid-write")
    print("every file opened, and matched the state after one of the edits")
    print(f"age of the oldest lost edit: median {np.median(lost):.2f} s, worst {max(lost):.2f} s")
    return int(max(lost) >= 1)


if __name__ == "__main__":
    sys.exit(main())
