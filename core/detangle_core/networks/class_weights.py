"""Moved."""

from detangle_core.networks.class_layer import (
    load_layer,  # noqa: F401  FORWARD
    network_mark,  # noqa: F401  FORWARD
    save_layer,  # noqa: F401  FORWARD
)
