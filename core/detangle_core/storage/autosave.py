"""Saving in the background, soon after each edit."""

import threading
import time
from collections.abc import Callable

DELAY = 0.2
RETRY = 2.0


class Autosave:
    """Calls `save` on a thread `DELAY` seconds after a request, and again while it returns False.

    Later requests do not put the save off, so a long stroke is saved as it goes, and the time
    that the last save took comes off the delay.
    """

    def __init__(self, save: Callable[[], bool]) -> None:
        self._save = save
        self._wanted = threading.Event()
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None

    def request(self) -> None:
        self._wanted.set()
        if self._thread is None or not self._thread.is_alive():
            self._thread = threading.Thread(target=self._run, name="autosave", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._wanted.set()

    def _run(self) -> None:
        saved, took = True, 0.0
        while True:
            self._wanted.wait(None if saved else RETRY)
            if self._stopped.wait(max(0.0, DELAY - took)):
                return
            self._wanted.clear()
            start = time.monotonic()
            saved = self._save()
            took = time.monotonic() - start
