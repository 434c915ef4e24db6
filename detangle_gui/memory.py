"""Gives freed memory back to the system."""

import ctypes
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def return_freed_memory() -> None:
    """glibc keeps the holes that closed photos leave, so a long sitting would seem to leak."""
    if _trim:
        _trim(0)
