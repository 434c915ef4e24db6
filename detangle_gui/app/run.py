"""Starts the window, warms the solver behind it, and saves first if anything goes wrong."""

import importlib
import logging
import os
import signal
import sys
import traceback
from pathlib import Path

import platformdirs
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from detangle_core.errors import DetangleError
from detangle_core.method.parameters import NETWORK_KEY
from detangle_core.method.predicting import OwnFiles
from detangle_core.networks.devices import choose_device
from detangle_gui.app.log import start_log
from detangle_gui.app.window import MainWindow
from detangle_gui.state.settings import Settings, default_settings_path

# Painting takes the interpreter's lock back many times a frame, and waits this long each time.
SWITCH_SECONDS = 0.0005


def run_window(
    path: Path | None,
    *,
    weights: Path | None = None,
    maps: Path | None = None,
    network: str | None = None,
    device: str | None = None,
) -> int:
    start_log()
    app = QApplication(["detangle"])
    app.setApplicationName("Detangle")
    sys.setswitchinterval(SWITCH_SECONDS)
    data_folder = platformdirs.user_data_path("detangle", appauthor=False)
    window = MainWindow(Settings(default_settings_path()), data_folder)
    window.predictions.source = OwnFiles(weights, maps)
    if network:
        tuning = window.session.tuning
        tuning.set_parameters(tuning.parameters.with_value(NETWORK_KEY, network))
        tuning.keep_parameters()
    if device:  # for this run alone
        window.commands[f"predict.device_{device}"].setChecked(True)
        choose_device(device)
    sys.excepthook = lambda kind, error, trace: handle_exception(window, error)
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda *_: QTimer.singleShot(0, window.close))
    pulse = QTimer(window, interval=250)  # Python sees a signal only while it is running
    pulse.timeout.connect(lambda: None)
    pulse.start()
    window.show()
    app.processEvents()
    if path:
        window.opener.open(path)
    else:
        window.opener.reopen_last()
    window.networks_button.allow_downloads()
    window.tasks.run(lambda _: _warm_up(maps is None), grace=0)
    code = app.exec()
    # Everything is saved by now. Python may abort if it shuts down under a busy library.
    if window.tasks.alive:
        os._exit(code)
    return code


def handle_exception(window: MainWindow, error: BaseException) -> None:
    """Save the labels and show the error. The window stays open."""
    if isinstance(error, DetangleError):
        window.tasks.post(lambda: window.messages.error(str(error)))
        return
    report = "".join(traceback.format_exception(error))
    try:
        saved = not window.session.folder.save_all()
    except Exception:
        saved = False
        report += traceback.format_exc()
    logging.getLogger(__name__).error("Unexpected error\n%s", report)
    state = "Your labels are saved." if saved else "Some labels could not be saved."
    text = f"Something went wrong inside Detangle ({type(error).__name__}: {error}). {state}"
    offer = "Copy details", lambda: QApplication.clipboard().setText(report)
    # Posted, since the fault may have come from painting, during which no widget may be made.
    window.tasks.post(lambda: window.messages.error(text, action=offer, key="fault"))


def _warm_up(needs_network: bool) -> None:
    """Load what the first prediction needs while the user is still choosing a photo."""
    importlib.import_module("detangle_core.method.pipeline")
    importlib.import_module("detangle_core.solver").warm_up()
    if needs_network:
        importlib.import_module("detangle_core.networks.models.full")
