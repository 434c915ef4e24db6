from detangle_core.editing.review import (
    add_comment,  # noqa: F401  FORWARD
    answer_comment,  # noqa: F401  FORWARD
)
