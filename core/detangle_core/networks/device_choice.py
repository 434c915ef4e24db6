"""Moved."""

from detangle_core.networks.devices import (
    DEVICES,  # noqa: F401  FORWARD
    choose_device,  # noqa: F401  FORWARD
    chosen_device,  # noqa: F401  FORWARD
)
