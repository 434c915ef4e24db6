from detangle_core.labels.shapes import (
    DEFAULT_COUNT,  # noqa: F401  FORWARD
    Superpixels,  # noqa: F401  FORWARD
)
