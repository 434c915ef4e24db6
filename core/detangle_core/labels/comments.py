from detangle_core.labels.record import (
    Comment,  # noqa: F401  FORWARD
    Remark,  # noqa: F401  FORWARD
    joined,  # noqa: F401  FORWARD
    timestamp,  # noqa: F401  FORWARD
)
