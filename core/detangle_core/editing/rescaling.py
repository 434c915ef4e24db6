from detangle_core.labels.record import (
    is_resized,  # noqa: F401  FORWARD
    rescaled,  # noqa: F401  FORWARD
)
