"""Moved."""

from detangle_core.networks.devices import DEVICES  # noqa: F401  FORWARD
from detangle_core.networks.devices import choose_device  # noqa: F401  FORWARD
from detangle_core.networks.devices import chosen_device  # noqa: F401  FORWARD
