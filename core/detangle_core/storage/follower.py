"""Noticing what other programs write in a folder of labels.

Network disks send no word of changes, so the folder is asked. Each save adds its file's name to a
short list of recent saves, which costs the same to read however many photos there are. That list is
only a hint: a look at every file, now and then, finds what it missed and what other tools wrote.
"""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.labels.record import Status
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.label_file import Summary, read_summary
from detangle_core.storage.store import LabelStore, file_stamp

POLL_SECONDS = 1.0
SWEEP_SHARE = 0.01
"""Looking at every file takes at most this share of the time."""

Stamp = tuple[int, int] | None


class Follower:
    """`changes` gives the summaries of the files that changed since it last did.

    They are keyed by the photo that each file is named after. The first call gives them all. A file
    that is gone has the summary of no labels.
    """

    def __init__(self, store: LabelStore, photos: Mapping[str, Path] | None = None) -> None:
        """`photos` gives the caller's own paths by name, which are reused to save memory."""
        self._store, self._photos = store, photos or {}
        self._stamps: dict[str, Stamp] = {}
        self._refused: set[str] = set()
        self._read_to: int | None = None
        self._next_sweep = 0.0
        self._stopped = threading.Event()

    def changes(self, progress: Progress = no_progress) -> dict[Path, Summary]:
        store = self._store
        names, self._read_to = store.recent_saves.since(self._read_to)
        if names is None or time.monotonic() >= self._next_sweep:
            start = time.monotonic()
            stamps: dict[str, Stamp] = dict.fromkeys(self._stamps) | dict(self._sweep())
            self._next_sweep = start + (time.monotonic() - start) / SWEEP_SHARE
            changed = {name for name, stamp in stamps.items() if stamp != self._stamps.get(name)}
        else:
            stamps, changed = {}, set()
        # These are read whatever their stamps say, which a network disk may be slow to renew.
        for name in names or ():
            changed.add(name)
            stamps[name] = file_stamp(store.file_named(name))
        self._stamps |= {name: stamps[name] for name in changed}
        summaries, wanted, self._refused = {}, changed | self._refused, set()
        for number, name in enumerate(wanted):
            progress("Reading statuses", number / len(wanted))
            photo = self._photos.get(name) or store.root / name
            try:
                path = store.file_named(name)
                summaries[photo] = read_summary(path) if self._stamps[name] else Summary()
            except DetangleError as error:
                if isinstance(error.__cause__, OSError):  # it may pass, though the file stays
                    self._refused.add(name)
                if name in changed:
                    summaries[photo] = Summary(Status.FLAGGED, str(error))
        return summaries

    def start(self, tell: Callable[[dict[Path, Summary]], object]) -> None:
        """Call `tell` with the `changes` every `POLL_SECONDS`, on another thread, until `stop`."""

        def follow() -> None:
            while not self._stopped.wait(POLL_SECONDS):
                tell(self.changes())

        threading.Thread(target=follow, name="following", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _sweep(self) -> Iterator[tuple[str, Stamp]]:
        for name, entry in self._store.label_files():
            with suppress(OSError):
                status = entry.stat()
                yield name, (status.st_mtime_ns, status.st_size)
