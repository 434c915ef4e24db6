"""Moved."""

from detangle_core.training.outline_recipe import simplified  # noqa: F401  FORWARD
