"""Which photo labels belong to: the one whose bytes have the hash that they keep."""

import hashlib
import json
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

from detangle_core.errors import DetangleError
from detangle_core.files import read_json, write_atomically
from detangle_core.progress import Progress, no_progress

Key = TypeVar("Key", bound=Hashable)

_COARSEST_CLOCK = 2.0  # seconds within which a disk may give two writes the same time
_FEW_PHOTOS = 50  # fewer are hashed in a moment


def hash_file(path: Path) -> str:
    """The hash of a file's bytes, or "" if it cannot be read."""
    try:
        with path.open("rb") as stream:
            return "sha256:" + hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return ""


@dataclass
class PhotoChanges(Generic[Key]):
    """The label files that no longer fit the photo of their name, unless it is simply gone.

    `renamed` gives the new name of its photo. `replaced` lie on a photo with other content now.
    `superseded` were left behind by a rename, and the photo of their name has other labels.
    `ambiguous` gives the photos that fit one file equally, or that several files fit.
    """

    renamed: dict[Key, Path] = field(default_factory=dict)
    replaced: set[Key] = field(default_factory=set)
    superseded: set[Key] = field(default_factory=set)
    ambiguous: dict[Key, list[Path]] = field(default_factory=dict)

    @cached_property
    def former_names(self) -> dict[Path, Key]:
        return {photo: name for name, photo in self.renamed.items()}

    @cached_property
    def moved(self) -> set[Key | Path]:
        """The files that are not for the photo of their name, and the photos that they are for."""
        copies = (photo for photos in self.ambiguous.values() for photo in photos)
        return {*self.renamed, *self.superseded, *self.ambiguous, *self.former_names, *copies}

    def label_name(self: "PhotoChanges[Path]", photo: Path) -> Path | None:
        """The photo that this one's label file is named after, or None if it can have none."""
        return self.former_names.get(photo, None if photo in self.moved else photo)


def find_changes(
    labels: Mapping[Key, tuple[Path | None, str]],
    photos: Iterable[Path],
    progress: Progress = no_progress,
    hash_of: Callable[[Path], str] = hash_file,
) -> PhotoChanges[Key]:
    """`labels` has each file's photo, if one has its name, and the hash that the file keeps.

    No photo is decoded. Those without labels are read only if some labels have lost theirs.
    """
    hashes: dict[Path, str] = {}
    strays: dict[str, list[Key]] = defaultdict(list)
    settled: dict[Path, str] = {}
    for number, (key, (photo, kept)) in enumerate(labels.items()):
        progress("Checking for changed photos", number / len(labels))
        if photo is not None and kept:
            hashes[photo] = hash_of(photo)
        if photo is not None and (not kept or hashes[photo] in (kept, "")):
            settled[photo] = kept
        elif kept:
            strays[kept].append(key)
    free: dict[str, list[Path]] = defaultdict(list)
    others = dict.fromkeys(photo for photo in photos if photo not in settled) if strays else {}
    for number, photo in enumerate(others):
        progress("Looking for renamed photos", number / len(others))
        free[hashes.get(photo) or hash_of(photo)].append(photo)
    current = set(settled.values())
    taken = {photo for kept in strays for photo in free[kept]}
    changes: PhotoChanges[Key] = PhotoChanges()
    for kept, keys in strays.items():
        if len(keys) == len(free[kept]) == 1:
            changes.renamed[keys[0]] = free[kept][0]
        elif free[kept]:
            changes.ambiguous |= dict.fromkeys(keys, free[kept])
        else:
            for key in keys:
                photo = labels[key][0]
                if photo in taken or (photo is None and kept in current):
                    changes.superseded.add(key)
                elif photo is not None:
                    changes.replaced.add(key)
    return changes


class PhotoHashes:
    """Reads a photo only once, for as long as the disk says that it is the same file."""

    def __init__(self) -> None:
        self._known: dict[str, str] = {}
        self._used: dict[str, str] = {}

    def of(self, photo: Path) -> str:
        try:
            status = photo.stat()
        except OSError:
            return ""
        times = status.st_mtime_ns, status.st_ctime_ns
        version = f"{status.st_ino or photo} {status.st_size} {times}"
        found = self._known.get(version) or hash_file(photo)
        if abs(time.time() - max(times) / 1e9) > _COARSEST_CLOCK:
            self._known[version] = self._used[version] = found
        return found

    def load(self, cache: Path) -> None:
        """Take up the hashes of an earlier run, unless their file is missing or damaged."""
        with suppress(DetangleError):
            if isinstance(stored := read_json(cache), dict):
                self._known |= {key: each for key, each in stored.items() if isinstance(each, str)}

    def save(self, cache: Path) -> None:
        """Keep the hashes that were asked for. That only saves time, so a failure is ignored."""
        if len(self._used) >= _FEW_PHOTOS:
            with suppress(DetangleError):
                write_atomically(cache, json.dumps(self._used.copy()).encode())
