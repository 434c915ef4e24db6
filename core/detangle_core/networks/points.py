"""Moved."""

from detangle_core.networks.part_maps import (
    CLASS_NAMES,  # noqa: F401  FORWARD
    PART_OF_CLASS,  # noqa: F401  FORWARD
)
