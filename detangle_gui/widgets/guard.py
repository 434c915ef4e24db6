"""Keeps an exception in an override of a Qt method from crashing the process."""

import functools
import inspect
import sys
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

_guarded: set[type] = set()


def load_guarded(target: str) -> Any:
    """Import a "module:attribute", and guard the classes that came with it."""
    found = resolve_name(target)
    guard_overrides()
    return found


def guard_overrides() -> None:
    """Hand exceptions in our overrides of Qt's methods straight to `sys.excepthook`.

    PySide 6.12 on Python 3.11 can segfault when an exception leaves an override; `1 / 0` in a
    `closeEvent` is enough. That would lose the last second's edits, with no word of why.
    """
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith("detangle_gui."):
            for kind in list(vars(module).values()):
                if isinstance(kind, type) and kind.__module__ == module_name:
                    _guard(kind)


def _guard(kind: type) -> None:
    if kind in _guarded:
        return
    _guarded.add(kind)
    qt_bases = [base for base in kind.__mro__ if base.__module__.startswith("PySide6.")]
    for name, method in list(vars(kind).items()):
        overrides = not name.startswith("_") and any(name in vars(base) for base in qt_bases)
        if overrides and inspect.isfunction(method):
            setattr(kind, name, _catching(method))


def _catching(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def guarded(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except Exception as error:
            sys.excepthook(type(error), error, error.__traceback__)
            returned = method.__annotations__.get("return")
            return returned() if isinstance(returned, type) and returned is not Any else None

    return guarded
