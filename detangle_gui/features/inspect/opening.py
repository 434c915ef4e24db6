"""The way into Inspect from a trace file. It is loaded with the window, so it imports little."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from PySide6.QtWidgets import QFileDialog

from detangle_gui.features.services import Services

if TYPE_CHECKING:
    from detangle_gui.features.inspect.workspace import InspectWorkspace

TRACE_SUFFIX = ".dtrace"
_FILTER = f"Detangle traces (*{TRACE_SUFFIX});;All files (*)"


def install(services: Services) -> None:
    def choose() -> None:
        start = str(services.session.root or "")
        if name := QFileDialog.getOpenFileName(services.parent, "Open trace", start, _FILTER)[0]:
            open_trace(services, Path(name))

    services.openers[TRACE_SUFFIX] = partial(open_trace, services)
    services.commands.add("trace.open", choose)


def open_trace(services: Services, path: Path) -> None:
    cast("InspectWorkspace", services.shell.build_workspace("Inspect")).open_trace(path)
