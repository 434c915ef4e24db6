"""Files of arrays that only save time. One that is damaged or of another version is not there."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from detangle_core.files import replacing


def cache_folder(data_folder: Path) -> Path:
    """A place among the user's own files, so that browsing writes nothing in a shared folder."""
    return data_folder / "cache"


def write_cached(path: Path, version: int, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as stream:
        np.savez_compressed(stream, version=version, **arrays)


def read_cached(path: Path, version: int) -> dict[str, np.ndarray] | None:
    # NumPy and zipfile raise nearly anything on damaged data, and zipfile checks every byte.
    with suppress(Exception), path.open("rb") as stream, np.load(stream) as stored:
        if stored["version"] == version:
            return dict(stored)
    return None
