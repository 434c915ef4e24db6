"""SHIM: delete once app/features.py names `entry:install`."""

from detangle_gui.features.inspect.entry import install  # noqa: F401
