from detangle_core.editing.classes import (
    drafted_classes,  # noqa: F401  FORWARD
    fill_classes,  # noqa: F401  FORWARD
)
