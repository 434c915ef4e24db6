"""Check the committed project as a newcomer gets it: `python scripts/check_install.py [ROUTE ...]`.

Each route starts from nothing in a temporary folder, labels the sample, and opens the window:
`clone` runs the README's two commands, `wheel` installs a built wheel, and `git` a git URL.
It downloads the dependencies once per route, so allow some minutes.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
WRITE_SAMPLE = (
    "from PIL import Image; from detangle_core.sample import sample_photo; "
    "Image.fromarray(sample_photo()).save('sample.png')"
)
# Loaded by the installed program's Python: reports the window once it shows, then closes it.
WATCHER = """
import sys, threading, time

def watch():
    while not hasattr(sys.modules.get("detangle_gui.app.run"), "run_window"):
        time.sleep(0.2)
    from PySide6.QtCore import QCoreApplication, QTimer
    from PySide6.QtWidgets import QApplication
    while not (app := QCoreApplication.instance()):
        time.sleep(0.2)

    def look():
        shown = [window for window in QApplication.topLevelWidgets() if window.isVisible()]
        if any("sample.png" in window.windowTitle() for window in shown):
            print("window shown", flush=True)
            QApplication.closeAllWindows()
        else:
            QTimer.singleShot(200, app, look)
    QTimer.singleShot(0, app, look)

threading.Thread(target=watch, daemon=True).start()
"""


def run(*command: str | Path, folder: Path, **variables: str) -> str:
    home = {f"XDG_{kind}_HOME": str(folder / kind) for kind in ("CONFIG", "DATA", "STATE")}
    environment = os.environ | {"PYTHONPATH": "", "QT_QPA_PLATFORM": "offscreen"} | home | variables
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=1800
    )
    if done.returncode:
        sys.exit(
            f"{' '.join(map(str, command))} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
        )
    return done.stdout


def check_program(program: list[Path], python: Path, folder: Path) -> None:
    run(python, "-c", WRITE_SAMPLE, folder=folder)
    run(*program, "run", "sample.png", "--out", "out", folder=folder)
    report = json.loads((folder / "out" / "report.jsonl").read_text())
    if report["people"] != 2:
        sys.exit(f"expected two people in the sample: {report}")
    (folder / "watcher").mkdir()
    (folder / "watcher" / "sitecustomize.py").write_text(WATCHER)
    if "window shown" not in run(
        *program, "sample.png", folder=folder, PYTHONPATH=str(folder / "watcher")
    ):
        sys.exit("the window did not open")


def check(route: str, folder: Path) -> None:
    run(sys.executable, "-m", "venv", "empty", folder=folder)
    python, clone = folder / "empty" / SCRIPTS / "python", folder / "clone"
    run("git", "clone", ROOT, clone, folder=folder)
    if route == "clone":
        run(python, clone / "main.py", "--help", folder=folder)
        check_program([python, clone / "main.py"], clone / ".venv" / SCRIPTS / "python", folder)
        print(run(python, "-m", "tests", "-q", folder=clone).splitlines()[-1])
        return
    source = f"git+{ROOT.as_uri()}"
    if route == "wheel":
        run(python, "-m", "pip", "wheel", "--no-deps", clone, folder=folder)
        source = str(next(folder.glob("*.whl")))
    tested = clone / "requirements" / "tested.txt"
    run(python, "-m", "pip", "install", "--constraint", tested, source, folder=folder)
    check_program([python.with_name("detangle")], python, folder)


def main() -> None:
    routes = ("clone", "wheel", "git")
    if not set(sys.argv[1:]) <= set(routes):
        sys.exit(__doc__)
    for route in sys.argv[1:] or routes:
        start = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            check(route, Path(folder))
        print(f"{route}: works ({time.monotonic() - start:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
