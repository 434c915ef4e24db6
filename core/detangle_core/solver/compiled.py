"""How the solver's loops are compiled.

Compiled code allocates nothing: Python hands it arrays. That lets numba leave out reference
counting, which makes the loops faster and their first compilation much shorter.
"""

import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_compile: Any = partial(njit, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
_SOURCES = zlib.crc32(b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py"))))


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, _compile(function, no_cpython_wrapper=True))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba notices a change only in the function's own file, not in those of what it calls.
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return cast(Function, _compile(function, cache=True))
    except RuntimeError:  # there is no folder that numba may write to
        return cast(Function, _compile(function))
