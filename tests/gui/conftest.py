"""Fixtures for tests of the window. None of them runs the network or touches the user's files."""

from unittest import mock

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QMouseEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox

from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Part
from detangle_core.method.maps.npz import save_maps
from detangle_core.method.predicting import OwnFiles
from detangle_gui.app.window import MainWindow
from detangle_gui.state.settings import Settings
from detangle_gui.widgets import messages, theme
from tests.scenes import two_people

WAIT_MS = 60_000


def paint(document, box=(20, 20, 100, 80), person=1, part=Part.TORSO):
    """Fill (top, left, bottom, right) without any tool."""
    box = Box(*box)
    document.write(Area(box, np.ones(box.shape, bool)), people=person, parts=part)


class Driver:
    """Uses a window as a person would. Places are in photo pixels."""

    def __init__(self, window, qtbot):
        self.window, self.session, self.qtbot = window, window.session, qtbot

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=WAIT_MS)

    def settle(self):
        """Wait until nothing is loading, predicting or otherwise running."""
        self.wait(lambda: not self.window.tasks.running and not self.session.activity)
        QApplication.processEvents()

    def open(self, path):
        self.session.open(path)
        self.settle()

    def drop(self, path):
        dropped = QMimeData()
        dropped.setUrls([QUrl.fromLocalFile(str(path))])
        how = Qt.DropAction.CopyAction, dropped, Qt.MouseButton.LeftButton, Qt.KeyboardModifier(0)
        try:
            enter = QDragEnterEvent(QPointF(600, 400), *how)
        except TypeError:  # older Qt takes whole pixels
            enter = QDragEnterEvent(QPoint(600, 400), *how)
        for event in (enter, QDropEvent(QPointF(600, 400), *how)):
            QApplication.sendEvent(self.window.windowHandle(), event)
        self.settle()

    def press(self, keys):
        """Press a key or a combination, such as "Ctrl+Shift+D"."""
        QTest.keySequence(QApplication.focusWidget() or self.window, keys)

    def spot(self, x, y):
        return self.window.canvas.to_viewport(x, y).toPoint()

    def hover(self, x, y, canvas=None):
        canvas = canvas or self.window.canvas
        viewport, at = canvas.viewport(), canvas.to_viewport(x, y).toPoint()
        plain = Qt.MouseButton.NoButton, Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        move = QMouseEvent(QEvent.Type.MouseMove, at, viewport.mapToGlobal(at), *plain)
        QApplication.sendEvent(viewport, move)

    def drag(self, *points, button=Qt.MouseButton.LeftButton, modifiers=None):
        viewport = self.window.canvas.viewport()
        modifiers = modifiers or Qt.KeyboardModifier.NoModifier
        spots = [self.spot(*point) for point in points]
        QTest.mousePress(viewport, button, modifiers, spots[0])
        for spot in spots[1:]:
            QTest.mouseMove(viewport, spot)
        QTest.mouseRelease(viewport, button, modifiers, spots[-1])

    def click(self, x, y, **how):
        self.drag((x, y), **how)

    def colour_at(self, x, y):
        """The (red, green, blue) that the canvas shows there."""
        picture = self.window.canvas.viewport().grab().toImage()
        return picture.pixelColor(self.spot(x, y) * picture.devicePixelRatio()).getRgb()[:3]


@pytest.fixture
def make_window(qtbot, tmp_path, monkeypatch):
    """Makes shown windows that share one settings file. They predict only when asked."""
    monkeypatch.setattr(messages, "FADE_MS", 3_600_000)  # or a slow machine would miss messages
    made = []

    def make(size=(1366, 740)):
        window = MainWindow(Settings(tmp_path / "user" / "settings.json"), tmp_path / "user")
        window.predictions.automatic = False
        if size:
            window.setWindowState(Qt.WindowState.WindowNoState)
            window.resize(*size)
        window.show()
        with qtbot.waitActive(window):
            window.activateWindow()
        made.append(window)
        return window

    yield make
    for window in made:
        window.edits.abandon()
        with mock.patch.object(QMessageBox, "exec", lambda _: QMessageBox.StandardButton.Discard):
            window.close()
        window.deleteLater()
    if made:
        theme.signals.changed.disconnect()  # the theme outlives its windows
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def window(make_window):
    return make_window()


@pytest.fixture
def driver(window, qtbot):
    return Driver(window, qtbot)


@pytest.fixture
def folder(tmp_path):
    """Photos 1.png, 2.png and 10.png, each 160 by 120 pixels of one grey: 60, 120 and 180."""
    root = tmp_path / "photos"
    root.mkdir()
    for name, grey in (("1", 60), ("2", 120), ("10", 180)):
        Image.fromarray(np.full((120, 160, 3), grey, np.uint8)).save(root / f"{name}.png")
    return root


@pytest.fixture
def predicted(driver, tmp_path):
    """A driver with the first of two copies of `scenes.two_people` open and predicted."""
    photo, maps, _ = two_people()
    (tmp_path / "scenes").mkdir()
    for name in ("a.png", "b.png"):
        Image.fromarray(photo).save(tmp_path / "scenes" / name)
    save_maps(maps, tmp_path / "maps.npz")
    driver.window.predictions.source = OwnFiles(maps=tmp_path / "maps.npz")
    driver.open(tmp_path / "scenes")
    driver.window.predictions.start()
    driver.settle()
    assert driver.session.result, driver.window.messages.texts()
    return driver
