"""Two fingers on a trackpad, for the views that pan and zoom."""

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QNativeGestureEvent, QWheelEvent

from detangle_gui.widgets.keyboard import is_mac


def scroll_step(event: QWheelEvent) -> QPointF | None:
    """How far to pan, or None if the event should zoom, as a wheel and Cmd+scroll do.

    A Mac's trackpad has no middle button, and only its scrolling comes in phases.
    """
    has_phases = event.phase() != Qt.ScrollPhase.NoScrollPhase
    zooms = event.modifiers() & Qt.KeyboardModifier.ControlModifier
    return QPointF(event.pixelDelta()) if is_mac() and has_phases and not zooms else None


def pinch_factor(event: QNativeGestureEvent) -> float | None:
    is_pinch = event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture
    return 1 + event.value() if is_pinch else None
