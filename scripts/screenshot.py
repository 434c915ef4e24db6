"""Makes the pictures in docs/images from the built-in sample: python scripts/screenshot.py"""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QApplication

from detangle_gui.shell.window import MainWindow
from detangle_gui.state.settings import Settings

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
SIZE = (1280, 720)
PATIENCE_SECONDS = 180


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    os.environ.setdefault("QT_SCALE_FACTOR", "1.5")
    app = QApplication([])
    with tempfile.TemporaryDirectory() as scratch:
        settings = Settings(Path(scratch, "settings.json"))
        settings.set("theme", "dark")
        window = MainWindow(settings, Path(scratch))
        window.showNormal()
        window.resize(*SIZE)
        window.opener.open_sample()
        wait(app, window, lambda: window.session.result)
        window.session.select_person(1)
        save(app, window, "window.png")
        inspection = window.body.show_workspace("Inspect").inspection
        wait(app, window, lambda: inspection.sight)
        inspection.move(iteration=6)
        wait(app, window, lambda: inspection.sight)
        save(app, window, "inspect.png")
        window.close()


def wait(app: QApplication, window: MainWindow, ready: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not ready() or window.tasks.running:
        if window.messages.texts() or time.monotonic() > deadline:
            raise SystemExit(f"The sample was not predicted. {window.messages.texts()}")
        app.processEvents()
        time.sleep(0.02)


def save(app: QApplication, window: MainWindow, name: str) -> None:
    app.processEvents()
    if not window.grab().save(str(IMAGES / name), quality=0):
        raise SystemExit(f"{IMAGES / name}: cannot be written")
    print(f"Wrote {IMAGES / name}")


if __name__ == "__main__":
    main()
