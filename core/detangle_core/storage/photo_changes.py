"""Which labels no longer belong to the photo of their name, judged by the hash that they keep."""

import os
from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Generic, TypeVar

from detangle_core.errors import DetangleError
from detangle_core.labels.record import Record, Status
from detangle_core.photos import photo_size
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.store import LabelStore, file_stamp, hash_file

Key = TypeVar("Key", bound=Hashable)


@dataclass
class PhotoChanges(Generic[Key]):
    """The label files that no longer fit the photo of their name, unless it is simply gone.

    `renamed` gives the new name of its photo. `replaced` lie on a photo with other content now.
    `superseded` were left behind by a rename, and the photo has newer labels under its new name.
    `ambiguous` gives the photos that fit one file equally, or that several files fit.
    """

    renamed: dict[Key, Path] = field(default_factory=dict)
    replaced: set[Key] = field(default_factory=set)
    superseded: set[Key] = field(default_factory=set)
    ambiguous: dict[Key, list[Path]] = field(default_factory=dict)

    @property
    def former_names(self) -> dict[Path, Key]:
        return {photo: name for name, photo in self.renamed.items()}


def find_changes(
    labels: Mapping[Key, tuple[Path | None, str]],
    photos: Iterable[Path],
    progress: Progress = no_progress,
    untouched: Container[Path] = (),
) -> PhotoChanges[Key]:
    """`labels` has each file's photo, if one has its name, and the hash that the file keeps.

    No photo is decoded, and the `untouched` ones are not even read. Those without labels are read
    only if some labels have lost theirs.
    """
    hashes: dict[Path, str] = {}
    strays: dict[str, list[Key]] = defaultdict(list)
    settled: dict[Path, str] = {}
    for number, (key, (photo, kept)) in enumerate(labels.items()):
        progress("Checking for changed photos", number / len(labels))
        if photo is not None and kept:
            hashes[photo] = kept if photo in untouched else hash_file(photo)
        if photo is not None and (not kept or hashes[photo] in (kept, "")):
            settled[photo] = kept
        elif kept:
            strays[kept].append(key)
    free: dict[str, list[Path]] = defaultdict(list)
    current = set(settled.values())
    others = [photo for photo in photos if photo not in settled] if strays.keys() - current else []
    for number, photo in enumerate(others):
        progress("Looking for renamed photos", number / len(others))
        free[hashes.get(photo) or hash_file(photo)].append(photo)
    changes: PhotoChanges[Key] = PhotoChanges()
    for kept, keys in strays.items():
        if kept in current:
            changes.superseded.update(key for key in keys if labels[key][0] is None)
        elif len(keys) == len(free[kept]) == 1:
            changes.renamed[keys[0]] = free[kept][0]
        elif free[kept]:
            changes.ambiguous |= dict.fromkeys(keys, free[kept])
    taken = set(changes.renamed.values())
    for key in (key for keys in strays.values() for key in keys):
        photo = labels[key][0]
        if photo is not None and key not in changes.renamed and key not in changes.ambiguous:
            if photo in taken:
                changes.superseded.add(key)
            else:
                changes.replaced.add(key)
    return changes


def changes_in(
    store: LabelStore, photos: Iterable[Path], progress: Progress = no_progress, *, quick: bool
) -> PhotoChanges[Path]:
    """The changes in a folder, by the photo that each label file is named after.

    A `quick` look trusts the photos that the file system says are older than their labels.
    """
    if quick and all(_is_untouched(store, name, file) for name, file in store.label_files()):
        return PhotoChanges()
    labels: dict[Path, tuple[Path | None, str]] = {}
    untouched = set()
    names = store.labelled()
    for number, name in enumerate(names):
        progress("Reading labels", number / len(names))
        photo, summary = store.root / name, store.summary(name)
        if summary.status is Status.UNLABELLED:
            continue
        labels[photo] = None, summary.photo_hash
        if file_stamp(photo):
            labels[photo] = photo, summary.photo_hash
            if quick and _is_untouched(store, name, store.path_for(name)):
                untouched.add(photo)
    return find_changes(labels, photos, progress, untouched)


def _is_untouched(store: LabelStore, name: str | Path, file: Path | os.DirEntry[str]) -> bool:
    with suppress(OSError):
        times = os.stat(f"{store.root}/{name}")  # noqa: PTH116 - a path would take longer
        return max(times.st_mtime, times.st_ctime) < file.stat().st_mtime
    return False


def accept_change(store: LabelStore, photo: Path) -> None:
    """Record that a photo's labels fit it as it is now."""

    def confirmed(record: Record | None) -> Record | None:
        if record and record.shape != photo_size(photo):
            raise DetangleError(f"{store.relative(photo)}: has another size than its labels now")
        return replace(record, photo_hash="") if record else None

    store.change(photo, confirmed)
