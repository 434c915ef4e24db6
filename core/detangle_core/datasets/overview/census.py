"""The sizes of the people, parts and classes in every label file of a folder.

A file is read again only once it has changed.
"""

import hashlib
import json
import math
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from detangle_core.datasets.overview.cache import cache_folder, read_cached, write_cached
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling, Part, run_starts
from detangle_core.progress import Progress, no_progress
from detangle_core.storage.locks import digest
from detangle_core.storage.photo_changes import PhotoChanges
from detangle_core.storage.store import LabelStore

_CACHE_VERSION = 1
FEW_FILES = 50
"""Fewer are measured in a moment, and are not worth keeping in a cache."""
_KEY = np.dtype("<u8")

PERSON_ROW = np.dtype(
    [
        ("file", "<u8"),
        ("person", "<u2"),
        ("photo_share", "<f4"),
        ("pixels", "<u4", len(Part)),  # by `Part`
        ("pieces", "u1", len(Part)),
    ]
)
CLASS_ROW = np.dtype([("file", "<u8"), ("person", "<u2"), ("class", "<u4"), ("pixels", "<u4")])
_TABLES = {"measured": _KEY, "people": PERSON_ROW, "classes": CLASS_ROW}

SMALLEST_PIECE = 0.15
"""Of the part's largest piece. A smaller one is a hand or a scrap, and not another limb."""
_PIECES_EDGE = 500  # pieces are counted at about the method's working size


@dataclass(frozen=True, eq=False)
class Census:
    """The measures of label files, by a key that stands for one version of one file, or 0.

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
        """A census of these keys, with the rows known so far. Failed files will be tried again."""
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
        """This census with the waiting files read, or as many of them as there is time for."""
        measured, people, classes = [], [self.people], [self.classes]
        painted = {each: place for place, each in enumerate(self.painted)}
        failures, end = dict(self.failures), time.monotonic() + seconds
        total = int(np.count_nonzero(self.files))
        for done, place in enumerate(self.waiting, total - len(self.waiting)):
            progress(f"{done + 1:,} of {total:,}", done / total)
            key = int(self.files[place])
            try:
                record = store.read(Path(names[place]))
            except DetangleError as error:
                failures[key] = str(error)
            else:
                measured.append(key)
                if record:
                    labelling = record.labelling
                    people.append(measure_people(labelling))
                    classes.append(rows := _measure_classes(labelling))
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


def label_names(store: LabelStore, names: Iterable[str], changes: PhotoChanges[Path]) -> list[str]:
    """The name that each photo's labels are kept under, or "" if it can have none."""
    moved = {}
    for photo in changes.moved:
        kept = changes.label_name(photo)
        moved[store.relative(photo).as_posix()] = store.relative(kept).as_posix() if kept else ""
    return [moved.get(name, name) for name in names]


def file_keys(store: LabelStore, names: Sequence[str]) -> np.ndarray:
    """The file key of each photo, given the name below the root that its labels are kept under."""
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
    return cache_folder(data_folder) / f"census-{digest(store.folder.resolve())}.npz"


def save_census(census: Census, path: Path) -> None:
    """Write the cache. It saves only a little time, so a failure is ignored."""
    tables = {name: getattr(census, name) for name in _TABLES}
    with suppress(DetangleError):
        write_cached(path, _CACHE_VERSION, tables | {"painted": json.dumps(census.painted)})


def load_census(path: Path) -> Census:
    """The cached census, or an empty one if the file is missing, damaged or of another version."""
    stored = read_cached(path, _CACHE_VERSION) or {}
    if not all(name in stored and stored[name].dtype == row for name, row in _TABLES.items()):
        return Census()
    painted = tuple((id, name) for id, name in json.loads(str(stored["painted"])))
    measured, people, classes = (stored[name] for name in _TABLES)
    return Census(measured=measured, people=people, classes=classes, painted=painted)


def measure_people(labelling: Labelling) -> np.ndarray:
    """A row for each person who owns a pixel."""
    people, parts, pixels = _areas(labelling.people, labelling.parts)
    ids, places = np.unique(people, return_inverse=True)
    rows = np.zeros(len(ids), PERSON_ROW)
    rows["person"] = ids
    rows["pixels"][places, parts] = pixels
    rows["photo_share"] = rows["pixels"].sum(axis=1) / labelling.people.size
    if ((parts > 0) & (parts < Part.UNKNOWN)).any():
        people, parts = _large_pieces(labelling)
        pieces = np.zeros(rows["pieces"].shape, int)
        np.add.at(pieces, (np.searchsorted(ids, people), parts), 1)
        rows["pieces"] = pieces.clip(max=255)
    return rows


def _measure_classes(labelling: Labelling) -> np.ndarray:
    """A row for each class of each person, and of person 0 where it lies on nobody."""
    if labelling.classes is None:
        return np.zeros(0, CLASS_ROW)
    people, classes, pixels = _areas(labelling.people, labelling.classes)
    rows = np.zeros(len(people), CLASS_ROW)
    rows["person"], rows["class"], rows["pixels"] = people, classes, pixels
    return rows


def _areas(people: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of a person and a value other than 0 that occurs, with its number of pixels."""
    people, values = people.ravel(), values.ravel()
    starts = np.union1d(run_starts(people), run_starts(values))
    pairs, places = np.unique(
        people[starts].astype(int) << 16 | values[starts], return_inverse=True
    )
    pixels = np.bincount(places, np.diff(starts, append=len(people)))
    kept = pairs & 0xFFFF > 0
    return pairs[kept] >> 16, pairs[kept] & 0xFFFF, pixels[kept]


def _large_pieces(labelling: Labelling) -> tuple[np.ndarray, np.ndarray]:
    """The person and the part of each connected piece that counts."""
    from skimage.measure import label  # slow to import

    step = max(1, round(max(labelling.shape) / _PIECES_EDGE))
    pairs = labelling.people[::step, ::step].astype(np.int32) << 8
    pairs |= labelling.parts[::step, ::step]
    pieces = label(pairs).ravel()
    starts = run_starts(pieces)
    sizes = np.bincount(pieces[starts], np.diff(starts, append=len(pieces)))
    pair_of = np.zeros(len(sizes), int)
    pair_of[pieces[starts]] = pairs.ravel()[starts]
    _, places = np.unique(pair_of, return_inverse=True)
    largest = np.zeros(len(sizes))
    np.maximum.at(largest, places, sizes)
    kept = pair_of[(sizes >= SMALLEST_PIECE * largest[places]) & (pair_of > 0)]
    return kept >> 8, kept & 0xFF
