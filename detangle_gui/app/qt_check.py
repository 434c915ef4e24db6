"""Finds out whether Qt can start, since Qt itself would abort the process with little to go on."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

_PROBE = "from PySide6.QtWidgets import QApplication; QApplication([])"
_PROBE_SECONDS = 60
_NO_WINDOW = "Commands such as `detangle run` work without a window."

# Library, then its package on Debian and Ubuntu, Fedora, and Arch.
_PACKAGES = {
    "libxcb-cursor": ("libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    "libxcb-icccm": ("libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    "libxcb-image": ("libxcb-image0", "xcb-util-image", "xcb-util-image"),
    "libxcb-keysyms": ("libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    "libxcb-render-util": ("libxcb-render-util0", "xcb-util-renderutil", "xcb-util-renderutil"),
    "libxcb-util": ("libxcb-util1", "xcb-util", "xcb-util"),
    "libxcb-shape": ("libxcb-shape0", "libxcb", "libxcb"),
    "libxcb-randr": ("libxcb-randr0", "libxcb", "libxcb"),
    "libxcb-xkb": ("libxcb-xkb1", "libxcb", "libxcb"),
    "libxkbcommon": ("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
    "libxkbcommon-x11": ("libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
    "libX11-xcb": ("libx11-xcb1", "libX11-xcb", "libx11"),
    "libEGL": ("libegl1", "libglvnd-egl", "libglvnd"),
    "libGL": ("libgl1", "libglvnd-glx", "libglvnd"),
    "libfontconfig": ("libfontconfig1", "fontconfig", "fontconfig"),
    "libdbus-1": ("libdbus-1-3", "dbus-libs", "dbus"),
    "libglib-2.0": ("libglib2.0-0", "glib2", "glib2"),
}
_INSTALLERS = (
    "Debian, Ubuntu:  sudo apt install",
    "Fedora:          sudo dnf install",
    "Arch:            sudo pacman -S",
)


def why_qt_cannot_start() -> str:
    """What is wrong and how to mend it, or "". Only Linux needs system packages for Qt."""
    if not sys.platform.startswith("linux"):
        return ""
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        return f"there is no display for the window: DISPLAY is not set.\n{_NO_WINDOW}"
    try:
        probe = _run(sys.executable, "-c", _PROBE)
    except subprocess.TimeoutExpired:
        return f"the display does not answer.\n{_NO_WINDOW}"
    return explain(probe.stderr, _missing_libraries()) if probe.returncode else ""


def explain(qt_output: str, missing: list[str]) -> str:
    """Advice from Qt's error output and the names of the libraries that the system lacks."""
    missing = sorted({*missing, *re.findall(r"(lib\S+?)\.so\S*: cannot open shared", qt_output)})
    if not missing and (display := re.search(r"could not connect to display *(\S*)", qt_output)):
        return f"the display {display[1]} cannot be reached.\n{_NO_WINDOW}"
    if missing:
        cause = f"Qt cannot start without these system libraries: {', '.join(missing)}."
    else:
        cause = f"Qt cannot start. It said:\n{qt_output.strip()}\nIt needs these system packages."
    known = missing and all(name in _PACKAGES for name in missing)
    rows = [_PACKAGES[name] for name in (missing if known else _PACKAGES)]
    lines = [
        f"  {installer} {' '.join(dict.fromkeys(packages))}"
        for installer, packages in zip(_INSTALLERS, zip(*rows, strict=True), strict=True)
    ]
    return "\n".join([cause, *lines, _NO_WINDOW])


def _missing_libraries() -> list[str]:
    spec = find_spec("PySide6")
    if spec is None or spec.origin is None or shutil.which("ldd") is None:
        return []
    plugin = Path(spec.origin).parent / "Qt" / "plugins" / "platforms" / "libqxcb.so"
    return re.findall(r"(lib\S+?)\.so\S* => not found", _run("ldd", str(plugin)).stdout)


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, capture_output=True, text=True, errors="replace", timeout=_PROBE_SECONDS
    )
