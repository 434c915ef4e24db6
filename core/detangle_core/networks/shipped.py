"""Moved."""

from detangle_core.networks.weights import shipped_weights  # noqa: F401  FORWARD
