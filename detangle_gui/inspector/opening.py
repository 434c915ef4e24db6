"""The way into Inspect from a trace file. It is loaded with the window, so it imports little."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from PySide6.QtWidgets import QFileDialog

if TYPE_CHECKING:
    from detangle_gui.inspector.workspace import InspectWorkspace
    from detangle_gui.window import MainWindow

TRACE_SUFFIX = ".dtrace"
_FILTER = f"Detangle traces (*{TRACE_SUFFIX});;All files (*)"


def install(window: "MainWindow") -> None:
    def choose() -> None:
        start = str(window.session.root or "")
        if name := QFileDialog.getOpenFileName(window, "Open trace", start, _FILTER)[0]:
            open_trace(window, Path(name))

    window.opener.by_suffix[TRACE_SUFFIX] = partial(open_trace, window)
    window.commands.add(
        "trace.open",
        "Open trace…",
        choose,
        icon="mdi6.folder-play-outline",
        menu="File",
        group="Traces",
        tip="Step through a solve that was saved, here or on another machine.",
    )


def open_trace(window: "MainWindow", path: Path) -> None:
    cast("InspectWorkspace", window.build_workspace("Inspect")).open_trace(path)
