from detangle_core.labels.shapes import (
    DETOUR,  # noqa: F401  FORWARD
    LEAST_DETOUR,  # noqa: F401  FORWARD
    path_along_edges,  # noqa: F401  FORWARD
)
