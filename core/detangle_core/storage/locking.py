"""Keeping two programs from editing the same labels."""

import hashlib
import os
from pathlib import Path

from filelock import FileLock, Timeout


def digest(path: Path) -> str:
    """A short file name that stands for a path."""
    return hashlib.sha256(os.fsencode(path.as_posix())).hexdigest()[:24]


class EditLock:
    """A lock that the operating system holds for us, so that a killed program leaves none."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = FileLock(path, blocking=False, thread_local=False)

    def take(self) -> bool:
        """False if someone else holds it."""
        if self._lock.is_locked:
            return True
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            return False
        except (OSError, NotImplementedError):
            # A read-only or full disk, or one without locks. Saving reports the first two, and
            # notices another writer by the file's stamp.
            return True
        return True

    def release(self) -> None:
        self._lock.release(force=True)

    def is_held_elsewhere(self) -> bool:
        """Look without creating anything."""
        if self._lock.is_locked or not os.access(self._path, os.F_OK):
            return False
        taken = self.take()
        self.release()
        return not taken
