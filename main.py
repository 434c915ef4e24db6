"""Start Detangle from a checkout: `python main.py [PHOTO | FOLDER | COMMAND ...]`.

On first use this creates `.venv` and installs the pinned dependencies there, unless the running
Python already has them. It imports only the standard library until then.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
from importlib import metadata, util
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
VENV_PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
SOURCE_FOLDERS = [str(folder) for folder in (ROOT, ROOT / "core", ROOT / "resources")]
OLDEST_PYTHON = (3, 11)
TORCH_INDEX = "DETANGLE_TORCH_INDEX"
NO_VENV_HINT = "On Debian or Ubuntu, install python3-venv."
MODULE_OF = {
    "opencv-python-headless": "cv2",
    "pillow": "PIL",
    "PyMaxflow": "maxflow",
    "PySide6-Essentials": "PySide6",
    "pytest-qt": "pytestqt",
    "scikit-image": "skimage",
    "scikit-learn": "sklearn",
}


def prepare(again: list[str], extra: str | None = None) -> None:
    """Return once the project can be imported, or else run `python *again` in `.venv` and exit."""
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"Detangle needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    pins = _pins(extra)
    if Path(sys.prefix).resolve() == VENV.resolve():
        if _unmet(pins):
            _install(pins, extra)
            _hand_over(again)
    elif not all(util.find_spec(MODULE_OF.get(name, name.lower())) for name in pins):
        if not VENV_PYTHON.exists():  # never made, or the Python that it links to is gone
            _say(f"Creating {VENV} for Detangle's dependencies. This happens once.")
            _run("-m", "venv", "--clear", str(VENV), hint=NO_VENV_HINT)
        _hand_over(again)
    sys.path[:0] = [folder for folder in SOURCE_FOLDERS if folder not in sys.path]
    # Worker processes must find the checkout too.
    inherited = os.environ.get("PYTHONPATH")
    os.environ["PYTHONPATH"] = os.pathsep.join(SOURCE_FOLDERS + ([inherited] if inherited else []))


def _pins(extra: str | None) -> dict[str, str]:
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = project["dependencies"] + (project["optional-dependencies"][extra] if extra else [])
    return {re.split(r"[\[=]", line)[0]: line.split("==")[1] for line in lines}


def _unmet(pins: dict[str, str]) -> list[str]:
    return [f"{name}=={pin}" for name, pin in pins.items() if _installed_version(name) != pin]


def _installed_version(name: str) -> str | None:
    try:
        return metadata.version(name).split("+")[0]
    except metadata.PackageNotFoundError:
        return None


def _install(pins: dict[str, str], extra: str | None) -> None:
    _say(f"Installing Detangle's dependencies into {VENV}. This takes a few minutes, once.")
    if not util.find_spec("pip"):  # as in an environment made by uv, or only half made
        _run("-m", "ensurepip", hint=NO_VENV_HINT)
    pip = ("-m", "pip", "install", "--disable-pip-version-check")
    hint = "Check the network connection and run this again; it goes on where it stopped."
    if index := os.environ.get(TORCH_INDEX):
        _run(*pip, "--no-deps", "--index-url", index, f"torch=={pins['torch']}", hint=hint)
    elif sys.platform == "linux" and not _installed_version("torch"):
        _say(f"No GPU? Set {TORCH_INDEX} for a far smaller download: see the README.")
    _run(*pip, "--editable", f"{ROOT}[{extra}]" if extra else str(ROOT), hint=hint)
    if unmet := _unmet(pins):
        sys.exit(f"error: pip did not install {', '.join(unmet)}. Delete {VENV} and try again.")
    _say("Installed.")


def _run(*arguments: str, hint: str) -> None:
    # Standard output is kept for the command's own results.
    if subprocess.call([sys.executable, *arguments], stdout=sys.stderr):
        sys.exit(f"error: `python {' '.join(arguments)}` failed. {hint}")


def _hand_over(arguments: list[str]) -> None:
    command = [str(VENV_PYTHON), *arguments]
    if os.name == "nt":  # where exec would give the console back too early
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


if __name__ == "__main__":
    prepare([str(ROOT / "main.py"), *sys.argv[1:]])

    from detangle_gui.launch import main

    sys.exit(main())
