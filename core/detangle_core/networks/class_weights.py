"""Moved."""

from detangle_core.networks.class_layer import load_layer  # noqa: F401  FORWARD
from detangle_core.networks.class_layer import network_mark  # noqa: F401  FORWARD
from detangle_core.networks.class_layer import save_layer  # noqa: F401  FORWARD
