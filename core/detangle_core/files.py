"""Reading and writing files so that errors are clear and nothing is left half written."""

import contextlib
import errno
import hashlib
import itertools
import json
import os
import re
import stat
import sys
import time
import uuid
from collections.abc import Collection, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from detangle_core.errors import DetangleError

MAX_FILE_BYTES = 2**31
_KINDS = {str: "text", int: "a whole number", bool: "true or false", list: "a list", dict: "a map"}
_NUMBER = re.compile("([0-9]+)")
_IN_USE = (5, 32, 33)  # Windows' codes for a file that another program has open
_PAUSES = (0.01, 0.03, 0.06, 0.1, 0.3, 0.5, 1.0)
_LONGEST_WINDOWS_PATH = 259
_FORBIDDEN_ON_WINDOWS = re.compile(
    r'[<>:"|?*\0-\x1f]|^(?:CON|PRN|AUX|NUL|(?:COM|LPT)[1-9]) *(?:\.|$)| $', re.IGNORECASE
)


def cause_of(error: OSError, path: Path | str) -> str:
    """Why `path` could not be used. Windows' own words often mislead, so they are explained."""
    said = error.strerror or str(error)
    if isinstance(error, FileExistsError):  # only making a folder raises this
        said = f"{error.filename} is no folder"
    if sys.platform != "win32":
        return said
    path = Path(path).absolute()
    if isinstance(error, PermissionError):
        if os.path.isdir(path):  # noqa: PTH112 - never raises
            return f"{said}. It is a folder"
        if os.path.isfile(path):  # noqa: PTH113
            return f"{said}. It may be open in another program, or protected"
    elif error.errno in (errno.ENOENT, errno.EINVAL, errno.EEXIST):
        if name := next(filter(_FORBIDDEN_ON_WINDOWS.search, path.parts[1:]), None):
            return f"Windows does not allow the name {name!r}"
        if max(len(str(path)), len(str(error.filename))) > _LONGEST_WINDOWS_PATH:
            return f"{said}. The path may be too long for Windows, so use a shorter one"
    return said


def read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise DetangleError(f"{path}: {size / 2**30:.1f} GiB is beyond the limit of 2 GiB")
        return path.read_bytes()
    except OSError as error:
        raise DetangleError(f"{path}: cannot be read: {cause_of(error, path)}") from error


def read_text(path: Path) -> str:
    """Read a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    return decode_text(read_bytes(path), path)


def decode_text(data: bytes, path: Path) -> str:
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DetangleError(
            f"{path}: line {line} is not Unicode text (byte {error.object[error.start]:#04x}); "
            "save the file as UTF-8"
        ) from error


def sha256_of(path: Path) -> str | None:
    """None if the file cannot be read. One that has not changed is read only once."""
    try:
        status = path.stat()
        return _sha256(path.absolute(), status.st_mtime_ns, status.st_size)
    except OSError:
        return None


@lru_cache(maxsize=16)
def _sha256(path: Path, modified: int, size: int) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def read_json(path: Path) -> Any:
    """Parse a JSON file in any encoding that `read_text` knows."""
    text = read_text(path)
    if not text.strip():
        raise DetangleError(f"{path}: not valid JSON: the file is empty")
    try:
        # A call back into Python lets the window's thread run during a long parse.
        return json.loads(text, object_hook=(lambda found: found) if len(text) > 2**22 else None)
    except (ValueError, RecursionError) as error:
        raise DetangleError(f"{path}: not valid JSON: {error}") from error


def json_field(content: Any, key: str, kind: type, default: Any = None) -> Any:
    """A field that must be of one kind. Raises ValueError, with what it is instead."""
    value = content.get(key) if isinstance(content, dict) else None
    if value is None:
        value = default
    if type(value) is not kind:
        found = "it is missing" if value is None else f"it is {value!r:.40}"
        raise ValueError(f'"{key}" must be {_KINDS[kind]}, but {found}')
    return value


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that replaces `path` when the block ends. On any error the old file stays whole."""
    temporary = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        if sys.platform == "win32" and ":" in path.name:  # a hidden stream of another file
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            move_patiently(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise DetangleError(f"{path}: cannot be written: {cause_of(error, path)}") from error


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` with `data`, or leave the old file whole."""
    with replacing(path) as stream:
        stream.write(data)


def make_shared_folder(folder: Path) -> None:
    """Create a folder in which everyone may write who may write in the folder above it.

    Those accounts could replace it anyway. With the usual umask, the first person to label in a
    shared folder would shut out all the others.
    """
    if folder.is_dir():
        return
    if folder.parent != folder:
        make_shared_folder(folder.parent)
    try:
        folder.mkdir()
    except FileExistsError:
        if folder.is_dir():  # another program was quicker
            return
        raise
    with contextlib.suppress(OSError, AttributeError):  # not every system has permissions
        above, own = folder.parent.stat(), folder.stat()
        if above.st_mode & stat.S_ISVTX:  # as in /tmp, where what one creates is one's own
            return
        if above.st_mode & stat.S_IWOTH:
            folder.chmod(own.st_mode | 0o077)
        elif above.st_mode & stat.S_IWGRP:
            if own.st_gid != above.st_gid:
                os.chown(folder, -1, above.st_gid)
            folder.chmod(own.st_mode | 0o070)


def free_name(path: Path) -> Path:
    """An unused name beside `path`, under which to keep what it holds."""
    names = (path.with_name(f"{path.name}.kept-{number}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def move_aside(path: Path) -> Path:
    """Rename a file that is in the way. Returns where it went."""
    return move_file(path, free_name(path))


def move_file(path: Path, target: Path) -> Path:
    try:
        return move_patiently(path, target)
    except OSError as error:
        raise DetangleError(f"{path}: cannot be moved: {cause_of(error, path)}") from error


def move_patiently(path: Path, target: Path) -> Path:
    """Rename a file. Windows refuses while a virus scanner has either one open, so this waits."""
    for pause in _PAUSES:
        try:
            return path.replace(target)
        except OSError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause)
    return path.replace(target)


def natural_key(path: Path | str) -> tuple[list[str | int], str]:
    """Sorts names as people do: 1, 2, 10, whatever the case."""
    text = str(path)
    # NUL sorts before every letter, which keeps the files of a folder together.
    pieces: list[Any] = _NUMBER.split(text.casefold().replace(os.sep, "\0"))
    pieces[1::2] = map(int, pieces[1::2])
    return pieces, text


def list_files(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The files in and below `folder` that end in one of `suffixes`, in natural order.

    The suffix may be in any case. Hidden files and folders are left out, as are the deleted files
    that Windows keeps on each drive. No file is opened.
    """
    endings = tuple(suffixes)
    found: list[Path] = []
    visited: set[str] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        visited.add(os.path.realpath(parent))
        base = Path(parent)
        folders[:] = [
            name
            for name in folders
            if not name.upper().startswith((".", "$RECYCLE.BIN"))
            and os.path.realpath(base / name) not in visited
        ]
        found += [base / n for n in names if n.lower().endswith(endings) and n[0] != "."]
    return sorted(found, key=natural_key)
