"""A real window for the labelling benchmarks, driven by mouse events."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication

from detangle_gui.app.window import MainWindow
from detangle_gui.state.settings import Settings

PRESS, MOVE, RELEASE = (
    QEvent.Type.MouseButtonPress,
    QEvent.Type.MouseMove,
    QEvent.Type.MouseButtonRelease,
)


@contextmanager
def scratch_window() -> Iterator[tuple[MainWindow, Path]]:
    """A window of 1366 by 768 that predicts only when asked, and an empty folder."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    _ = QApplication.instance() or QApplication([])
    with tempfile.TemporaryDirectory() as scratch:
        home, photos = Path(scratch, "user"), Path(scratch, "photos")
        photos.mkdir()
        window = MainWindow(Settings(home / "settings.json"), home)
        window.predictions.automatic = False
        window.showNormal()
        window.resize(1366, 768)
        try:
            yield window, photos
        finally:
            window.close()


def wait(condition: Callable[[], object]) -> None:
    while not condition():
        QApplication.processEvents()
        time.sleep(0.001)
    QApplication.processEvents()


def settle(window: MainWindow) -> None:
    wait(lambda: not window.tasks.running and not window.session.activity)


def mouse(window: MainWindow, kind: QEvent.Type, x: float, y: float) -> float:
    """Send the left button's event at a point of the photo. Returns the seconds until redrawn."""
    left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
    spot = window.canvas.to_viewport(x, y)
    buttons = none if kind == MOVE else left, none if kind == RELEASE else left
    event = QMouseEvent(kind, spot, spot, *buttons, Qt.KeyboardModifier.NoModifier)
    start = time.perf_counter()
    QApplication.sendEvent(window.canvas.viewport(), event)
    for _ in range(2):  # the scene gathers what changed, and then the view paints it
        QApplication.processEvents()
    return time.perf_counter() - start
