"""Types of arguments, for argparse."""

import argparse
import contextlib
import math
from pathlib import Path


def existing_path(text: str) -> Path:
    """An argparse type for a file or folder that must be there."""
    path = Path(text)
    if not path.exists():
        raise argparse.ArgumentTypeError(f"{path}: no such file or folder")
    return path


def existing_folder(text: str) -> Path:
    if not (path := existing_path(text)).is_dir():
        raise argparse.ArgumentTypeError(f"{path}: is a file, and a folder is needed")
    return path


def positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number of 1 or more")
    return int(text)


def positive_float(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
