"""MATLAB files, as plain dictionaries and lists."""

import functools
import io
import struct
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import MAX_FILE_BYTES, read_bytes

_HEADER_BYTES = 128
_COMPRESSED = 15


def read_matlab(path: Path) -> dict[str, Any]:
    """The variables of a .mat file. Structs become dictionaries; see `elements` for arrays."""
    from scipy.io import loadmat

    return dict(_parsed(path, functools.partial(loadmat, simplify_cells=True)))


def variable_names(path: Path) -> list[str]:
    """The names of a .mat file's variables, which is far quicker than reading them."""
    from scipy.io import whosmat

    return [name for name, *_ in _parsed(path, whosmat)]


def elements(value: Any) -> list[dict[str, Any]]:
    """A struct array as a list. It may be missing or empty, and one element loads as a scalar."""
    if isinstance(value, list | np.ndarray):
        return [_fields(item) for item in (value if isinstance(value, list) else value.ravel())]
    return [] if value is None else [_fields(value)]


def structs(records: Sequence[Mapping[str, Any]]) -> np.ndarray:
    """A struct array of these records. A field that a record lacks is empty."""
    fields = list(dict.fromkeys(key for record in records for key in record))
    array = np.empty((1, len(records)), [(key, object) for key in fields])
    for number, record in enumerate(records):
        for key in fields:
            array[key][0, number] = record.get(key, np.zeros((0, 0)))
    return array


def is_given(value: Any) -> bool:
    """Whether a field is there and is not empty."""
    return value is not None and np.size(value) > 0


def _parsed(path: Path, parse: Callable[[io.BytesIO], Any]) -> Any:
    data = read_bytes(path)
    if data.startswith(b"MATLAB 7.3"):
        raise DetangleError(f"{path}: MATLAB 7.3 files cannot be read; save it with -v7")
    if data[_HEADER_BYTES - 2 : _HEADER_BYTES] not in (b"IM", b"MI"):
        raise DetangleError(f"{path}: not a MATLAB file")
    try:
        _check_compressed(data, path)
        return parse(io.BytesIO(data))
    except DetangleError:
        raise
    except Exception as error:  # the parser raises nearly anything on damaged data
        raise DetangleError(f"{path}: the MATLAB file is damaged: {error}") from error


def _fields(struct_value: Any) -> dict[str, Any]:
    if isinstance(struct_value, dict):
        return struct_value
    return vars(struct_value) if hasattr(struct_value, "_fieldnames") else {}


def _check_compressed(data: bytes, path: Path) -> None:
    """Verify sizes and checksums first: SciPy trusts them, and can crash on a damaged file."""
    tag = struct.Struct("<II" if data[_HEADER_BYTES - 2] == ord("I") else ">II")
    position, unpacked = _HEADER_BYTES, 0
    while position + tag.size <= len(data):
        kind, size = tag.unpack_from(data, position)
        position += tag.size + size
        if position > len(data):
            raise ValueError("it is truncated")
        if kind != _COMPRESSED:
            continue
        stream = zlib.decompressobj()
        _, remaining = tag.unpack(stream.decompress(data[position - size : position], tag.size))
        unpacked += remaining
        if unpacked > MAX_FILE_BYTES:
            raise DetangleError(f"{path}: unpacks to more than the limit of 2 GiB")
        while not stream.eof and (piece := stream.decompress(stream.unconsumed_tail, 2**24)):
            remaining -= len(piece)
            if remaining < 0:
                raise ValueError("a variable is longer than it claims")
