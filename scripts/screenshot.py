"""Makes docs/images/window.png from the built-in sample: python scripts/screenshot.py"""

import os
import tempfile
import time
from pathlib import Path

from PySide6.QtWidgets import QApplication

from detangle_gui.shell.window import MainWindow
from detangle_gui.state.settings import Settings

TARGET = Path(__file__).resolve().parents[1] / "docs" / "images" / "window.png"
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
        deadline = time.monotonic() + PATIENCE_SECONDS
        while window.session.result is None or window.tasks.running:
            if window.messages.texts() or time.monotonic() > deadline:
                raise SystemExit(f"The sample was not predicted. {window.messages.texts()}")
            app.processEvents()
            time.sleep(0.02)
        window.session.select_person(1)
        app.processEvents()
        if not window.grab().save(str(TARGET), quality=0):
            raise SystemExit(f"{TARGET}: cannot be written")
        window.close()
    print(f"Wrote {TARGET}")


if __name__ == "__main__":
    main()
