"""What happens on an unexpected exception: the labels are saved, and the window stays open."""

import functools
import inspect
import sys
import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QApplication

from detangle_core.errors import DetangleError

if TYPE_CHECKING:
    from detangle_gui.window import MainWindow

_guarded: set[type] = set()


def handle_exception(window: "MainWindow", error: BaseException) -> None:
    if isinstance(error, DetangleError):
        window.tasks.post(lambda: window.messages.error(str(error)))
        return
    report = "".join(traceback.format_exception(error))
    try:
        saved = not window.session.library.save_all()
    except Exception:
        saved = False
        report += traceback.format_exc()
    print(report, file=sys.stderr)
    state = "Your labels are saved." if saved else "Some labels could not be saved."
    text = f"Something went wrong inside Detangle ({type(error).__name__}: {error}). {state}"
    offer = "Copy details", lambda: QApplication.clipboard().setText(report)
    # Posted, since the fault may have come from painting, during which no widget may be made.
    window.tasks.post(lambda: window.messages.error(text, action=offer, key="fault"))


def guard_overrides() -> None:
    """Hand exceptions in our overrides of Qt's methods straight to `sys.excepthook`.

    PySide 6.12 on Python 3.11 can segfault when an exception leaves an override; `1 / 0` in a
    `closeEvent` is enough. That would lose the last second's edits, with no word of why.
    """
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith(f"{__package__}."):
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
