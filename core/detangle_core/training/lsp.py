"""Moved."""

from detangle_core.training.public_data import read_joints  # noqa: F401  FORWARD
