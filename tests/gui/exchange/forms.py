"""Filling in the dialogs as a person would."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QPushButton


def dialog_after(driver, keys):
    driver.window.activateWindow()
    driver.wait(driver.window.isActiveWindow)
    driver.press(keys)
    return question(driver)


def question(driver):
    driver.wait(QApplication.activeModalWidget)
    return QApplication.activeModalWidget()


def enter(field, path):
    field.edit.selectAll()
    QTest.keyClicks(field.edit, str(path))


def push(parent, text):
    buttons = [b for b in parent.findChildren(QPushButton) if b.isVisible()]
    (button,) = [b for b in buttons if b.text().replace("&", "").startswith(text)]
    assert button.isEnabled()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def finish(driver):
    """Wait for the work that a dialog began, and give the keys back to the window."""
    driver.settle()
    driver.settle()
    driver.window.activateWindow()
    driver.wait(driver.window.isActiveWindow)


def open_with_joints(driver, file, *ticked):
    dialog = dialog_after(driver, "Ctrl+J")
    enter(dialog.file, file)
    for name in ticked:
        getattr(dialog, name).click()
    push(dialog, "Open")
    finish(driver)


def said(driver):
    return " ".join(driver.window.messages.texts())
