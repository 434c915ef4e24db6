"""The window's rotating log, and the report on it that goes with a bug."""

import logging
import platform
import re
import sys
import threading
from contextlib import suppress
from importlib import metadata
from logging.handlers import RotatingFileHandler
from pathlib import Path

import platformdirs
from PySide6.QtCore import QMessageLogContext, QtMsgType, qInstallMessageHandler, qVersion

from detangle_core.code_version import code_version, version
from detangle_core.networks.devices import chosen_device

MOST_BYTES = 1_000_000
_REPORTED_CHARACTERS = 50_000  # what an issue tracker's form still takes
_QT_LEVELS = {QtMsgType.QtDebugMsg: logging.DEBUG, QtMsgType.QtInfoMsg: logging.INFO}

log = logging.getLogger(__name__)


class _LogFile(RotatingFileHandler):
    def doRollover(self) -> None:
        with suppress(OSError):  # Windows cannot rename it while a second window has it open
            super().doRollover()


def log_path() -> Path:
    return platformdirs.user_log_path("detangle", appauthor=False) / "detangle.log"


def start_log() -> None:
    """Warnings and errors from anywhere in the process go to the log, and still to the console."""
    root, console = logging.getLogger(), logging.StreamHandler()
    console.setLevel(logging.WARNING)
    root.addHandler(console)
    try:
        log_path().parent.mkdir(parents=True, exist_ok=True)
        file = _LogFile(log_path(), "a", MOST_BYTES, 1, "utf-8", errors="backslashreplace")
    except OSError as error:
        log.warning("%s: cannot be written, so no log is kept: %s", log_path(), error.strerror)
    else:
        file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
        root.addHandler(file)
    logging.getLogger("detangle_gui").setLevel(logging.INFO)
    logging.captureWarnings(True)
    qInstallMessageHandler(_log_qt_message)
    sys.excepthook = lambda kind, error, trace: log.error("Unexpected error", exc_info=error)
    threading.excepthook = lambda fault: log.error("Error in a thread", exc_info=fault.exc_value)
    sys.unraisablehook = lambda fault: log.error("Error in clean-up", exc_info=fault.exc_value)
    log.info("Detangle %s started, on Python %s.", version(), platform.python_version())


def bug_report() -> str:
    """The versions and the end of the log, with the home folder's name left out."""
    packages = {f"{each.name} {each.version}" for each in metadata.distributions()}
    lines = [
        f"Detangle {version()}, code {code_version()}",
        f"Python {platform.python_version()}, Qt {qVersion()}, {platform.platform()}",
        f"Device: {chosen_device()}",
        f"Packages: {', '.join(sorted(packages, key=str.lower))}",
        "",
        f"{log_path()}:",
        _end_of_log(),
    ]
    home = Path.home()
    report = "\n".join(lines)
    # Qt and Python's errors spell a path of Windows with other separators.
    pattern = r"[\\/]+".join(map(re.escape, re.split(r"[\\/]", str(home))))
    return re.sub(rf"{pattern}(?!\w)", "~", report) if home.name else report


def _end_of_log() -> str:
    text = ""
    with suppress(OSError):
        text = Path(f"{log_path()}.1").read_text("utf-8", errors="replace")
    try:
        text += log_path().read_text("utf-8", errors="replace")
    except OSError as error:
        text += f"The log cannot be read: {error.strerror}"
    return text[-_REPORTED_CHARACTERS:]


def _log_qt_message(kind: QtMsgType, context: QMessageLogContext, message: str) -> None:
    logging.getLogger("qt").log(_QT_LEVELS.get(kind, logging.WARNING), message)
