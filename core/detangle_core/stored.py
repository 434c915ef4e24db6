"""What Detangle's own stored formats share: their version, and files of named arrays."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors
import safetensors.numpy

from detangle_core.errors import DetangleError
from detangle_core.files import write_atomically


class NewerVersionError(DetangleError):
    """A later release wrote the file, so it must be neither used nor written over."""


class StoredFormat(NamedTuple):
    """A kind of file, as messages name it, and the version of it that this release writes."""

    name: str
    version: int

    def check_version(self, found: object, source: Path | str) -> int:
        """The version that a file states, provided that this release can read it."""
        if type(found) is not int or found < 1:
            what = "it is missing" if found is None else f"it is {found!r:.40}"
            raise DetangleError(
                f'{source}: "version" must be a whole number from 1 to {self.version}, but {what}'
            )
        if found > self.version:
            raise NewerVersionError(
                f"{source}: written by a newer Detangle ({self.name} version {found}; this one "
                f"reads up to {self.version}), so update Detangle to open it"
            )
        return found


class TensorFile(NamedTuple):
    arrays: dict[str, np.ndarray]
    metadata: dict[str, str]


def read_tensors(path: Path, prefix: str = "") -> TensorFile:
    """The metadata of a safetensors file, and those arrays whose names start with `prefix`."""
    try:
        with safetensors.safe_open(path, "np") as stored:
            names = [name for name in stored.keys() if name.startswith(prefix)]  # noqa: SIM118
            arrays = {name: stored.get_tensor(name) for name in names}
            return TensorFile(arrays, stored.metadata() or {})
    except (OSError, TypeError, safetensors.SafetensorError) as error:
        raise DetangleError(f"{path}: not a readable safetensors file: {error}") from error


def write_tensors(
    path: Path, arrays: Mapping[str, np.ndarray], metadata: dict[str, str] | None = None
) -> None:
    contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    write_atomically(path, safetensors.numpy.save(contiguous, metadata))
