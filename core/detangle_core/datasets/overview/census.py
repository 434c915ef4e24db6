"""The measures of every label file in a folder. A file is read again only once it has changed."""

import hashlib
import json
import math
import os
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from detangle_core.datasets.overview.measures import (
    CLASS_ROW,
    PERSON_ROW,
    measure_classes,
    measure_people,
)
from detangle_core.errors import DetangleError
from detangle_core.files import replacing
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.locking import digest
from detangle_core.storage.store import LabelStore

VERSION = 1
FEW_FILES = 50
"""Fewer are measured in a moment, and are not worth keeping in a cache."""
_KEY = np.dtype("<u8")
_TABLES = {"measured": _KEY, "people": PERSON_ROW, "classes": CLASS_ROW}


@dataclass(frozen=True, eq=False)
class Census:
    """A *file key* stands for one version of one label file, and is 0 where there is no file.

    `files` has each photo's key. `measured` has the keys of the files that were read, whose rows
    are in `people` and `classes`, and `failures` says by key why others could not be. A row's class
    is a place in `painted`, which has the id and the name that its file gives it.
    """

    files: np.ndarray = field(default_factory=lambda: np.zeros(0, _KEY))
    measured: np.ndarray = field(default_factory=lambda: np.zeros(0, _KEY))
    people: np.ndarray = field(default_factory=lambda: np.zeros(0, PERSON_ROW))
    classes: np.ndarray = field(default_factory=lambda: np.zeros(0, CLASS_ROW))
    painted: tuple[tuple[str, str], ...] = ()
    failures: Mapping[int, str] = field(default_factory=dict)

    @cached_property
    def waiting(self) -> np.ndarray:
        """The places of the photos whose files have yet to be read."""
        settled = np.concatenate([self.measured, np.array([0, *self.failures], _KEY)])
        return np.flatnonzero(~np.isin(self.files, settled))

    def photos_of(self, keys: np.ndarray | Sequence[int]) -> np.ndarray:
        """The place in `files` of each key."""
        order = np.argsort(self.files)
        return order[np.searchsorted(self.files[order], np.asarray(keys, _KEY))]

    def for_files(self, files: np.ndarray) -> "Census":
        """What still holds for these keys. Files that failed are to be tried again."""
        return Census(
            files,
            self.measured[np.isin(self.measured, files)],
            self.people[np.isin(self.people["file"], files)],
            self.classes[np.isin(self.classes["file"], files)],
            self.painted,
        )

    def continued(
        self,
        store: LabelStore,
        names: Sequence[str],
        progress: Progress = no_progress,
        seconds: float = math.inf,
    ) -> "Census":
        """With the waiting files read, or as many of them as there is time for."""
        measured, people, classes = [], [self.people], [self.classes]
        painted = {each: place for place, each in enumerate(self.painted)}
        failures, end = dict(self.failures), time.monotonic() + seconds
        total = int(np.count_nonzero(self.files))
        for done, place in enumerate(self.waiting, total - len(self.waiting)):
            progress(f"{done + 1:,} of {total:,}", done / total)
            key = int(self.files[place])
            try:
                record = store.load(Path(names[place]))
            except DetangleError as error:
                failures[key] = str(error)
            else:
                measured.append(key)
                if record:
                    labelling = record.labelling
                    people.append(measure_people(labelling))
                    classes.append(rows := measure_classes(labelling))
                    people[-1]["file"] = rows["file"] = key
                    own = [(each.id, each.name) for each in labelling.class_set.classes]
                    places = [painted.setdefault(each, len(painted)) for each in own]
                    rows["class"] = np.array([0, *places])[rows["class"]]
            if time.monotonic() > end:
                break
        return replace(
            self,
            measured=np.concatenate([self.measured, np.array(measured, _KEY)]),
            people=np.concatenate(people),
            classes=np.concatenate(classes),
            painted=tuple(painted),
            failures=failures,
        )


def file_keys(store: LabelStore, names: Sequence[str]) -> np.ndarray:
    """`names` has the name, below the store's root, under which each photo's labels are kept."""
    keys = np.zeros(len(names), _KEY)
    # Plain strings, since making paths would take several times as long as the disk does.
    before, after = str(store.path_for(Path("*"))).rsplit("*", 1)
    for place, name in enumerate(names):
        try:
            status = os.stat(before + name + after)  # noqa: PTH116
        except OSError:
            continue
        version = os.fsencode(f"{name}/{status.st_mtime_ns}/{status.st_size}")
        keys[place] = int.from_bytes(hashlib.blake2b(version, digest_size=8).digest())
    return keys


def cache_path(data_folder: Path, store: LabelStore) -> Path:
    """Among the user's own files, so that browsing writes nothing in a shared folder."""
    return data_folder / "cache" / f"census-{digest(store.folder.resolve())}.npz"


def save_census(census: Census, path: Path) -> None:
    """It only saves time, so a failure is passed over."""
    tables = {name: getattr(census, name) for name in _TABLES}
    with suppress(DetangleError), replacing(path) as stream:
        np.savez(stream, version=VERSION, painted=json.dumps(census.painted), **tables)


def load_census(path: Path) -> Census:
    """An empty one if the file is missing, damaged or of another version."""
    # NumPy and zipfile raise nearly anything on damaged data.
    with suppress(Exception), path.open("rb") as stream, np.load(stream) as stored:
        tables = {name: stored[name] for name in _TABLES}
        if stored["version"] == VERSION and all(tables[n].dtype == _TABLES[n] for n in tables):
            painted = tuple((id, name) for id, name in json.loads(str(stored["painted"])))
            return Census(painted=painted, **tables)
    return Census()
