"""Reading and writing files so that errors are clear and nothing is left half written."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

from detangle_core.errors import DetangleError


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise DetangleError(f"{path}: cannot be read: {error.strerror}") from error


def read_json(path: Path) -> Any:
    """Parse a JSON file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return json.loads(read_bytes(path))
    except (ValueError, RecursionError) as error:
        raise DetangleError(f"{path}: not valid JSON: {error}") from error


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` with `data`, or leave the old file whole."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise DetangleError(f"{path}: cannot be written: {error.strerror}") from error
