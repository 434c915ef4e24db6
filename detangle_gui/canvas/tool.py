"""What the canvas hands the mouse and the keys to."""

import math
from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent


@dataclass(frozen=True)
class Pointer:
    """The mouse in photo coordinates, where pixel (i, j) spans i to i + 1. It may lie outside."""

    x: float
    y: float
    button: Qt.MouseButton = Qt.MouseButton.NoButton
    buttons: Qt.MouseButton = Qt.MouseButton.NoButton
    modifiers: Qt.KeyboardModifier = Qt.KeyboardModifier.NoModifier

    @property
    def pixel(self) -> tuple[int, int]:
        """The (x, y) of the pixel under the cursor."""
        return math.floor(self.x), math.floor(self.y)


class Tool:
    """The base of every tool. The canvas keeps panning and zooming to itself."""

    cursor = Qt.CursorShape.CrossCursor
    highlights_people = True
    """Whether the person under the cursor lights up while this tool is in hand."""
    draws_joints = False
    """Whether it draws the skeletons, so that their layer need not."""

    @property
    def numbers_people(self) -> bool:
        """Whether it draws each person's number, so that other overlays need not."""
        return False

    def activate(self) -> None:
        """The tool was taken up."""

    def deactivate(self) -> None:
        """The tool was put down."""

    def finish(self) -> None:
        """The photo or the window is about to close, so finish any edit that is under way."""

    def press(self, event: Pointer) -> None:
        """A button went down."""

    def move(self, event: Pointer) -> None:
        """The mouse moved, with or without a button down."""

    def release(self, event: Pointer) -> None:
        """A button came up."""

    def double_click(self, event: Pointer) -> None:
        """The second press of a double click."""
        self.press(event)

    def leave(self) -> None:
        """The mouse left the canvas."""

    def claims(self, event: QKeyEvent) -> bool:
        """Whether a key is to come to the tool, even if an action has it."""
        return False

    def key(self, event: QKeyEvent) -> bool:
        """A key that no action claims. Return whether it was used."""
        return False
