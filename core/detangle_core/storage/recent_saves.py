"""The list of recent saves, from which other windows learn which label files to read again."""

import json
import os
from contextlib import suppress
from pathlib import Path, PurePath

from detangle_core.storage.locking import open_shared

_LONGEST = 2**18  # bytes, after which the list starts again


class RecentSaves:
    """One line for each save: the photo's name, in JSON. Nothing depends on a line arriving."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def add(self, name: Path) -> None:
        with suppress(OSError), os.fdopen(open_shared(self._path), "wb", buffering=0) as stream:
            if os.fstat(stream.fileno()).st_nlink == 1:  # and not a link to a file that matters
                if stream.seek(0, os.SEEK_END) > _LONGEST:
                    stream.truncate(stream.seek(0))
                stream.write(json.dumps(name.as_posix()).encode() + b"\n")

    def since(self, place: int | None) -> tuple[set[str] | None, int]:
        """The names after a place in the list, or None if they cannot be told, and its end."""
        try:
            with self._path.open("rb") as stream:
                end = stream.seek(0, os.SEEK_END)
                if place is None or not 0 <= end - place <= 2 * _LONGEST:
                    return None, end
                stream.seek(place)
                data = stream.read()
        except OSError:
            return set(), 0
        try:
            names = {PurePath(json.loads(line)) for line in data.splitlines()}
        except (ValueError, TypeError, RecursionError):  # two programs wrote at once
            return None, place + len(data)
        inside = (name for name in names if not name.anchor and ".." not in name.parts)
        return {name.as_posix() for name in inside}, place + len(data)
