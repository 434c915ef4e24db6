"""Journeys drive the window as its own tests do."""

from tests.gui.conftest import driver, folder, make_window, predicted, window

__all__ = ["driver", "folder", "make_window", "predicted", "window"]
