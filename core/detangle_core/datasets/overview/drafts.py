"""Drafts that are kept between starts, each under a hash of everything that it depends on."""

import hashlib
import json
import os
import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from detangle_core.code_version import code_version
from detangle_core.datasets.overview.cache import cache_folder, read_cached, write_cached
from detangle_core.labels.class_file import classes_from_json, classes_to_json
from detangle_core.labels.labelling import Labelling
from detangle_core.method.predicting import PredictionRequest, Setup
from detangle_core.networks.loading import weights_record

if TYPE_CHECKING:
    from detangle_core.method.result import Result

VERSION = 1
MOST_BYTES = 200_000_000
_TRIMS_PER_FILLING = 100


class DraftFile(NamedTuple):
    """Where the draft of one version of a photo is kept, or would be."""

    path: Path
    photo: Path
    photo_version: object

    @property
    def fits_photo(self) -> bool:
        return _version(self.photo) == self.photo_version

    def sureness(self) -> float | None:
        """The draft's sureness from 0 to 1, or None if it is gone. Asking counts as using it."""
        if (stored := read_cached(self.path, VERSION)) is None:
            return None
        with suppress(OSError):
            os.utime(self.path)
        return float(stored["sureness"])

    def labelling(self) -> Labelling | None:
        """The draft at the photo's size or the working size, unless it is gone or outdated."""
        if not self.fits_photo or (stored := read_cached(self.path, VERSION)) is None:
            return None
        people, parts = stored["people"], stored["parts"]
        class_set = classes_from_json(json.loads(str(stored["class_set"])), self.path)
        return Labelling(
            people, parts, np.zeros(people.shape, bool), stored.get("classes"), class_set
        )


class DraftCache:
    """The drafts of all folders, of which the least recently used go. Any thread may call it."""

    def __init__(self, data_folder: Path, most_bytes: int = MOST_BYTES) -> None:
        self.folder = cache_folder(data_folder) / "drafts"
        self._most_bytes = most_bytes
        self._room = 0  # the bytes that may be written before the next trim
        self._lock = threading.Lock()

    def file_for(self, request: PredictionRequest) -> DraftFile | None:
        """The file for a request's draft, or None if the photo is gone or has changed since."""
        photo, setup = request
        version, maps = _version(photo.path), setup.maps_file(photo.stem)
        if version is None or photo.stamp != version[:2]:
            return None
        depends_on = photo.path, version, photo.pins, maps, maps and _version(maps), _hash(setup)
        name = hashlib.blake2b(ascii(depends_on).encode(), digest_size=16).hexdigest()
        return DraftFile(self.folder / f"{name}.npz", photo.path, version)

    def keep(self, file: DraftFile, result: "Result", sureness: float) -> None:
        """Store a draft. Raises `DetangleError` if the disk refuses."""
        is_refined = result.parameters.finish.follow_edges and not result.awaits_refining
        labelling = result.full_labelling() if is_refined else result.labelling
        arrays = {
            "sureness": sureness,
            "people": labelling.people,
            "parts": labelling.parts,
            "class_set": json.dumps(classes_to_json(labelling.class_set)),
        }
        if labelling.classes is not None:
            arrays["classes"] = labelling.classes
        write_cached(file.path, VERSION, arrays)
        with self._lock, suppress(OSError):
            self._room -= file.path.stat().st_size
            if self._room < 0:
                self._room = self._most_bytes // _TRIMS_PER_FILLING
                _trim(self.folder, self._most_bytes - self._room)


def _trim(folder: Path, most_bytes: int) -> None:
    """Delete the files that were written or touched longest ago, until the rest fit."""
    files = []
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(OSError):  # another window may be trimming too
                status = entry.stat()
                files.append((status.st_mtime_ns, status.st_size, entry.path))
    for _, size, path in sorted(files, reverse=True):
        if (most_bytes := most_bytes - size) < 0:
            with suppress(OSError):
                Path(path).unlink()


def _version(path: Path) -> tuple[int, ...] | None:
    """A file's stamp, and what tells it from a copy that was given the same time and size."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ctime_ns


@lru_cache(maxsize=2)
def _hash(setup: Setup) -> str:
    networks, drafter = setup.networks, setup.drafter
    assert networks, "the choice of networks must not be left open"
    facts: list[object] = [code_version(), setup.parameters, setup.method]
    facts += networks.name, networks.has_sam, weights_record(networks)
    if drafter:
        facts.append(classes_to_json(drafter.class_set))
    if layer := drafter and drafter.layer:
        facts += classes_to_json(layer.class_set), layer.learned, layer.features
        facts += (hashlib.sha256(each.tobytes()).digest() for each in layer.arrays.values())
    return hashlib.sha256(ascii(facts).encode()).hexdigest()
