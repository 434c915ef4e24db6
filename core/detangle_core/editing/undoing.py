from detangle_core.editing.requests import (
    REDO,  # noqa: F401  FORWARD
    UNDO,  # noqa: F401  FORWARD
    HistoryMove,  # noqa: F401  FORWARD
)
