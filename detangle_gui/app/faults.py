"""What happens on an unexpected exception: the labels are saved, and the window stays open."""

import logging
import traceback

from PySide6.QtWidgets import QApplication

from detangle_core.errors import DetangleError
from detangle_gui.app.window import MainWindow


def handle_exception(window: MainWindow, error: BaseException) -> None:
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
